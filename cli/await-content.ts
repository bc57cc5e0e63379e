import { setTimeout as delay } from "node:timers/promises";
import type { ContentRecord } from "../client/content-schemas.ts";
import type { NodeApi } from "../client/node-api.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { Invocation } from "./invocation.ts";
import { contentLines } from "./paging.ts";

const FIRST_POLL_MS = 100;
const LONGEST_POLL_MS = 5000;

/** Shows content that a command has just added. With `wait` it first follows it until every copy is proven. */
export async function showAdded(
  invocation: Invocation,
  node: NodeApi,
  added: ContentRecord,
  { wait }: { wait?: boolean },
): Promise<void> {
  const content = wait ? await untilStored(invocation, node, added) : added;
  invocation.terminal.result(content, contentLines({ total: 1, items: [content] }));
}

async function untilStored(
  { terminal, signal }: Invocation,
  node: NodeApi,
  added: ContentRecord,
): Promise<ContentRecord> {
  let content = added;
  for (let pause = FIRST_POLL_MS; !isSettled(content); pause = Math.min(1.1 * pause, LONGEST_POLL_MS)) {
    await delay(pause, undefined, { signal });
    const next = await readContent(node, content.id, signal);
    if (next.state !== content.state || next.reason !== content.reason) {
      terminal.say([next.state, next.reason].filter(Boolean).join(": "));
    }
    content = next;
  }
  if (content.state !== "failed" && content.state !== "ended") return content;
  throw new HoldfastError("content-failed", `Content ${content.id} is not stored. ${content.reason}`);
}

async function readContent(node: NodeApi, id: number, signal: AbortSignal): Promise<ContentRecord> {
  const { items } = await node.call<{ items: ContentRecord[] }>("GET", "/v1/contents", { query: { id }, signal });
  if (items[0]) return items[0];
  throw new HoldfastError("not-found", `Content ${id} has been removed.`);
}

function isSettled({ state, target }: ContentRecord): boolean {
  return ["stored", "failed", "ended"].includes(state) || (state === "pinned" && target === 0);
}
