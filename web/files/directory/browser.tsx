import { FilePlus, FolderInput, FolderPlus, FolderX, Undo2 } from "lucide-react";
import { type ReactNode, useEffect, useRef, useState } from "react";
import { useLocation } from "wouter";
import type { TaggedContent } from "../../../client/library-schemas.ts";
import { useAction, useNodeQuery } from "../../data/index.ts";
import { Button, Bytes, Card, Confirm, Empty, Notice, Pager, plural, Query } from "../../ui/index.ts";
import { contentHref, useAddressPaging, useParam } from "../address.ts";
import { type Kind, KIND_ICONS } from "../gateway.tsx";
import { stepsOf } from "../parsers.ts";
import { useRights } from "../rights.tsx";
import { nameOf } from "../text.tsx";
import { useUploader } from "../upload.ts";
import { dropDraft, useDraft, withChange } from "./drafts.ts";
import { AddExisting, AddFiles, type EditProps, MakeFolder, Move } from "./edit-dialogs.tsx";
import { Breadcrumbs, Entries } from "./entries.tsx";
import { SaveDialog } from "./save-dialog.tsx";
import { save, type Saving } from "./save.ts";
import { type Path, readFolder, rootOf, walk } from "./tree.ts";

const PAGE_SIZE = 50;
const ADDITIONS = [
  { label: "Add files", icon: FilePlus, Form: AddFiles },
  { label: "Add existing", icon: FolderInput, Form: AddExisting },
  { label: "New folder", icon: FolderPlus, Form: MakeFolder },
];
const LEAVES: Record<Exclude<Kind, "directory">, string> = {
  file: "A file",
  symlink: "A symbolic link",
  other: "Data that is neither a file nor a folder",
};

export function Browser({ content, cid, isGone }: { content: TaggedContent; cid: string; isGone: boolean }): ReactNode {
  const { id } = content;
  const [, navigate] = useLocation();
  const path = stepsOf(useParam("path"));
  const paging = useAddressPaging(PAGE_SIZE);
  const [draft, setDraft] = useDraft(id);
  const tree = draft?.tree ?? rootOf(cid);
  const folder = useNodeQuery(
    ["folder", cid, draft?.revision, path, paging.page],
    // The rows stay while the next are awaited, and must keep the path that they were read at.
    async (api, signal) => ({ path, found: await readFolder(api, tree, path, paging.page, signal) }),
    { live: false, keepPrevious: true },
  );
  const [editing, setEditing] = useState<{ Form: (props: EditProps) => ReactNode; path: Path }>();
  const [asking, ask] = useState<"save" | "discard">();
  const [saving, removing] = [useAction(), useAction()];
  const uploader = useUploader();
  const bar = useRef<HTMLDivElement>(null);
  const isSaving = draft?.isSaving === true;
  const mayEdit = useRights().mayWrite && !isSaving && !isGone;
  const isLost = draft !== undefined && isGone && !isSaving;
  // Nothing leads back to it, so it would only keep the tab from closing.
  useEffect(() => (isGone ? () => dropDraft(id) : undefined), [isGone, id]);

  const stage: EditProps["stage"] = async (api, change) => setDraft(await withChange(api, tree, draft, change));
  const edit = {
    move: (from: Path) => setEditing({ Form: Move, path: from }),
    remove(gone: Path) {
      // Its row stays until the folder is read again, and the node would refuse a second removal.
      if (walk(tree, gone)) void removing.run((api) => stage(api, { op: "remove", path: gone }));
      // Its button is about to go.
      bar.current?.focus({ preventScroll: true });
    },
  };
  async function onSave(choices: Saving): Promise<void> {
    if (!draft || isSaving) return;
    setDraft({ ...draft, isSaving: true });
    const isSaved = await saving.run((api) => save(api, choices, uploader), {
      success: "Saved as a new version.",
      onDone: (saved) => navigate(contentHref(saved.id, path), { replace: choices.replace }),
    });
    setDraft(isSaved ? undefined : draft);
  }
  const close = (): void => ask(undefined);

  const unsaved = draft && (
    <div className="row">
      {mayEdit && (
        <Button size="small" icon={Undo2} onClick={() => setDraft(draft.earlier)}>
          Undo
        </Button>
      )}
      <Button size="small" disabled={isSaving} onClick={() => ask("discard")}>
        Discard
      </Button>
      <Button
        size="small"
        variant="primary"
        disabled={isLost || (isSaving && !saving.busy)}
        onClick={() => ask("save")}
      >
        Review and save
      </Button>
    </div>
  );
  return (
    <div className="stack">
      {isLost && (
        <Notice tone="warn">This version was removed or replaced meanwhile, so your changes cannot be saved.</Notice>
      )}
      {saving.error !== undefined && !asking && (
        <Notice tone="bad">The save failed. Your changes are still here.</Notice>
      )}
      <Card flush className="files-entries">
        <div className="files-bar" ref={bar} tabIndex={-1}>
          <Breadcrumbs id={id} name={nameOf(content)} path={path} />
          {mayEdit && folder.data?.found?.entry.type === "directory" && (
            <div className="row">
              {ADDITIONS.map(({ label, icon, Form }) => (
                <Button key={label} size="small" icon={icon} onClick={() => setEditing({ Form, path })}>
                  {label}
                </Button>
              ))}
            </div>
          )}
        </div>
        <Query of={folder}>
          {({ path: at, found }) => {
            if (!found) return <Empty icon={FolderX} title="There is no such folder" />;
            const { type, size = 0 } = found.entry;
            if (type !== "directory") {
              return (
                <Empty icon={KIND_ICONS[type]} title={LEAVES[type]}>
                  <Bytes value={size} />. Stored content opens at the gateway, never in this app.
                </Empty>
              );
            }
            return (
              <>
                <Entries id={id} path={at} rows={found.rows} edit={mayEdit ? edit : undefined} />
                {!folder.isPlaceholderData || found.total > paging.page.offset ? (
                  <Pager paging={paging} total={found.total} />
                ) : null}
              </>
            );
          }}
        </Query>
      </Card>
      {draft && (
        <div className="files-unsaved">
          <Notice action={unsaved}>
            <strong role="status">{isSaving ? "Saving…" : plural(draft.changes.length, "unsaved change")}</strong>
            <br />
            Each save stores the whole folder anew, so make all your changes first.
          </Notice>
        </div>
      )}
      {editing && <editing.Form tree={tree} path={editing.path} stage={stage} onClose={() => setEditing(undefined)} />}
      {draft && asking === "save" && (
        <SaveDialog {...{ content, uploader, onSave }} changes={draft.changes} action={saving} onClose={close} />
      )}
      {draft && asking === "discard" && (
        <Confirm
          danger
          title={`Discard ${plural(draft.changes.length, "change")}?`}
          description="The stored folder stays as it is."
          confirm="Discard"
          onConfirm={() => (close(), setDraft())}
          onClose={close}
        />
      )}
    </div>
  );
}
