import type { CID } from "multiformats/cid";
import type { ContentRecord, Page } from "../../client/content-schemas.ts";
import type { ContentRef } from "../../formats/content-ref.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { contentLines, type PageFlags } from "../paging.ts";

export async function list(
  invocation: Invocation,
  query: PageFlags & { cid?: CID; name?: string; state?: string },
): Promise<void> {
  const page = await (await findNode(invocation)).call<Page<ContentRecord>>("GET", "/v1/contents", { query });
  invocation.terminal.result(page, contentLines(page));
}

export async function rename(invocation: Invocation, ref: ContentRef, name: string): Promise<void> {
  const node = await findNode(invocation);
  const content = await node.call<ContentRecord>("PATCH", `/v1/contents/${ref.toString()}`, { json: { name } });
  invocation.terminal.result(content, contentLines({ total: 1, items: [content] }));
}

export async function remove(invocation: Invocation, ref: ContentRef): Promise<void> {
  const node = await findNode(invocation);
  const reply = await node.call<{ removed: number[] }>("DELETE", `/v1/contents/${ref.toString()}`, {
    signal: invocation.signal,
  });
  invocation.terminal.result(reply, [`Removed content ${reply.removed.join(", ")}.`]);
}
