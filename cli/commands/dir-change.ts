import { lstat, stat } from "node:fs/promises";
import { basename, resolve } from "node:path";
import type { ContentRecord, Page } from "../../client/content-schemas.ts";
import type { NodeApi } from "../../client/node-api.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { explained, pathError } from "../../formats/node/file-errors.ts";
import { parsePath } from "../../formats/unixfs/path.ts";
import { showAdded } from "../await-content.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { type TermFlags, termsOf } from "../term-flags.ts";
import { parsePlace, parseRef } from "./dir-place.ts";
import { addPath, upload } from "./upload.ts";

interface Flags extends TermFlags {
  name?: string;
  wait?: boolean;
  hidden?: boolean;
  replace?: boolean;
  overwrite?: boolean;
}

export async function create(invocation: Invocation, folder: string | undefined, flags: Flags): Promise<void> {
  if (folder !== undefined) {
    if ((await explained("read", folder, stat(folder))).isDirectory()) return upload(invocation, folder, flags);
    throw pathError("read", folder, "it is not a folder");
  }
  const node = await findNode(invocation);
  const options = { query: queryOf(flags), signal: invocation.signal };
  await showAdded(invocation, node, await node.call<ContentRecord>("POST", "/v1/directories", options), flags);
}

export async function add(invocation: Invocation, place: string, source: string, flags: Flags): Promise<void> {
  const { signal } = invocation;
  const { root, path } = parsePlace(place);
  const node = await findNode(invocation);
  const addAs = (content: string | number, ownName: string): Promise<ContentRecord> =>
    change(
      invocation,
      node,
      root,
      { op: "add", path: within(path, ownName), content, overwrite: flags.overwrite },
      flags,
    );

  if (!(await lstat(source).catch(() => undefined))) {
    const ref = parseRef(source, "is not a file or folder that exists, a content ID or a CID");
    const { name, cid } = await recordOf(node, ref, signal);
    return showAdded(invocation, node, await addAs(ref, name.replaceAll("/", "_") || (cid ?? ref)), flags);
  }
  // A slip in the root or the path should not wait for a long upload.
  parsePath(path);
  await node.call("GET", `/v1/directories/${root}`, { query: { limit: 1 }, signal });
  // Content without deals holds the blocks until the directory does.
  const { id } = await addPath(invocation, node, source, { hidden: flags.hidden, replicas: 0 });
  const changed = await addAs(id, basename(resolve(source))).finally(() =>
    node
      .call("DELETE", `/v1/contents/${id}`)
      .catch(() => invocation.terminal.say(`The upload stays as content ${id}.`)),
  );
  await showAdded(invocation, node, changed, flags);
}

export function mkdir(invocation: Invocation, place: string, flags: Flags): Promise<void> {
  const { root, path } = parsePlace(place);
  return changeAndShow(invocation, root, { op: "mkdir", path }, flags);
}

export function move(invocation: Invocation, place: string, target: string, flags: Flags): Promise<void> {
  const { root, path: from } = parsePlace(place);
  // Whoever repeats the root's CID means no folder of that name. An ID could be one.
  const path = !/^\d+$/.test(root) && target.startsWith(`${root}/`) ? target.slice(root.length) : target;
  const to = within(path, parsePath(from).at(-1) ?? "");
  return changeAndShow(invocation, root, { op: "move", from, to, overwrite: flags.overwrite }, flags);
}

export function remove(invocation: Invocation, place: string, flags: Flags): Promise<void> {
  const { root, path } = parsePlace(place);
  return changeAndShow(invocation, root, { op: "remove", path }, flags);
}

async function changeAndShow(invocation: Invocation, root: string, step: object, flags: Flags): Promise<void> {
  const node = await findNode(invocation);
  await showAdded(invocation, node, await change(invocation, node, root, step, flags), flags);
}

function change(
  { signal }: Invocation,
  node: NodeApi,
  root: string,
  step: object,
  flags: Flags,
): Promise<ContentRecord> {
  const json = { changes: [step], replace: flags.replace };
  return node.call("POST", `/v1/directories/${root}/changes`, { query: queryOf(flags), json, signal });
}

async function recordOf(node: NodeApi, ref: string, signal: AbortSignal): Promise<ContentRecord> {
  const query = { [/^\d+$/.test(ref) ? "id" : "cid"]: ref, limit: 1 };
  const { items } = await node.call<Page<ContentRecord>>("GET", "/v1/contents", { query, signal });
  if (items[0]) return items[0];
  throw new HoldfastError("not-found", `The project has no content ${ref}.`);
}

function queryOf(flags: Flags): object {
  return { ...termsOf(flags), name: flags.name };
}

/** A path that ends in a slash, or is the root, names the folder into which something goes. */
function within(path: string, ownName: string): string {
  return path === "" || path.endsWith("/") ? path + ownName : path;
}
