import { createReadStream } from "node:fs";
import type { Readable } from "node:stream";
import type { CID } from "multiformats/cid";
import type { Page } from "../../client/content-schemas.ts";
import type { DenyAddition, DenyEntry, DenyRemoval } from "../../client/deny-schemas.ts";
import { type NodeApi, queryOf } from "../../client/node-api.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { explain } from "../../formats/node/file-errors.ts";
import { parseRule, UNSUPPORTED_RULE } from "../../oracle/deny/rules.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { type PageFlags, pageLines } from "../paging.ts";
import { counted } from "../terminal.ts";

interface EntryFlags {
  file?: string;
  skipUnsupported?: boolean;
  reason?: string;
}

const entriesCounted = (count: number): string => counted(count, "entry", "entries");

export async function add(invocation: Invocation, entries: string[], flags: EntryFlags): Promise<void> {
  checkEntries(entries, flags);
  const node = await findNode(invocation);
  const addition =
    flags.file === undefined
      ? await node.call<DenyAddition>("POST", "/v1/denied", { json: { entries, reason: flags.reason } })
      : await sendFile<DenyAddition>(node, "POST", flags.file, flags);
  invocation.terminal.result(addition, additionLines(addition));
}

export async function remove(invocation: Invocation, entries: string[], flags: EntryFlags): Promise<void> {
  checkEntries(entries, flags);
  const node = await findNode(invocation);
  const removal =
    flags.file === undefined
      ? await removeEach(invocation, node, entries)
      : await sendFile<DenyRemoval>(node, "DELETE", flags.file, flags);
  invocation.terminal.result(removal, [`Removed ${entriesCounted(removal.removed)}.`, ...skipLines(removal.skipped)]);
}

export async function list(invocation: Invocation, { cid, limit, offset }: PageFlags & { cid?: CID }): Promise<void> {
  const query = { cid: cid?.toString(), limit, offset };
  const page = await (await findNode(invocation)).call<Page<DenyEntry>>("GET", "/v1/denied", { query });
  const lines = pageLines(page, ["Entry", "Since", "Reason"], (each) => [each.entry, each.createdAt, each.reason]);
  invocation.terminal.result(page, lines);
}

function checkEntries(entries: string[], { file }: EntryFlags): void {
  if (entries.length > 0 === (file !== undefined)) {
    throw new HoldfastError("invalid-argument", "Give either entries or --file.");
  }
  entries.forEach(parseRule);
}

async function removeEach({ terminal }: Invocation, node: NodeApi, entries: string[]): Promise<DenyRemoval> {
  let removed = 0;
  for (const entry of entries) {
    removed += (await node.call<DenyRemoval>("DELETE", `/v1/denied/${encodeURIComponent(entry)}`)).removed;
    // A later one may fail.
    if (entries.length > 1) terminal.say(`Removed ${entry}`);
  }
  return { removed, skipped: { total: 0, items: [] } };
}

async function sendFile<Reply>(node: NodeApi, method: string, path: string, flags: EntryFlags): Promise<Reply> {
  // Otherwise fetch would report a file that cannot be read as a network failure.
  const unreadable = new AbortController();
  const body: Readable = path === "-" ? process.stdin : createReadStream(path);
  body.once("error", (error) => unreadable.abort(explain("read", path, error)));
  const query = queryOf({ reason: flags.reason, skipUnsupported: flags.skipUnsupported });
  const init = { method, body, duplex: "half" as const, headers: { "content-type": "text/plain" } };
  try {
    const response = await node.send(`/v1/denied/file?${query}`, { ...init, signal: unreadable.signal });
    return (await response.json()) as Reply;
  } catch (error) {
    if (!(error instanceof HoldfastError) || error.code !== UNSUPPORTED_RULE) throw error;
    throw new HoldfastError(error.code, error.message.replace(/\.$/, "; --skip-unsupported passes over such lines."));
  } finally {
    body.destroy();
  }
}

function additionLines({ added, existing, hashed, skipped, contents, neighbours, unfinished }: DenyAddition): string[] {
  const hashes = "Hashed entries match CIDs only: one made from a path or a name has no effect.";
  const pending = `${counted(unfinished, "stored content")} could not be checked in full yet, and will be when asked for.`;
  return [
    `Added ${entriesCounted(added)}${existing > 0 ? `; the list had ${existing} already` : ""}.`,
    ...skipLines(skipped),
    ...(hashed > 0 ? [hashes] : []),
    ...listed(contents, "Stored content that is denied in whole or in part. Copies with providers are not recalled:"),
    ...listed(neighbours, "Content that shares an aggregate with it, and so gets no new deals, repairs or renewals:"),
    ...(unfinished > 0 ? [pending] : []),
  ];
}

function skipLines(skipped: Page<string>): string[] {
  return listed(skipped, `Passed over ${counted(skipped.total, "unsupported rule")}:`);
}

function listed({ total, items }: Page<string>, heading: string): string[] {
  const more = total > items.length ? [`and ${total - items.length} more`] : [];
  return total === 0 ? [] : [heading, ...[...items, ...more].map((line) => `  ${line}`)];
}
