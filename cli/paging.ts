// What the commands that list things share.
import type { Command } from "commander";
import type { ContentRecord, Page } from "../client/content-schemas.ts";
import { MAX_PAGE } from "../client/limits.ts";
import type { NodeApi } from "../client/node-api.ts";
import { formatBytes } from "../formats/units.ts";
import { wholeNumber } from "./arguments.ts";
import { flag } from "./flags.ts";
import type { Invocation } from "./invocation.ts";
import { table } from "./terminal.ts";

export interface PageFlags {
  limit?: number;
  offset?: number;
}

export function withPageFlags(command: Command): Command {
  return command
    .addOption(flag("--limit <N>", "how many to show (default: 50)", wholeNumber(1, MAX_PAGE)))
    .addOption(flag("--offset <N>", "how many to pass over", wholeNumber(0)));
}

export function pageLines<Item>(page: Page<Item>, heads: string[], rowOf: (item: Item) => string[]): string[] {
  const { total, items } = page;
  if (total === 0) return ["There are none."];
  const more = items.length < total ? [`${items.length} of ${total}; --offset shows others.`] : [];
  return [...table([heads, ...items.map(rowOf)]), ...more];
}

type ShowPage = <Item>(
  invocation: Invocation,
  path: string,
  query: object,
  heads: string[],
  rowOf: (item: Item) => string[],
) => Promise<void>;

/** For the listings of the node that `find` gives. */
export function showingPages(find: (invocation: Invocation) => Promise<NodeApi>): ShowPage {
  return async (invocation, path, query, heads, rowOf) => {
    const page = await (await find(invocation)).call<Page<never>>("GET", path, { query });
    invocation.terminal.result(page, pageLines(page, heads, rowOf));
  };
}

export function contentLines(page: Page<ContentRecord>): string[] {
  return pageLines(page, ["ID", "CID", "State", "Copies", "Size", "Name"], (content) => [
    String(content.id),
    content.cid ?? "-",
    content.state,
    `${content.copies}/${content.target}`,
    content.size === null ? "-" : formatBytes(content.size),
    content.name,
  ]);
}
