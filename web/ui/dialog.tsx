import { X } from "lucide-react";
import { type ReactNode, useId, useLayoutEffect, useRef } from "react";
import type { ActionState } from "../data/actions.ts";
import { ActionStatus } from "./action-status.tsx";
import { Button } from "./button.tsx";
import { classes } from "./format.ts";

interface DialogProps {
  title: string;
  description?: ReactNode;
  onClose: () => void;
  wide?: boolean;
  children?: ReactNode;
}

/** Open for as long as it is rendered. The browser keeps the focus in it, and gives it back afterwards. */
export function Dialog({ title, description, onClose, wide, children }: DialogProps): ReactNode {
  const ref = useRef<HTMLDialogElement>(null);
  const id = useId();
  useLayoutEffect(() => {
    const dialog = ref.current;
    dialog?.showModal();
    dialog?.querySelector<HTMLElement>("input:not([type=radio], [type=checkbox]), textarea")?.focus();
    return () => dialog?.close();
  }, []);
  return (
    <dialog
      ref={ref}
      className={classes("dialog", wide && "wide")}
      aria-labelledby={id}
      onClose={({ target }) => target === ref.current && !ref.current.open && onClose()}
    >
      <header>
        <div>
          <h2 id={id}>{title}</h2>
          {description && <p className="muted">{description}</p>}
        </div>
        <Button variant="quiet" size="small" icon={X} aria-label="Close" onClick={onClose} />
      </header>
      <div className="stack">{children}</div>
    </dialog>
  );
}

interface ActionsProps {
  /** The main button's text. */
  confirm: string;
  danger?: boolean;
  action?: ActionState;
  onClose: () => void;
  /** Without it the main button submits the form around it. */
  onConfirm?: () => unknown;
}

/** The end of a dialog: the action's progress or failure, and the two buttons. */
export function DialogActions({ confirm, danger, action, onClose, onConfirm }: ActionsProps): ReactNode {
  return (
    <>
      {action && <ActionStatus of={action} />}
      <div className="dialog-actions">
        {/* Closing recalls nothing that is under way. */}
        <Button onClick={onClose}>{action?.busy ? "Hide" : "Cancel"}</Button>
        <Button
          type={onConfirm ? "button" : "submit"}
          variant={danger ? "danger" : "primary"}
          busy={action?.busy}
          onClick={() => void onConfirm?.()}
        >
          {confirm}
        </Button>
      </div>
    </>
  );
}

export function Confirm(props: Omit<DialogProps, "wide"> & ActionsProps & { onConfirm: () => unknown }): ReactNode {
  const { title, description, children, ...actions } = props;
  return (
    <Dialog title={title} description={description} onClose={actions.onClose}>
      {children}
      <DialogActions {...actions} />
    </Dialog>
  );
}
