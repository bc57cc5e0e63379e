// A request's money, by the arithmetic of PinLedger.sol. The contract has no view that gives these sums.
import { type Hex, pinningRequestsAbi } from "../../client/index.ts";
import type { Readers } from "./readers.ts";

export interface Ledger {
  id: number;
  requester: Hex;
  phase: "open" | "accepted" | "cancelled";
  rate: bigint;
  duration: number;
  deadline: number;
  /** For proven time, whether or not the oracle has collected it. */
  earned: bigint;
  /** What can still be earned. */
  committed: bigint;
  refundable: bigint;
  /** The copies that a top-up would pay for. */
  liveCopies: number;
  /** When the last copy's term ends. Null until one has begun. */
  endsAt: number | null;
  epoch: number;
}

type Slot = Awaited<ReturnType<Readers["requests"]["getSlots"]>>[number];

const PHASES = ["open", "open", "accepted", "cancelled"] as const;

const least = (...values: bigint[]): bigint => values.reduce((one, other) => (other < one ? other : one));
const sum = (values: bigint[]): bigint => values.reduce((one, other) => one + other, 0n);

export async function readLedger({ chain, requests, replicas }: Readers, id: number): Promise<Ledger> {
  const [request, slots, proofPeriod, epoch] = await Promise.all([
    requests.getRequest([BigInt(id)]),
    requests.getSlots([BigInt(id)]),
    replicas.proofPeriod(),
    chain.getBlockNumber(),
  ]);
  const { rate, duration, deadline } = request.terms;
  const phase = PHASES[request.phase] ?? "open";
  const mayStart = phase === "accepted" && epoch <= deadline;

  async function epochsOf({
    start,
    end,
    paidEpochs,
    holdings,
  }: Slot): Promise<Record<"proven" | "unpaid" | "ahead", bigint>> {
    if (start === 0n) return { proven: 0n, unpaid: 0n, ahead: mayStart ? duration : 0n };
    const shards = holdings.map(
      async ({ replicaId, since, banked }) =>
        banked + (await replicas.provenBetween([replicaId, since > start ? since : start, end])),
    );
    const proven = least(...(await Promise.all(shards)));
    const reachable = end + proofPeriod > epoch ? end + proofPeriod - epoch : 0n;
    return { proven, unpaid: proven - paidEpochs, ahead: least(reachable, end - start - proven) };
  }

  const epochs = await Promise.all(slots.map(epochsOf));
  const left = request.balance - least(request.balance, rate * sum(epochs.map(({ unpaid }) => unpaid)));
  const committed = least(left, rate * sum(epochs.map(({ ahead }) => ahead)));
  const ends = slots.filter(({ start }) => start > 0n).map(({ end }) => Number(end));
  return {
    ...{ id, requester: request.requester, phase, rate, committed, refundable: left - committed },
    earned: rate * sum(epochs.map(({ proven }) => proven)),
    duration: Number(duration),
    deadline: Number(deadline),
    liveCopies: slots.filter(({ start, end }) => epoch < (start === 0n ? deadline : end)).length,
    endsAt: ends.length > 0 ? Math.max(...ends) : null,
    epoch: Number(epoch),
  };
}

/** What the contract would pay this account now, by a trial of the very call. */
export async function trialRefund({ chain, network }: Readers, { id, phase }: Ledger, account: Hex): Promise<bigint> {
  const { result } = await chain.simulateContract({
    address: network.contracts.PinningRequests,
    abi: pinningRequestsAbi,
    functionName: phase === "open" ? "cancel" : "refund",
    args: [BigInt(id), account],
    account,
  });
  return result;
}
