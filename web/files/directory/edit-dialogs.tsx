import { type ReactNode, useState } from "react";
import type { ContentRecord } from "../../../client/content-schemas.ts";
import type { NodeApi } from "../../../client/node-api.ts";
import { useAction } from "../../data/index.ts";
import { ActionStatus, Dialog, DialogActions, DropZone, Form, Input, Notice, useField } from "../../ui/index.ts";
import { chosen, ContentPicker } from "../contents/picker.tsx";
import { isStep, parsePath } from "../parsers.ts";
import { Name } from "../text.tsx";
import { type Item, itemsOf } from "../upload.ts";
import { type Change, showPath } from "./drafts.ts";
import { type Entry, type Path, takenIn } from "./tree.ts";

export interface EditProps {
  tree: Entry;
  /** The folder to add to, or the entry to move. */
  path: Path;
  stage: (api: NodeApi, change: Change) => Promise<void>;
  onClose: () => void;
}

export function AddFiles({ tree, path, stage, onClose }: EditProps): ReactNode {
  const [clash, setClash] = useState<{ items: Item[]; taken: string[] }>();
  const action = useAction();
  const add = (items: Item[], replaced = 0): unknown =>
    action.run(async (api) => {
      const names = items.map(({ name }) => name);
      if (new Set(names).size < names.length) throw new Error("Two of those have the same name.");
      const taken = replaced > 0 ? [] : await takenIn(api, tree, path, names);
      if (taken.length > 0) return setClash({ items, taken });
      await stage(api, { op: "upload", into: path, items, replaced });
      onClose();
    });
  return (
    <Dialog title="Add files" description={`Into ${showPath(path)}`} onClose={onClose}>
      {clash ? (
        <>
          <Notice tone="warn">These are here already. A folder is replaced whole, not merged.</Notice>
          <ul className="files-list" aria-label="Here already" tabIndex={0}>
            {clash.taken.map((name) => (
              <li key={name}>
                <Name>{name}</Name>
              </li>
            ))}
          </ul>
          <DialogActions
            confirm="Replace"
            action={action}
            onConfirm={() => add(clash.items, clash.taken.length)}
            onClose={onClose}
          />
        </>
      ) : (
        <>
          <DropZone hint="They are uploaded when you save." onFiles={(picked) => add(itemsOf(picked))} />
          <ActionStatus of={action} />
        </>
      )}
    </Dialog>
  );
}

export function AddExisting({ path, stage, onClose }: EditProps): ReactNode {
  const [content, setContent] = useState<ContentRecord>();
  const name = useField("", parsePath);
  const action = useAction();
  function choose(picked: ContentRecord): void {
    setContent(picked);
    name.setText(isStep(picked.name) ? picked.name : (picked.cid ?? ""));
  }
  const add = (): unknown =>
    action.run((api) => stage(api, { op: "add", path: [...path, ...(name.value ?? [])], content: chosen(content) }), {
      onDone: onClose,
    });
  return (
    <Dialog wide title="Add existing content" description={`Into ${showPath(path)}`} onClose={onClose}>
      <Form onSubmit={add}>
        <ContentPicker value={content} onChange={choose} />
        {content && <Input label="Name in this folder" field={name} />}
        <DialogActions confirm="Add" action={action} onClose={onClose} />
      </Form>
    </Dialog>
  );
}

export function MakeFolder({ path, stage, onClose }: EditProps): ReactNode {
  const name = useField("", parsePath);
  const action = useAction();
  const make = (): unknown =>
    action.run((api) => stage(api, { op: "mkdir", path: [...path, ...(name.value ?? [])] }), { onDone: onClose });
  return (
    <Dialog title="New folder" description={`In ${showPath(path)}`} onClose={onClose}>
      <Form onSubmit={make}>
        <Input label="Name" field={name} />
        <DialogActions confirm="Create" action={action} onClose={onClose} />
      </Form>
    </Dialog>
  );
}

export function Move({ path: from, stage, onClose }: EditProps): ReactNode {
  const to = useField(`/${from.join("/")}`, (text) => parsePath(text.endsWith("/") ? text + from.at(-1) : text));
  const action = useAction();
  const move = (): unknown =>
    action.run((api) => stage(api, { op: "move", from, to: to.value ?? [] }), { onDone: onClose });
  const hint = "From the top folder. End it with / to keep the name. Missing folders are made.";
  return (
    <Dialog title="Move or rename" description={showPath(from)} onClose={onClose}>
      <Form onSubmit={move}>
        <Input label="New path" hint={hint} field={to} />
        <DialogActions confirm="Move" action={action} onClose={onClose} />
      </Form>
    </Dialog>
  );
}
