import { type ReactNode, useState } from "react";
import type { ContentRecord } from "../../../client/content-schemas.ts";
import type { TaggedContent } from "../../../client/library-schemas.ts";
import { DEFAULT_REPLICAS } from "../../../client/limits.ts";
import type { Action } from "../../data/index.ts";
import { ActionStatus, Button, Bytes, Checkbox, Dialog, Form, plural, Query, Segmented } from "../../ui/index.ts";
import { DEALS_RUN_ON } from "../contents/dialogs.tsx";
import { EMPTY_FOLDER } from "../contents/kind.ts";
import { useNamesOf } from "../names/names.tsx";
import { useTerms } from "../terms.tsx";
import { nameOf } from "../text.tsx";
import { countHidden, type Uploader } from "../upload.ts";
import { type Change, showPath } from "./drafts.ts";
import type { Saving } from "./save.ts";

const FATES = [
  { value: "replace", label: "Replace it" },
  { value: "keep", label: "Keep it too" },
] as const;

interface SaveProps {
  content: TaggedContent;
  changes: Change[];
  action: Action;
  uploader: Uploader;
  onSave: (saving: Saving) => unknown;
  onClose: () => void;
}

export function SaveDialog({ content, changes, action, uploader, onSave, onClose }: SaveProps): ReactNode {
  const [fate, setFate] = useState<"replace" | "keep">("replace");
  const [movesNames, setMovesNames] = useState(true);
  // A new folder was made with no copies only because it was empty.
  const copies = content.target || (content.cid === EMPTY_FOLDER ? DEFAULT_REPLICAS : 0);
  const { terms, fields } = useTerms({ inherits: true, copies: String(copies) });
  const shared = useNamesOf([content]);
  const replace = fate === "replace";
  const { progress, stop } = uploader;
  return (
    <Dialog wide title="Save as a new version" description="It gets a new CID." onClose={onClose}>
      <ol className="files-list" aria-label="Changes" tabIndex={0}>
        {changes.map((change, index) => (
          <li key={index} className="files-name">
            {describe(change)}
          </li>
        ))}
      </ol>
      <Query of={shared}>
        {(names) => (
          <Form onSubmit={() => onSave({ content, changes, terms, replace, names: movesNames ? names : [] })}>
            {fields}
            <p className="muted small">
              {(terms.replicas ?? content.target) > 0 ? (
                <>
                  The whole folder is stored again, not just what changed; the old version is{" "}
                  <Bytes value={content.size ?? 0} />. The node's operator pays for each copy, so save with 0 copies if
                  more changes are to come.
                </>
              ) : (
                "No deals are made, so the new version is on this node alone until you ask for copies."
              )}
            </p>
            <Segmented label="The old version" value={fate} options={FATES} onChange={setFate} />
            <p className="muted small">{fateOf(content, replace)}</p>
            {names.length > 0 && (
              <Checkbox
                label={`Move ${names.map(({ name }) => name).join(", ")} to the new version`}
                hint={
                  movesNames
                    ? "Links by name show the changes within a minute."
                    : `Links by name show the old version${replace ? ", until no copy of it is left" : ""}.`
                }
                checked={movesNames}
                onChange={setMovesNames}
              />
            )}
            <ActionStatus of={{ ...action, progress }} />
            <div className="dialog-actions">
              <Button onClick={progress ? stop : onClose}>{progress ? "Stop" : action.busy ? "Hide" : "Cancel"}</Button>
              <Button type="submit" variant="primary" busy={action.busy}>
                Save
              </Button>
            </div>
          </Form>
        )}
      </Query>
    </Dialog>
  );
}

function fateOf({ target }: ContentRecord, replace: boolean): string {
  if (!replace) return "It keeps its tags and its deals, and both versions count towards the quota.";
  return `It leaves the project, and its tags pass to the new one. ${target > 0 ? DEALS_RUN_ON : "It has no deals of its own."}`;
}

function describe(change: Change): string {
  switch (change.op) {
    case "mkdir":
      return `Make the folder ${showPath(change.path)}`;
    case "remove":
      return `Remove ${showPath(change.path)}`;
    case "move":
      return `Move ${showPath(change.from)} to ${showPath(change.to)}`;
    case "add":
      return `Add \u2068${nameOf(change.content)}\u2069 as ${showPath(change.path)}`;
    case "upload": {
      const { items, into, replaced } = change;
      const [only] = items.length === 1 ? items : [];
      const what = only ? showPath([...into, only.name]) : `${plural(items.length, "item")} into ${showPath(into)}`;
      const hidden = countHidden(items);
      const including = hidden > 0 ? `, with ${plural(hidden, "hidden file")}` : "";
      return `Upload ${what}${including}${replaced > 0 ? `, replacing ${plural(replaced, "item")}` : ""}`;
    }
  }
}
