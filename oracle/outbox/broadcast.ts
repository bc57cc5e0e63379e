import { randomUUID } from "node:crypto";
import { bytesToHex, type Hex } from "viem";
import { describeFailure, rpcErrorOf } from "../../chain/errors.ts";
import { estimateGas } from "./admit.ts";
import { costOf, openPurse, saveAttempt, signAttempt, termsOf, waitsForFees, waitsForFunds } from "./attempts.ts";
import { bumpedFees, firstFees, isCompetitive } from "../../chain/fees.ts";
import { nonceAt, type Pass } from "./pass.ts";
import { explain, highestNonce, type SentCall } from "./records.ts";

/** Why a slow call was not bumped, by ID. */
export type Obstacles = Map<number, string>;

/** The node has this very message, or has mined its nonce, which a later poll will see. */
const NEEDS_NO_SENDING = /already exists|already known|already imported|nonce too low/i;

/** Saves a dearer attempt for each call that has waited too long. */
export async function bumpSlow(pass: Pass, inFlight: SentCall[]): Promise<Obstacles> {
  const { head, bumpAfterEpochs, minedNonce, writer, log } = pass;
  const obstacles: Obstacles = new Map();
  const slow = inFlight.filter(({ newest }) => head.epoch - newest.signedAt >= bumpAfterEpochs);
  if (slow.length === 0) return obstacles;

  const purse = await openPurse(pass, inFlight);
  for (const call of slow) {
    const old = termsOf(call.newest);
    // It may only be waiting for the nonce before it, which no fee of its own can speed up.
    if (call.nonce > minedNonce && isCompetitive(old, purse)) continue;
    const fees = bumpedFees(old, purse);
    const extra = fees ? costOf(call, { ...old, ...fees }) - costOf(call, old) : 0n;
    if (!fees || extra > purse.available) {
      obstacles.set(call.id, fees ? waitsForFunds(pass) : waitsForFees(pass));
      continue;
    }
    purse.available -= extra;
    const attempt = await signAttempt(pass, call, { ...old, ...fees });
    await writer.write((trx) => saveAttempt(trx, attempt, head.epoch));
    log.info({ key: call.key, nonce: call.nonce, maxFeePerGas: String(fees.maxFeePerGas) }, "Raised a slow call's fee");
  }
  return obstacles;
}

/**
 * Takes up with an empty message any nonce that holds up our calls and belongs to none of them. That happens when a
 * message that someone else sent with this key is dropped or reorganised away.
 */
export async function fillNonceGap(pass: Pass, inFlight: SentCall[]): Promise<void> {
  const { rpc, sender, minedNonce, writer, head, log } = pass;
  const last = inFlight.at(-1);
  if (!last || last.nonce - minedNonce < inFlight.length) return;
  const nonce = Math.max(await nonceAt(rpc, sender, "pending"), minedNonce);
  if (nonce > last.nonce || inFlight.some((call) => call.nonce === nonce)) return;
  if (nonce <= (await highestNonce(pass, "mined"))) return;

  const fees = firstFees(await openPurse(pass, inFlight));
  if (!fees) return;
  const gas = await estimateGas(pass, { from: sender, to: sender });
  await writer.write(async (trx) => {
    const filler = await trx
      .insertInto("outboxCalls")
      .values({ key: `nonce-gap/${randomUUID()}`, sender, recipient: sender, data: new Uint8Array(), value: "0" })
      .returningAll()
      .executeTakeFirstOrThrow();
    await saveAttempt(trx, await signAttempt(pass, filler, { nonce, gas, ...fees }), head.epoch);
  });
  log.warn({ nonce }, "Filled a nonce that someone else had left unused");
}

/** Sends each call's newest attempt unless the node is known to hold it. `accepted` remembers which it has taken. */
export async function broadcast(
  pass: Pass,
  inFlight: SentCall[],
  { accepted, obstacles }: { accepted: Set<Hex>; obstacles: Obstacles },
): Promise<void> {
  const newest = new Set(inFlight.map((call) => call.newest.hash));
  for (const hash of accepted.difference(newest)) accepted.delete(hash);
  // The pending count stops at the first message that the pool has dropped.
  const firstMissing = accepted.size > 0 ? await nonceAt(pass.rpc, pass.sender, "pending") : 0;

  for (const call of inFlight) {
    const isHeld = accepted.has(call.newest.hash) && call.nonce < firstMissing;
    const refusal = isHeld ? undefined : await send(pass, call);
    if (refusal === undefined) accepted.add(call.newest.hash);
    else accepted.delete(call.newest.hash);
    await explain(pass, call, obstacles.get(call.id) ?? refusal ?? null);
  }
}

/** The node's reason, if it refused. */
async function send({ rpc }: Pass, { newest }: SentCall): Promise<string | undefined> {
  try {
    await rpc("eth_sendRawTransaction", bytesToHex(newest.signed));
    return undefined;
  } catch (error) {
    const answer = rpcErrorOf(error);
    if (!answer) throw error;
    return NEEDS_NO_SENDING.test(answer.message) ? undefined : describeFailure(error);
  }
}
