import type { CID } from "multiformats/cid";
import { type Account, type Address, bytesToHex, encodeFunctionData, isAddressEqual, parseEventLogs } from "viem";
import { type Contracts, enumName, REQUEST_PHASES, toAbiPiece } from "../chain/contracts.ts";
import { revertOf } from "../chain/errors.ts";
import { latestEpoch, type Lotus } from "../chain/lotus.ts";
import { sendAndWait } from "../chain/wallet.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { Piece } from "../formats/piece.ts";
import { formatFil } from "../formats/units.ts";

export interface Chain {
  lotus: Lotus;
  contracts: Contracts;
}

export interface PinRequest {
  cid: CID;
  /** With these the requester trusts nobody; without, it trusts the oracle to name them. */
  pieces: Piece[];
  shardSize: number;
  replicas: number;
  /** In epochs. */
  duration: number;
  /** AttoFIL per copy and epoch. */
  rate: bigint;
  /** In epochs. Without them the oracle uses its own. */
  repairThreshold?: number;
  renewThreshold?: number;
  origins: string[];
  oracle: Address;
}

export interface PlacedRequest {
  id: number;
  budget: bigint;
  epoch: number;
}

/** Makes a request on chain, with exactly the budget that its terms need. */
export async function placeRequest(
  { lotus, contracts }: Chain,
  account: Account,
  request: PinRequest,
  signal?: AbortSignal,
): Promise<PlacedRequest> {
  const { abi, address: to } = contracts.pinningRequests;
  const { replicas, rate, origins, oracle } = request;
  const duration = BigInt(request.duration);
  const budget = rate * duration * BigInt(replicas);
  await requireFunds(lotus, account, budget, "the request");

  const terms = {
    cid: bytesToHex(request.cid.bytes),
    pieces: request.pieces.map(toAbiPiece),
    shardSize: BigInt(request.shardSize),
    replicas,
    duration,
    rate,
    deadline: 0n,
    repairThreshold: BigInt(request.repairThreshold ?? 0),
    renewThreshold: BigInt(request.renewThreshold ?? 0),
    origins,
    oracle,
  };
  const data = encodeFunctionData({ abi, functionName: "pin", args: [terms] });
  const { logs, blockNumber } = await sendAndWait(lotus, account, { to, data, value: budget }, signal);
  const [event] = parseEventLogs({ abi, eventName: "PinRequested", logs });
  if (!event)
    throw new HoldfastError("no-event", "The request was mined, but the node's receipt does not show its ID.");
  return { id: Number(event.args.id), budget, epoch: Number(blockNumber) };
}

/** Tops a request up so that each of its copies lasts this many epochs longer. Gives its whole duration. */
export async function extendRequest(
  { lotus, contracts }: Chain,
  account: Account,
  id: number,
  epochs: number,
  signal?: AbortSignal,
): Promise<{ amount: bigint; duration: number }> {
  const { abi, address: to, read } = contracts.pinningRequests;
  const { phase, terms } = await read.getRequest([BigInt(id)]).catch(explainUnknown(id));
  const [slots, epoch] = await Promise.all([read.getSlots([BigInt(id)]), latestEpoch(lotus)]);
  const live = slots.filter(({ start, end }) => epoch < (start === 0n ? terms.deadline : end));
  const refuse = (why: string): HoldfastError => new HoldfastError("not-extendable", `Request ${id} ${why}.`);
  if (enumName(REQUEST_PHASES, phase) !== "accepted") throw refuse("is not accepted by its oracle");
  if (terms.rate === 0n) throw refuse("is free and has no budget; store the content again with a rate");
  if (live.length === 0) throw refuse("is over; store the content again");

  const amount = terms.rate * BigInt(live.length * epochs);
  await requireFunds(lotus, account, amount);
  const data = encodeFunctionData({ abi, functionName: "topUp", args: [BigInt(id)] });
  const { logs } = await sendAndWait(lotus, account, { to, data, value: amount }, signal);
  const [event] = parseEventLogs({ abi, eventName: "ToppedUp", logs });
  return { amount, duration: Number(event?.args.duration ?? terms.duration + BigInt(epochs)) };
}

/** Takes back what a request has neither earned nor committed, and cancels the request if it is not accepted yet. */
export async function refundRequest(
  { lotus, contracts }: Chain,
  account: Account,
  id: number,
  signal?: AbortSignal,
): Promise<{ cancelled: boolean; amount: bigint }> {
  const { abi, address: to, read } = contracts.pinningRequests;
  const { phase, requester } = await read.getRequest([BigInt(id)]).catch(explainUnknown(id));
  const cancelled = enumName(REQUEST_PHASES, phase) === "open";
  if (cancelled && !isAddressEqual(requester, account.address)) {
    throw new HoldfastError(
      "not-requester",
      `Request ${id} was made by ${requester}, and only that wallet can cancel it.`,
    );
  }
  await requireFunds(lotus, account, 0n);
  const data = encodeFunctionData({
    abi,
    functionName: cancelled ? "cancel" : "refund",
    args: [BigInt(id), account.address],
  });
  const { logs } = await sendAndWait(lotus, account, { to, data }, signal);
  const [event] = parseEventLogs({ abi, eventName: "Refunded", logs });
  return { cancelled, amount: event?.args.amount ?? 0n };
}

export async function requireFunds(lotus: Lotus, { address }: Account, amount: bigint, what = "this"): Promise<void> {
  const balance = await lotus.getBalance({ address });
  if (balance > amount) return;
  const needs = `${what} needs ${amount > 0n ? `${formatFil(amount)} and gas` : "gas"}`;
  throw new HoldfastError("insufficient-funds", `The wallet ${address} has ${formatFil(balance)}, but ${needs}.`);
}

export function explainUnknown(id: number): (error: unknown) => never {
  return (error) => {
    const isUnknown = revertOf(error)?.name === "RequestUnknown";
    throw isUnknown ? new HoldfastError("not-found", `There is no request ${id}.`) : error;
  };
}
