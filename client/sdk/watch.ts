import { stringify } from "viem";
import { latestEpoch } from "../../chain/lotus.ts";
import { pause } from "../../formats/abort.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { OrderStatus } from "../schemas.ts";
import type { Connection } from "./connection.ts";
import { guarded } from "./errors.ts";
import { readCount } from "./inputs.ts";
import { statusOnChain, withNodesView } from "./status.ts";
import type { ReadOptions, RequestStatus, WaitOptions } from "./types.ts";

/** How long the RPC may fail, as while it restarts, before a watch does. */
const OUTAGE_MS = 30_000;
const NODE_PATIENCE_MS = 15_000;

export async function status(connection: Connection, id: number): Promise<RequestStatus> {
  const onChain = await statusOnChain(connection, readCount(id, "A request's ID"));
  return withNodesView(onChain, await askNode(connection, id));
}

export async function* watch(connection: Connection, id: number, options: ReadOptions): AsyncGenerator<RequestStatus> {
  const { lotus } = connection;
  readCount(id, "A request's ID");
  let known: { epoch: number; status: RequestStatus } | undefined;
  async function look(): Promise<RequestStatus> {
    const epoch = await latestEpoch(lotus);
    if (known?.epoch !== epoch) {
      const status = await statusOnChain(connection, id);
      if (known && known.status.cid !== status.cid) {
        throw new HoldfastError("reorganised", `A reorg gave the ID ${id} to another request.`);
      }
      known = { epoch, status };
    }
    return withNodesView(known.status, await askNode(connection, id));
  }

  let last = "";
  for (let answeredAt = Date.now(); ; await pause(lotus.pollingInterval, options.signal)) {
    const now = await guarded(options, look).catch((error: unknown) => {
      const isOutage = error instanceof HoldfastError && error.code.startsWith("rpc-");
      if (!isOutage || !known || Date.now() - answeredAt > OUTAGE_MS) throw error;
    });
    if (!now) continue;
    if (stringify(now) !== last) {
      last = stringify(now);
      const isOver = now.state === "failed" || now.state === "ended";
      yield now;
      if (isOver) return;
    }
    answeredAt = Date.now();
  }
}

export async function waitUntilStored(
  connection: Connection,
  id: number,
  options: WaitOptions,
): Promise<RequestStatus> {
  let last: RequestStatus | undefined;
  for await (last of watch(connection, id, options)) {
    options.onStatus?.(last);
    if (last.state === "stored") return last;
    if (last.state === "degraded") break;
  }
  const outcome = last?.state === "degraded" ? "fell short" : last?.state;
  throw new HoldfastError("request-failed", `Request ${id} ${outcome}: ${last?.reason}`);
}

/** The chain can answer without the node, so a node that is away or stuck is no failure. */
async function askNode({ node }: Connection, id: number): Promise<OrderStatus | undefined> {
  return node?.request(id, AbortSignal.timeout(NODE_PATIENCE_MS)).catch((error: unknown) => {
    if (error instanceof HoldfastError && error.code === "unauthorized") throw error;
    return undefined;
  });
}
