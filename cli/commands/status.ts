import type { CID } from "multiformats/cid";
import type { NodeApi } from "../../client/node-api.ts";
import type { ContentStatus } from "../../client/schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { table } from "../terminal.ts";

export async function status(invocation: Invocation, cid: CID): Promise<void> {
  const content = await knownContent(await findNode(invocation), cid);
  invocation.terminal.result(content, statusLines(content));
}

export async function knownContent(node: NodeApi, cid: CID): Promise<ContentStatus> {
  const content = await node.content(cid);
  if (content) return content;
  throw new HoldfastError("not-found", `This node has no upload or request for ${cid.toString()}.`);
}

export function statusLines({ cid, state, reason, local, replicas, orders }: ContentStatus): string[] {
  const summary = [
    ["CID", cid],
    ["State", reason === null ? state : `${state}: ${reason}`],
    ["Local copy", local ? "yes" : "no"],
    ...orders
      .filter(({ target }) => target > 0)
      .map((order) => [
        order.requestId === null ? "Upload" : `Request ${order.requestId}`,
        `${order.state}, ${order.copies} of ${order.target} copies proven${order.endsAt === null ? "" : `, until epoch ${order.endsAt}`}`,
      ]),
    ...orders.flatMap(({ warning }) => (warning === null ? [] : [["Warning", warning]])),
  ];
  if (replicas.length === 0) return table(summary);
  const rows = replicas.map((replica) => [
    replica.provider,
    replica.state,
    `${replica.dealId ?? (replica.protocol === "mk20" ? "direct" : "-")}`,
    `${replica.endEpoch}`,
  ]);
  return [...table(summary), "", ...table([["Provider", "State", "Deal", "End epoch"], ...rows])];
}
