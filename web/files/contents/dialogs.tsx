import type { ReactNode } from "react";
import { navigate } from "wouter/use-browser-location";
import type { ContentRecord } from "../../../client/content-schemas.ts";
import type { TaggedContent } from "../../../client/library-schemas.ts";
import { DEFAULT_REPLICAS } from "../../../client/limits.ts";
import { codeOf, useAction } from "../../data/index.ts";
import { Confirm, Dialog, DialogActions, Form, Input, Notice, plural, useField } from "../../ui/index.ts";
import { contentHref } from "../address.ts";
import { dropDraft, hasDraft } from "../directory/drafts.ts";
import { NameLinks, useNamesOf } from "../names/names.tsx";
import { ShareDialog } from "../names/share-dialog.tsx";
import { parseLabel } from "../parsers.ts";
import { TaggingDialog } from "../tags/tagging-dialog.tsx";
import { useTerms } from "../terms.tsx";
import { Name, nameOf } from "../text.tsx";

export interface Asked {
  to: "tag" | "share" | "rename" | "remove" | "copy";
  contents: TaggedContent[];
}

interface Props {
  onClose: () => void;
  /** The contents have been tagged or removed. */
  onDone?: () => void;
}

export function ContentDialog({ asked: { to, contents }, onClose, onDone }: Props & { asked: Asked }): ReactNode {
  const [content] = contents;
  const finish = (): void => (onClose(), onDone?.());
  if (to === "tag") return <TaggingDialog contents={contents} onClose={onClose} onDone={finish} />;
  if (to === "remove") return <RemoveDialog contents={contents} onClose={onClose} onDone={finish} />;
  const OfOne = { share: ShareDialog, rename: RenameDialog, copy: CopiesDialog }[to];
  return content && <OfOne content={content} onClose={onClose} />;
}

function RenameDialog({ content, onClose }: Props & { content: TaggedContent }): ReactNode {
  const name = useField(content.name, parseLabel);
  const action = useAction();
  const rename = (): unknown =>
    action.run((api) => api.call("PATCH", `/v1/contents/${content.id}`, { json: { name: name.value } }), {
      success: "Renamed.",
      onDone: onClose,
    });
  return (
    <Dialog title="Rename" description="Its CID, deals and links stay as they are." onClose={onClose}>
      <Form onSubmit={rename}>
        <Input label="Name" field={name} />
        <DialogActions confirm="Rename" action={action} onClose={onClose} />
      </Form>
    </Dialog>
  );
}

/** For a folder that was saved without copies. A change that changes nothing gives the same root on new terms. */
function CopiesDialog({ content, onClose }: Props & { content: TaggedContent }): ReactNode {
  const { terms, fields } = useTerms({ inherits: true, copies: String(DEFAULT_REPLICAS) });
  const action = useAction();
  const request = { query: terms, json: { changes: [{ op: "mkdir", path: "/" }], replace: true } };
  const save = (): unknown =>
    action.run((api) => api.call<ContentRecord>("POST", `/v1/directories/${content.id}/changes`, request), {
      onDone: ({ id }) => navigate(contentHref(id), { replace: true }),
    });
  return (
    <Dialog title="Ask for copies" description="Its CID, tags and names stay as they are." onClose={onClose}>
      <Form onSubmit={save}>
        {fields}
        <p className="muted small">The node's operator pays for the deals. A deal cannot be taken back.</p>
        <DialogActions confirm="Ask for copies" action={action} onClose={onClose} />
      </Form>
    </Dialog>
  );
}

/** What removal means, wherever it is part of an action. */
export const DEALS_RUN_ON =
  "Deals that have been made cannot be taken back: providers keep the bytes until those end, and nothing is refunded. " +
  "No copy is renewed or repaired any more.";

function RemoveDialog({ contents, onClose, onDone }: Props & { contents: TaggedContent[] }): ReactNode {
  const action = useAction();
  const { data: names = [] } = useNamesOf(contents);
  const remove = (): unknown =>
    action.run(
      async (api) => {
        for (const { id } of contents) {
          // So that a second try gets past those that the first removed.
          await api.call("DELETE", `/v1/contents/${id}`).catch((error: unknown) => {
            if (codeOf(error) !== "not-found") throw error;
          });
          dropDraft(id);
        }
      },
      { success: `Removed ${plural(contents.length, "item")}.`, onDone },
    );
  const title = `Remove ${plural(contents.length, "item")}?`;
  return (
    <Confirm danger title={title} confirm="Remove" action={action} onConfirm={remove} onClose={onClose}>
      <ul className="files-list" aria-label="To remove" tabIndex={0}>
        {contents.map((content) => (
          <li key={content.id}>
            <Name>{nameOf(content)}</Name>
          </li>
        ))}
      </ul>
      <p>The project gets the space back, and the node deletes its own copy unless other content needs it.</p>
      <p>
        {contents.some(({ target }) => target > 0)
          ? DEALS_RUN_ON
          : "No deals were asked for here, so the node's copy may be the only one."}{" "}
        A request on chain for the same CID goes on.
      </p>
      {contents.some(({ id }) => hasDraft(id)) && <Notice tone="warn">Your unsaved changes go with it.</Notice>}
      {names.length > 0 && (
        <Notice tone="warn">
          Shared as <NameLinks names={names} />. Such a link stops working once no copy is left.
        </Notice>
      )}
    </Confirm>
  );
}
