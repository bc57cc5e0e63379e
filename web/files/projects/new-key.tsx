import { type ReactNode, useState } from "react";
import type { KeyRecord, NewKey } from "../../../client/content-schemas.ts";
import { EPOCH_MS, useAction, useSession } from "../../data/index.ts";
import { Button, CopyText, Dialog, DialogActions, Form, Input, Notice } from "../../ui/index.ts";
import { parse, Segmented, useField } from "../../ui/index.ts";
import { parseLabel } from "../parsers.ts";

const ACCESS = [
  { value: "both", label: "Read and write" },
  { value: "read", label: "Read" },
  { value: "write", label: "Write" },
] as const;

function parseLife(text: string): string {
  return `${parse.duration(text) * EPOCH_MS}ms`;
}

export function NewKeyDialog({ onClose }: { onClose: () => void }): ReactNode {
  const { project } = useSession();
  const [made, setMade] = useState<NewKey>();
  const [access, setAccess] = useState<KeyRecord["access"]>("both");
  const label = useField("", parse.optional(parseLabel));
  const life = useField("1y", parseLife);
  const maxUses = useField("", parse.optional(parse.count(1, 1e12)));
  const maxBytes = useField("", parse.optional(parse.size));
  const action = useAction();
  const json = { label: label.value, access, expiresIn: life.value, maxUses: maxUses.value, maxBytes: maxBytes.value };
  const create = (): unknown =>
    action.run((api) => api.call<NewKey>("POST", "/v1/keys", { json }), { onDone: setMade });
  const description = `For the project ${project}.`;
  if (made) {
    return (
      <Dialog key="made" wide title="Copy the key now" description={description} onClose={onClose}>
        <div className="files-token">
          <CopyText full value={made.token} label="key" />
        </div>
        <Notice tone="warn">It is shown this once. The node keeps only its hash.</Notice>
        <div className="dialog-actions">
          <Button variant="primary" onClick={onClose}>
            Done
          </Button>
        </div>
      </Dialog>
    );
  }
  return (
    <Dialog wide title="New key" description={description} onClose={onClose}>
      <Form onSubmit={create}>
        <Input label="Label" hint="Who or what it is for." field={label} />
        <Segmented label="Rights" value={access} options={ACCESS} onChange={setAccess} />
        {access !== "read" && (
          <p className="muted small">
            Writing covers changing and removing too. You pay for the deals of what the key adds, and removal refunds
            nothing, so limit its content to bound that.
          </p>
        )}
        <div className="fields">
          <Input label="Expires in" hint="Such as 12h or 90d." field={life} />
          <Input label="Content limit" placeholder="No limit" hint="In all, such as 10 GiB." field={maxBytes} />
          <Input label="Request limit" placeholder="No limit" hint="This app makes many." field={maxUses} />
        </div>
        <DialogActions confirm="Create the key" action={action} onClose={onClose} />
      </Form>
    </Dialog>
  );
}
