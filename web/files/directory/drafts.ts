// Every saved root is stored and paid for whole, so changes are gathered here and saved as one.
import type { ContentRecord } from "../../../client/content-schemas.ts";
import type { NodeApi } from "../../../client/node-api.ts";
import { createSignal, useSignal } from "../../data/signal.ts";
import { legible } from "../text.tsx";
import type { Item } from "../upload.ts";
import { type Entry, entryOfItem, lookUp, NEW_FOLDER, type Path, put } from "./tree.ts";

/** As the node takes them, but for `upload`, whose items are sent when the draft is saved. */
export type Change =
  | { op: "mkdir" | "remove"; path: Path }
  | { op: "move"; from: Path; to: Path }
  | { op: "add"; path: Path; content: ContentRecord }
  | { op: "upload"; into: Path; items: Item[]; replaced: number };

export interface Draft {
  /** No other state of any draft has it. */
  revision: number;
  tree: Entry;
  changes: Change[];
  /** As it was before its last change. */
  earlier?: Draft;
  /** Kept here, since a save goes on while its page is left and opened again. */
  isSaving?: boolean;
}

let revisions = 0;
/** By content ID. They outlast a visit to another page, but not the tab. */
const drafts = createSignal(new Map<number, Draft>());

addEventListener("beforeunload", (event) => void (drafts.get().size > 0 && event.preventDefault()));

export function dropDraft(contentId: number): void {
  const all = new Map(drafts.get());
  if (all.delete(contentId)) drafts.set(all);
}

export function hasDraft(contentId: number): boolean {
  return drafts.get().has(contentId);
}

export function useDraft(contentId: number): [Draft | undefined, (draft?: Draft) => void] {
  const setDraft = (draft?: Draft): void =>
    draft ? drafts.set(new Map(drafts.get()).set(contentId, draft)) : dropDraft(contentId);
  return [useSignal(drafts).get(contentId), setDraft];
}

/** Throws a sentence if the node would refuse the change, so that no save fails for it. */
export async function withChange(
  api: NodeApi,
  tree: Entry,
  earlier: Draft | undefined,
  change: Change,
): Promise<Draft> {
  const changes = [...(earlier?.changes ?? []), change];
  return { tree: await applied(api, tree, change), changes, earlier, revision: ++revisions };
}

async function applied(api: NodeApi, tree: Entry, change: Change): Promise<Entry> {
  switch (change.op) {
    case "remove":
      return put(tree, change.path, "removed");
    case "mkdir":
      return place(api, tree, change.path, NEW_FOLDER);
    case "upload":
      return change.items.reduce((grown, item) => put(grown, [...change.into, item.name], entryOfItem(item)), tree);
    case "add": {
      const added = await lookUp(api, { ...NEW_FOLDER, source: { root: change.content.cid ?? "", path: [] } }, []);
      if (!added) throw new Error("That content is no longer in the project.");
      if (added.type === "other") throw new Error("That content is neither a file nor a folder.");
      return place(api, tree, change.path, added);
    }
    case "move": {
      const { from, to } = change;
      if (from.every((name, depth) => name === to[depth])) {
        throw new Error(from.length === to.length ? "It is there already." : "Nothing can move into itself.");
      }
      const moved = await lookUp(api, tree, from);
      if (!moved) throw new Error(`There is no ${showPath(from)}.`);
      return place(api, put(tree, from, "moved away"), to, { ...moved, arrival: moved.arrival ?? "moved" });
    }
  }
}

/** Makes the folders that are missing on the way, as the node will. */
async function place(api: NodeApi, tree: Entry, path: Path, entry: Entry): Promise<Entry> {
  let grown = tree;
  for (let depth = 1; depth < path.length; depth++) {
    const above = path.slice(0, depth);
    const found = await lookUp(api, grown, above);
    if (!found) grown = put(grown, above, NEW_FOLDER);
    else if (found.type !== "directory") throw new Error(`${showPath(above)} is not a folder.`);
  }
  if (await lookUp(api, grown, path)) throw new Error(`${showPath(path)} exists. Choose another name, or remove it.`);
  return put(grown, path, entry);
}

/** Each step is set apart, so that names written from the right keep their order. */
export function showPath(path: Path): string {
  return `/${path.map((name) => `\u2068${legible(name)}\u2069`).join("/")}`;
}
