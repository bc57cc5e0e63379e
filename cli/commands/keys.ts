import type { KeyRecord, NewKey, Page } from "../../client/content-schemas.ts";
import { formatBytes } from "../../formats/units.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { type PageFlags, pageLines } from "../paging.ts";

interface KeyFlags extends Partial<Pick<KeyRecord, "label" | "access" | "maxUses" | "maxBytes">> {
  /** In milliseconds. */
  expires?: number;
}

export async function create(invocation: Invocation, { expires, ...terms }: KeyFlags): Promise<void> {
  const json = { ...terms, expiresIn: expires && `${expires}ms` };
  const key = await (await findNode(invocation)).call<NewKey>("POST", "/v1/keys", { json });
  const lines = linesOf({ total: 1, items: [key] });
  invocation.terminal.result(key, [...lines, "", "Its token, which the node cannot show again:", key.token]);
}

export async function list(invocation: Invocation, query: PageFlags): Promise<void> {
  const page = await (await findNode(invocation)).call<Page<KeyRecord>>("GET", "/v1/keys", { query });
  invocation.terminal.result(page, linesOf(page));
}

export async function revoke(invocation: Invocation, id: number): Promise<void> {
  const key = await (await findNode(invocation)).call<KeyRecord>("DELETE", `/v1/keys/${id}`);
  invocation.terminal.result(key, [`Key ${id} is revoked.`]);
}

function linesOf(page: Page<KeyRecord>): string[] {
  const outOf = (used: number, most: number | null, format: (value: number) => string): string =>
    most === null ? format(used) : `${format(used)} of ${format(most)}`;
  return pageLines(page, ["ID", "Access", "Expires", "Uses", "Added", "Label"], (key) => [
    String(key.id),
    key.access,
    key.revokedAt === null ? key.expiresAt : "revoked",
    outOf(key.uses, key.maxUses, String),
    outOf(key.bytes, key.maxBytes, formatBytes),
    key.label,
  ]);
}
