import type { NameRecord } from "../../client/content-schemas.ts";
import type { NodeApi } from "../../client/node-api.ts";
import type { ContentRef } from "../../formats/content-ref.ts";
import { findNode, findPublicNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { type PageFlags, pageLines, showingPages } from "../paging.ts";

const HEADS = ["Name", "Version", "CID", "Since"];

const showPage = showingPages(findNode);
const pathOf = (name: string): string => `/v1/names/${encodeURIComponent(name)}`;

export async function create(invocation: Invocation, ref: ContentRef, name?: string): Promise<void> {
  await showOne(invocation, await findNode(invocation), "POST", "/v1/names", { name, content: ref.toString() });
}

export async function move(
  invocation: Invocation,
  name: string,
  ref: ContentRef,
  { ifVersion }: { ifVersion?: number },
): Promise<void> {
  await showOne(invocation, await findNode(invocation), "PUT", pathOf(name), { content: ref.toString(), ifVersion });
}

export async function show(invocation: Invocation, name: string): Promise<void> {
  await showOne(invocation, await findPublicNode(invocation), "GET", pathOf(name));
}

export async function clear(invocation: Invocation, name: string): Promise<void> {
  await showOne(invocation, await findNode(invocation), "DELETE", pathOf(name));
}

export function list(invocation: Invocation, query: PageFlags): Promise<void> {
  return showPage(invocation, "/v1/names", query, HEADS, cellsOf);
}

export function history(invocation: Invocation, name: string, query: PageFlags): Promise<void> {
  return showPage(invocation, `${pathOf(name)}/history`, query, HEADS, cellsOf);
}

async function showOne(
  { terminal }: Invocation,
  node: NodeApi,
  method: string,
  path: string,
  json?: object,
): Promise<void> {
  const name = await node.call<NameRecord>(method, path, { json });
  terminal.result(name, pageLines({ total: 1, items: [name] }, HEADS, cellsOf));
}

function cellsOf({ name, version, cid, movedAt }: NameRecord): string[] {
  return [name, String(version), cid ?? "-", movedAt];
}
