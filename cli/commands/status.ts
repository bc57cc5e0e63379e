import { GLOBAL_BUCKET } from "../../client/limits.ts";
import type { NodeApi } from "../../client/node-api.ts";
import type { ContentStatus, OrderStatus, ReplicaStatus } from "../../client/schemas.ts";
import type { ContentRef } from "../../formats/content-ref.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { table } from "../terminal.ts";

export async function status(invocation: Invocation, ref: ContentRef): Promise<void> {
  const content = await knownContent(await findNode(invocation), ref);
  invocation.terminal.result(content, statusLines(content));
}

export async function knownContent(node: NodeApi, ref: ContentRef): Promise<ContentStatus> {
  const content = await node.content(ref);
  if (content) return content;
  throw new HoldfastError("not-found", `This node has no upload or request for ${ref.toString()}.`);
}

export function statusLines({ cid, state, reason, local, offloaded, replicas, orders }: ContentStatus): string[] {
  const summary = [
    ["CID", cid],
    ["State", reason === null ? state : `${state}: ${reason}`],
    ["Local copy", local ? "yes" : offloaded ? "no, offloaded to providers" : "no"],
    ...orders
      .filter(({ target }) => target > 0)
      .map((order) => [
        order.requestId === null ? "Upload" : `Request ${order.requestId}`,
        `${order.state}, ${order.copies} of ${order.target} copies proven${order.endsAt === null ? "" : `, until epoch ${order.endsAt}`}`,
      ]),
    ...orders.flatMap(placementRows),
    ...orders.flatMap(({ warning }) => (warning === null ? [] : [["Warning", warning]])),
  ];
  return replicas.length === 0 ? table(summary) : [...table(summary), "", ...replicaLines(replicas)];
}

/** An older node sends none of these. */
function placementRows({ bucket, fillings = [], countries = [] }: OrderStatus): string[][] {
  const place = [bucket, ...fillings.map((id) => `filling ${id}`)].join(", ");
  return [
    ...(bucket && bucket !== GLOBAL_BUCKET ? [["Bucket", place]] : []),
    ...(countries.length > 0 ? [["Countries", countries.join(", ")]] : []),
  ];
}

export function replicaLines(replicas: ReplicaStatus[]): string[] {
  if (replicas.length === 0) return [];
  const rows = replicas.map((replica) => [
    replica.provider,
    replica.state,
    `${replica.dealId ?? (replica.protocol === "mk20" ? "direct" : "-")}`,
    `${replica.endEpoch}`,
  ]);
  return table([["Provider", "State", "Deal", "End epoch"], ...rows]);
}
