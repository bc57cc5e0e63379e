import pLimit from "p-limit";
import type { Hex } from "viem";
import { describeFailure, revertOf, rpcErrorOf } from "../../chain/errors.ts";
import {
  costOf,
  openPurse,
  saveAttempt,
  signAttempt,
  waitsForFees,
  waitsForFunds,
  type Purse,
  type Signed,
} from "./attempts.ts";
import { firstFees, min } from "../../chain/fees.ts";
import { nonceAt, toRpcCall, type CallRow, type Pass } from "./pass.ts";
import { highestNonce, updateCall, type SentCall } from "./records.ts";

/** Why a queued call takes no nonce now. */
interface Refusal {
  state: "queued" | "failed";
  reason: string;
  errorName?: string;
}

/** The gas of calls that wait for funds, by ID, so that they cost no estimate at every block. */
export type KnownGas = Map<number, bigint>;

/** Gateways take 100 pending messages from one sender. */
const MAX_IN_FLIGHT = 64;
const PARALLEL_ESTIMATES = 4;
/** A message may have 64 KiB, with its envelope and signature. One that no node takes would block its nonce. */
const MAX_DATA_BYTES = 64 * 1024 - 256;
const BLOCK_GAS_LIMIT = 10n ** 10n;
const CANNOT_PAY = /insufficient ?funds|not enough funds|SysErrSender|actor not found/i;

/** Gives nonces to queued calls, oldest first, passing over those that must wait. True if any took one. */
export async function admitQueued(
  pass: Pass,
  inFlight: SentCall[],
  { onlyNew, knownGas }: { onlyNew: boolean; knownGas: KnownGas },
): Promise<boolean> {
  let room = MAX_IN_FLIGHT - inFlight.length;
  let page = await nextQueued(pass, { afterId: 0, limit: room, onlyNew });
  if (page.length === 0) return false;

  const [purse, pending, highest] = await Promise.all([
    openPurse(pass, inFlight),
    nonceAt(pass.rpc, pass.sender, "pending"),
    highestNonce(pass, "all"),
  ]);
  // A node's count can leave out pending messages, and ours leaves out what others have sent with this key.
  const firstNonce = Math.max(highest + 1, pending, pass.minedNonce);
  let nonce = firstNonce;
  const fees = firstFees(purse);
  const limit = pLimit(PARALLEL_ESTIMATES);

  while (page.length > 0) {
    const estimates = await limit
      .map(page, async (call) => ({ call, gas: await gasOrRefusal(pass, call, purse, knownGas) }))
      .finally(() => limit.clearQueue());
    const signed: Signed[] = [];
    const refused: [CallRow, Refusal][] = [];
    for (const { call, gas } of estimates) {
      if (typeof gas !== "bigint") {
        refused.push([call, gas]);
      } else if (!fees || costOf(call, { gas, ...fees }) > purse.available) {
        knownGas.set(call.id, gas);
        refused.push([call, { state: "queued", reason: fees ? waitsForFunds(pass) : waitsForFees(pass) }]);
      } else {
        purse.available -= costOf(call, { gas, ...fees });
        signed.push(await signAttempt(pass, call, { nonce: nonce++, gas, ...fees }));
      }
    }
    await saveOutcomes(pass, signed, refused);
    room -= signed.length;
    page = await nextQueued(pass, { afterId: page.at(-1)?.id ?? 0, limit: room, onlyNew });
  }
  return nonce > firstNonce;
}

async function nextQueued(
  { db, sender }: Pass,
  { afterId, limit, onlyNew }: { afterId: number; limit: number; onlyNew: boolean },
): Promise<CallRow[]> {
  if (limit <= 0) return [];
  return db
    .selectFrom("outboxCalls")
    .selectAll()
    .where("sender", "=", sender)
    .where("state", "=", "queued")
    .where("id", ">", afterId)
    .$if(onlyNew, (query) => query.where("reason", "is", null))
    .orderBy("id")
    .limit(limit)
    .execute();
}

async function gasOrRefusal(pass: Pass, call: CallRow, purse: Purse, knownGas: KnownGas): Promise<bigint | Refusal> {
  if (call.data.length > MAX_DATA_BYTES) {
    const reason = `The call has ${call.data.length} bytes of data, and a message can carry ${MAX_DATA_BYTES}.`;
    return { state: "failed", reason };
  }
  const known = knownGas.get(call.id);
  const fees = firstFees(purse);
  if (known !== undefined && (!fees || costOf(call, { gas: known, ...fees }) > purse.available)) return known;
  knownGas.delete(call.id);
  // Lotus reports a sender that cannot pay as a failed execution, which would pass for the contract's refusal.
  if (purse.available <= BigInt(call.value)) return { state: "queued", reason: waitsForFunds(pass) };

  try {
    return await estimateGas(pass, toRpcCall(call));
  } catch (error) {
    const answer = rpcErrorOf(error);
    if (!answer) throw error;
    const revert = revertOf(error);
    if (!revert?.name && CANNOT_PAY.test(answer.message)) return { state: "queued", reason: waitsForFunds(pass) };
    return { state: revert ? "failed" : "queued", reason: describeFailure(error), errorName: revert?.name };
  }
}

/** With Lotus's usual margin, since the state may change before the message is mined. */
export async function estimateGas({ rpc, head }: Pass, call: object): Promise<bigint> {
  const estimate = BigInt(await rpc<Hex>("eth_estimateGas", call));
  return min((estimate * 5n) / 4n, min(head.gasLimit, BLOCK_GAS_LIMIT));
}

async function saveOutcomes(pass: Pass, signed: Signed[], refused: [CallRow, Refusal][]): Promise<void> {
  const news = refused.filter(([call, { state, reason }]) => state !== call.state || reason !== call.reason);
  if (signed.length === 0 && news.length === 0) return;
  await pass.writer.write(async (trx) => {
    for (const attempt of signed) await saveAttempt(trx, attempt, pass.head.epoch);
    for (const [call, refusal] of news) await updateCall(trx, call, refusal);
  });
  for (const [{ key }, { state, reason }] of news) {
    pass.log.warn({ key, reason }, state === "failed" ? "A call failed before it was sent" : "A call has to wait");
  }
}
