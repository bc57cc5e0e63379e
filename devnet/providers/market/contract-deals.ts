// Boost's way of taking deals from contracts: it hears `DealProposalCreate` live, and never looks back for missed ones.
import { randomUUID } from "node:crypto";
import { on, once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { type Address, type Hex, hexToBytes, parseAbi, toEventSelector, zeroAddress } from "viem";
import { WebSocket } from "ws";
import { describeFailure } from "../../../chain/errors.ts";
import { idAddress } from "../../../formats/address.ts";
import { parseCid } from "../../../formats/cid.ts";
import type { DealParams } from "../../../formats/deals/messages.ts";
import { decodeProposal } from "../../../formats/deals/proposal.ts";
import { decodeContractParams } from "../../../formats/deals/transfer.ts";
import { HoldfastError } from "../../../formats/errors.ts";
import type { ProviderContext } from "../context.ts";
import type { TakeDeal } from "./acceptance.ts";

const EVENT_TOPIC = toEventSelector("DealProposalCreate(bytes32,uint64,bool,uint256)");
const GETTERS = parseAbi([
  "function getDealProposal(bytes32 id) view returns (bytes)",
  "function getExtraParams(bytes32 id) view returns (bytes)",
]);
const SIGNATURE = { type: 2, data: Uint8Array.of(0xde, 0xad) };
const READ_ATTEMPTS = 5;
const RECONNECT_DELAY_MS = 1000;

interface ProposalLog {
  address: Address;
  topics: Hex[];
}

interface RpcMessage {
  error?: { message: string };
  params?: { result: ProposalLog };
}

/** Resolves once the subscription stands, and listens until the signal aborts. */
export async function watchContractDeals(
  context: ProviderContext,
  rpcUrl: string,
  takeDeal: TakeDeal,
  signal: AbortSignal,
): Promise<void> {
  const { log } = context;
  async function consider(event: ProposalLog): Promise<void> {
    try {
      const params = await readDeal(context, event, signal);
      if (!signal.aborted) await takeDeal(params);
    } catch (error) {
      log.info({ contract: event.address, reason: describeFailure(error) }, "Could not read a contract's proposal");
    }
  }

  const subscribed = Promise.withResolvers<void>();
  async function listen(): Promise<void> {
    while (!signal.aborted) {
      try {
        for await (const event of proposalLogs(rpcUrl, subscribed.resolve, signal)) void consider(event);
      } catch (error) {
        subscribed.reject(error);
        if (!signal.aborted) log.warn({ err: error }, "Lost the subscription to deal proposals");
      }
      await delay(RECONNECT_DELAY_MS, undefined, { signal }).catch(() => undefined);
    }
  }
  void listen();
  return subscribed.promise;
}

async function* proposalLogs(
  rpcUrl: string,
  onSubscribed: () => void,
  signal: AbortSignal,
): AsyncIterable<ProposalLog> {
  const socket = new WebSocket(rpcUrl.replace(/^http/, "ws"));
  // Terminating a socket that is still connecting raises an error after the listeners below have gone.
  socket.on("error", () => undefined);
  try {
    await once(socket, "open", { signal });
    const params = ["logs", { topics: [[EVENT_TOPIC]] }];
    socket.send(JSON.stringify({ jsonrpc: "2.0", id: 1, method: "eth_subscribe", params }));
    for await (const [data] of on(socket, "message", { signal, close: ["close"] })) {
      const message = JSON.parse(String(data)) as RpcMessage;
      if (message.error) throw new HoldfastError("no-subscription", `eth_subscribe failed: ${message.error.message}`);
      if (message.params) yield message.params.result;
      else onSubscribed();
    }
    throw new HoldfastError("no-subscription", "The node closed the subscription to deal proposals.");
  } finally {
    socket.terminate();
  }
}

async function readDeal(context: ProviderContext, event: ProposalLog, signal: AbortSignal): Promise<DealParams> {
  const { lotus, settings } = context;
  const id = event.topics[1];
  if (id === undefined) throw new HoldfastError("bad-proposal", "The event's first argument is not indexed.");

  // Real Boost gives up at the first failed call.
  async function read(functionName: (typeof GETTERS)[number]["name"], id: Hex): Promise<Uint8Array> {
    for (let attempt = 1; ; attempt++) {
      try {
        const call = { address: event.address, abi: GETTERS, functionName, args: [id], account: zeroAddress } as const;
        return hexToBytes(await lotus.readContract(call));
      } catch (error) {
        if (attempt === READ_ATTEMPTS) throw error;
        await delay(settings.retryDelayMs * attempt, undefined, { signal });
      }
    }
  }

  const proposal = decodeProposal(await read("getDealProposal", id));
  const { url, size, ...flags } = decodeContractParams(await read("getExtraParams", id));
  if (typeof proposal.label !== "string") throw new HoldfastError("bad-proposal", "The label is bytes, not text.");
  return {
    ...flags,
    uuid: Buffer.from(randomUUID().replaceAll("-", ""), "hex"),
    proposal: { proposal: { ...proposal, provider: idAddress(settings.id) }, signature: SIGNATURE },
    dataRoot: parseCid(proposal.label),
    // Not escaped, as in Boost: a quote or backslash in the URL spoils the deal.
    transfer: { type: "http", size, clientId: "", params: Buffer.from(`{"URL":"${url}"}`) },
    offline: false,
  };
}
