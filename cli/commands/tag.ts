import type { ContentRecord, Page } from "../../client/content-schemas.ts";
import type { TagChange, TaggedContent, TagRecord } from "../../client/library-schemas.ts";
import type { CallOptions } from "../../client/node-api.ts";
import { parseTagName } from "../../formats/tag-name.ts";
import { formatBytes } from "../../formats/units.ts";
import { showAdded } from "../await-content.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { type PageFlags, pageLines } from "../paging.ts";
import { type TermFlags, termsOf } from "../term-flags.ts";
import { parseRef } from "./dir-place.ts";

interface Described {
  description?: string;
}

export function pathOf(action: string, tag: string): string {
  return `/collections/${action}/${encodeURIComponent(parseTagName(tag))}`;
}

export async function create(invocation: Invocation, name: string, { description }: Described): Promise<void> {
  showTag(invocation, await call(invocation, "POST", "/collections/tag", { json: { name, description } }));
}

export async function list(invocation: Invocation, tag: string | undefined, query: PageFlags): Promise<void> {
  if (tag !== undefined) return showContents(invocation, `${pathOf("tag", tag)}/contents`, query);
  const page = await call<Page<TagRecord>>(invocation, "GET", "/collections/tag", { query });
  invocation.terminal.result(page, tagLines(page));
}

export async function rename(invocation: Invocation, tag: string, name: string): Promise<void> {
  showTag(invocation, await call(invocation, "PATCH", pathOf("tag", tag), { json: { name } }));
}

export async function update(invocation: Invocation, tag: string, { description }: Described): Promise<void> {
  showTag(invocation, await call(invocation, "PATCH", pathOf("tag", tag), { json: { description } }));
}

export async function destroy(invocation: Invocation, tag: string): Promise<void> {
  const deleted = await call<TagRecord>(invocation, "DELETE", pathOf("tag", tag));
  const kept = deleted.commit ? ` Its commit stays, as content ${deleted.commit.id}.` : "";
  invocation.terminal.result(deleted, [`Deleted the tag ${deleted.name}.${kept}`]);
}

export function add(invocation: Invocation, tag: string, contents: string[]): Promise<void> {
  return sendList(invocation, pathOf("tag", tag), contents);
}

export function remove(invocation: Invocation, tag: string, contents: string[]): Promise<void> {
  return sendList(invocation, pathOf("untag", tag), contents);
}

export function search(invocation: Invocation, words: string[], filters: PageFlags): Promise<void> {
  return showContents(invocation, "/collections/search", { ...filters, q: words.join(" ") });
}

export async function commit(
  invocation: Invocation,
  tag: string,
  flags: TermFlags & { wait?: boolean },
): Promise<void> {
  const node = await findNode(invocation);
  const options = { query: termsOf(flags), signal: invocation.signal };
  await showAdded(invocation, node, await node.call<ContentRecord>("POST", pathOf("commit", tag), options), flags);
}

export async function uncommit(invocation: Invocation, tag: string): Promise<void> {
  showTag(invocation, await call(invocation, "DELETE", pathOf("commit", tag)));
}

async function call<Reply>(
  invocation: Invocation,
  method: string,
  path: string,
  options?: CallOptions,
): Promise<Reply> {
  return (await findNode(invocation)).call(method, path, { ...options, signal: invocation.signal });
}

async function sendList(invocation: Invocation, path: string, contents: string[]): Promise<void> {
  const json = contents.map((content) => parseRef(content));
  showTag(invocation, await call<TagChange>(invocation, "POST", `${path}/contents`, { json }));
}

async function showContents(invocation: Invocation, path: string, query: object): Promise<void> {
  const page = await call<Page<TaggedContent>>(invocation, "GET", path, { query });
  const lines = pageLines(page, ["ID", "CID", "State", "Size", "Name", "Tags"], (content) => [
    String(content.id),
    content.cid ?? "-",
    content.state,
    content.size === null ? "-" : formatBytes(content.size),
    content.name,
    content.tags.join(", "),
  ]);
  invocation.terminal.result(page, lines);
}

function showTag({ terminal }: Invocation, tag: TagRecord): void {
  terminal.result(tag, tagLines({ total: 1, items: [tag] }));
}

function tagLines(page: Page<TagRecord>): string[] {
  return pageLines(page, ["Tag", "Contents", "Commit", "Description"], ({ name, count, commit, description }) => [
    name,
    String(count),
    commit ? `${commit.cid}${commit.changed ? " (changed since)" : ""}` : "-",
    description,
  ]);
}
