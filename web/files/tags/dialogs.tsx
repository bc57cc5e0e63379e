import { type ReactNode, useState } from "react";
import { navigate } from "wouter/use-browser-location";
import type { TagRecord } from "../../../client/library-schemas.ts";
import { useAction } from "../../data/index.ts";
import { Confirm, Dialog, DialogActions, Form, Input, parse, plural } from "../../ui/index.ts";
import { Segmented, Textarea, useField } from "../../ui/index.ts";
import { tagHref } from "../address.ts";
import { DEALS_RUN_ON } from "../contents/dialogs.tsx";
import { parseTag } from "../parsers.ts";
import { useTerms } from "../terms.tsx";
import { Name } from "../text.tsx";

export interface TagProps {
  tag: TagRecord;
  onClose: () => void;
}

const FORMATS = [
  { value: "tar", label: "Tar archive" },
  { value: "car", label: "CAR" },
] as const;
/** Time for the browser to take the bytes over. */
const HANDOVER_MS = 60_000;

export const routeOf = (verb: string, tag: string): string => `/collections/${verb}/${encodeURIComponent(tag)}`;

/** Without `tag` it creates one. */
export function EditTag({ tag, onClose }: Partial<TagProps> & Pick<TagProps, "onClose">): ReactNode {
  const name = useField(tag?.name ?? "", parseTag);
  const description = useField(tag?.description ?? "", parse.any);
  const action = useAction();
  const [method, route] = tag ? ["PATCH", routeOf("tag", tag.name)] : ["POST", "/collections/tag"];
  const save = (): unknown =>
    action.run(
      (api) => api.call<TagRecord>(method, route, { json: { name: name.value, description: description.value } }),
      {
        success: "The tag is saved.",
        onDone(saved) {
          onClose();
          if (tag) navigate(tagHref(saved.name), { replace: true });
        },
      },
    );
  return (
    <Dialog title={tag ? "Edit the tag" : "New tag"} onClose={onClose}>
      <Form onSubmit={save}>
        <Input label="Name" field={name} />
        <Textarea label="Description" hint="A search finds its words too." field={description} />
        <DialogActions confirm="Save" action={action} onClose={onClose} />
      </Form>
    </Dialog>
  );
}

export function DeleteTag({ tag, onClose }: TagProps): ReactNode {
  const action = useAction();
  const remove = (): unknown =>
    action.run((api) => api.call("DELETE", routeOf("tag", tag.name)), {
      success: "The tag is deleted.",
      onDone: () => navigate("/files/tags", { replace: true }),
    });
  return (
    <Confirm danger title="Delete the tag?" confirm="Delete" action={action} onConfirm={remove} onClose={onClose}>
      <p>
        <Name>{tag.name}</Name> comes off {plural(tag.count, "item")}. No content is removed
        {tag.commit && ", and its committed folder stays in the project"}.
      </p>
    </Confirm>
  );
}

export function CommitTag({ tag, onClose }: TagProps): ReactNode {
  const [isAgain] = useState(tag.commit !== null);
  const { terms, fields } = useTerms({ inherits: isAgain });
  const action = useAction();
  const commit = (): unknown =>
    action.run((api) => api.call("POST", routeOf("commit", tag.name), { query: terms }), {
      success: "Committed.",
      onDone: onClose,
    });
  return (
    <Dialog title="Commit to a folder" onClose={onClose}>
      <Form onSubmit={commit}>
        <p>
          This stores {plural(tag.count, "item")} again, as one folder with one CID. It counts in full towards the
          quota, and the node's operator pays for its copies.
        </p>
        {fields}
        {isAgain && (
          <p className="muted small">
            It replaces the earlier commit, whose tags and names do not pass to it. {DEALS_RUN_ON}
          </p>
        )}
        <DialogActions confirm="Commit" action={action} onClose={onClose} />
      </Form>
    </Dialog>
  );
}

export function UncommitTag({ tag, onClose }: TagProps): ReactNode {
  const action = useAction();
  const remove = (): unknown =>
    action.run((api) => api.call("DELETE", routeOf("commit", tag.name)), {
      success: "The commit is removed.",
      onDone: onClose,
    });
  return (
    <Confirm danger title="Remove the commit?" confirm="Remove" action={action} onConfirm={remove} onClose={onClose}>
      <p>The committed folder leaves the project. The tag and its contents stay.</p>
      <p>{DEALS_RUN_ON}</p>
    </Confirm>
  );
}

/** The route needs the key, which a link cannot carry, so the browser has the whole archive before it saves it. */
export function DownloadTag({ tag, onClose }: TagProps): ReactNode {
  const [format, setFormat] = useState<"tar" | "car">("tar");
  const action = useAction();
  const download = (): unknown =>
    action.run(
      async (api) => {
        const response = await api.send(`${routeOf("download", tag.name)}?format=${format}`);
        const archive = await response.blob().catch((cause: unknown) => {
          throw new Error("The download broke off, or is too large for the browser.", { cause });
        });
        const href = URL.createObjectURL(archive);
        Object.assign(document.createElement("a"), { href, download: `${tag.name}.${format}` }).click();
        setTimeout(() => URL.revokeObjectURL(href), HANDOVER_MS);
      },
      { onDone: onClose },
    );
  return (
    <Dialog title="Download" description={`${plural(tag.count, "item")}, as they are now.`} onClose={onClose}>
      <Form onSubmit={download}>
        <Segmented label="Format" value={format} options={FORMATS} onChange={setFormat} />
        <p className="muted small">
          The browser gathers it all before saving. For gigabytes, use <code>holdfast tag download</code>.
        </p>
        <DialogActions confirm="Download" action={action} onClose={onClose} />
      </Form>
    </Dialog>
  );
}
