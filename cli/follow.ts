import { setTimeout as delay } from "node:timers/promises";
import type { CID } from "multiformats/cid";
import type { OrderStatus, ReplicaStatus } from "../client/schemas.ts";
import { HoldfastError } from "../formats/errors.ts";
import { formatBytes } from "../formats/units.ts";
import type { Invocation } from "./invocation.ts";
import type { Session } from "./session.ts";
import { counted } from "./terminal.ts";

export interface FollowOptions {
  /** Until every copy is proven, and not just until the oracle has seen the request. */
  wait?: boolean;
  timeout?: number;
  /** The order as it was before it lost a copy. Only what happens since is shown, until it is whole again. */
  repairOf?: OrderStatus;
}

/** How long a node may be away, as for a restart, before the wait fails. */
const OUTAGE_MS = 30_000;
const STAGE_WIDTH = 10;

export function stageLine(stage: string, detail: string): string {
  return `${stage.padEnd(STAGE_WIDTH)} ${detail}`;
}

/** Shows each stage of a request as it happens. Throws with the reason if the request fails. */
export async function followRequest(
  { terminal, signal }: Invocation,
  { node, lotus }: Session,
  { id, cid }: { id: number; cid: CID },
  { wait, timeout = Infinity, repairOf }: FollowOptions,
): Promise<OrderStatus> {
  const said = new Set(repairOf && storyOf(repairOf));
  if (repairOf)
    for (let copies = 1; copies < repairOf.copies; copies++)
      said.add(stageLine("proven", provenLine({ ...repairOf, copies })));
  const startedAt = performance.now();
  let answeredAt = startedAt;
  let order: OrderStatus | undefined;
  for (;;) {
    try {
      order = await node.request(id);
      answeredAt = performance.now();
    } catch (error) {
      const isOutage = error instanceof HoldfastError && error.code === "node-unreachable";
      if (!isOutage || performance.now() - answeredAt > OUTAGE_MS) throw error;
    }
    if (order) {
      if (order.cid !== cid.toString()) {
        throw new HoldfastError(
          "reorganised",
          `A reorg gave the ID ${id} to another request; see \`holdfast status ${cid.toString()}\`.`,
        );
      }
      for (const line of storyOf(order).filter((each) => !said.has(each))) terminal.say(line);
      for (const line of storyOf(order)) said.add(line);
      // A new request is degraded only once the deadline for its missing copies has passed.
      if (order.state === "failed" || order.state === "ended" || (order.state === "degraded" && !repairOf)) {
        const remedy = `\`holdfast refund ${id}\` returns what is left of its budget`;
        throw new HoldfastError(
          "request-failed",
          `Request ${id} ${order.state === "degraded" ? "fell short" : order.state} (${remedy}): ${order.reason}`,
        );
      }
      const hasLoss = order.replicas.some(({ state }) => state === "ended");
      if ((order.state === "stored" && (hasLoss || !repairOf)) || (!wait && order.state !== "queued")) return order;
    }
    if (performance.now() - startedAt > timeout) {
      const why = order?.reason ? `: ${order.reason}` : ".";
      throw new HoldfastError("timeout", `Request ${id} goes on, but is still ${order?.state ?? "unconfirmed"}${why}`);
    }
    await delay(2 * lotus.pollingInterval, undefined, { signal });
  }
}

function provenLine({ copies, target }: Pick<OrderStatus, "copies" | "target">): string {
  return `${copies} of ${counted(target, "copy", "copies")}: inclusion proofs accepted on chain`;
}

/** Everything that has happened to an order so far, a line each. */
function storyOf({ state, reason, shards, replicas, failedDeals, copies, target }: OrderStatus): string[] {
  const payload = shards.reduce((sum, shard) => sum + shard.payloadSize, 0);
  const aggregates = shards.flatMap(({ aggregate }) => aggregate ?? []);
  const published = replicas.filter(({ dealId }) => dealId !== null);
  const direct = replicas.filter(({ protocol, state }) => protocol === "mk20" && state !== "proposed");
  const deal = ({ dealId, provider }: ReplicaStatus): string =>
    `${dealId === null ? "direct deal" : `deal ${dealId}`} with ${provider}`;
  const stages: [string, string[]][] = [
    [
      "pinned",
      shards.length > 0 ? [`${formatBytes(payload)} in ${counted(shards.length, "piece")}, every block checked`] : [],
    ],
    ["aggregated", aggregates.map(({ pieceCid, pieceSize }) => `into ${pieceCid} (${formatBytes(pieceSize)})`)],
    [
      "lost",
      replicas.flatMap((each) => (each.state === "ended" ? `the copy with ${each.provider}, as the chain shows` : [])),
    ],
    ["provider", replicas.map(({ provider, pingMs }) => `${provider} chosen, ping ${pingMs.toFixed(1)} ms`)],
    ["no deal", failedDeals.map(({ provider, reason: why }) => `with ${provider}: ${why}`)],
    ["published", published.map(deal)],
    ["sealing", direct.map(deal)],
    [
      "active",
      replicas.filter((each) => each.state === "active").map((each) => `${deal(each)}, until epoch ${each.endEpoch}`),
    ],
    ["proven", copies > 0 ? [provenLine({ copies, target })] : []],
    ["waiting", reason !== null && state !== "failed" ? [reason] : []],
  ];
  return stages.flatMap(([stage, details]) => details.map((detail) => stageLine(stage, detail)));
}
