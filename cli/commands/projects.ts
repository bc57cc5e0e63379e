import type { Page, ProjectRecord } from "../../client/content-schemas.ts";
import { formatBytes } from "../../formats/units.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { type PageFlags, pageLines } from "../paging.ts";

export async function create(invocation: Invocation, name: string, flags: { quota?: number }): Promise<void> {
  await showOne(invocation, "POST", "/v1/projects", { name, ...flags });
}

export async function show(invocation: Invocation): Promise<void> {
  await showOne(invocation, "GET", "/v1/project");
}

export async function quota(invocation: Invocation, name: string, bytes: number): Promise<void> {
  const json = { quota: bytes === Infinity ? null : bytes };
  await showOne(invocation, "PATCH", `/v1/projects/${encodeURIComponent(name)}`, json);
}

export async function list(invocation: Invocation, query: PageFlags): Promise<void> {
  const page = await (await findNode(invocation)).call<Page<ProjectRecord>>("GET", "/v1/projects", { query });
  invocation.terminal.result(page, linesOf(page));
}

async function showOne(invocation: Invocation, method: string, path: string, json?: object): Promise<void> {
  const project = await (await findNode(invocation)).call<ProjectRecord>(method, path, { json });
  invocation.terminal.result(project, linesOf({ total: 1, items: [project] }));
}

function linesOf(page: Page<ProjectRecord>): string[] {
  return pageLines(page, ["Project", "Holds", "Quota"], ({ name, usedBytes, quota }) => [
    name,
    formatBytes(usedBytes),
    quota === null ? "none" : formatBytes(quota),
  ]);
}
