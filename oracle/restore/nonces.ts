// Waits until whatever the lost node has sent is mined and indexed, or replaced.
import { randomUUID } from "node:crypto";
import type { Address } from "viem";
import { firstFees } from "../../chain/fees.ts";
import type { OracleContext } from "../context.ts";
import { saveAttempt, signAttempt } from "../outbox/attempts.ts";

/** `since` is the chain's head when the restored node first asked. */
export async function hasCaughtUp(context: OracleContext, since: number): Promise<boolean> {
  const { lotus, indexer, settings, address } = context;
  const indexed = indexer.indexedEpoch();
  if (indexed < Math.max(since, indexer.headEpoch() - settings.confirmations) - settings.confirmations) return false;
  const pending = await lotus.getTransactionCount({ address, blockTag: "pending" });
  const mined = await lotus.getTransactionCount({ address, blockTag: "latest" });
  if (pending > mined) {
    if (indexer.headEpoch() >= since + settings.bumpAfterEpochs) await displace(context, mined);
    return false;
  }
  return (await lotus.getTransactionCount({ address, blockNumber: BigInt(indexed) })) >= mined;
}

/**
 * Nobody raises the fee of a message that the lost node left in the pool, and it would hold up all later ones. So the
 * outbox gets an empty call with that nonce, whose fee it raises until one of the two is mined.
 */
async function displace(context: OracleContext, nonce: number): Promise<void> {
  const { db, lotus, indexer, settings, account, chainId, log } = context;
  const sender = context.address.toLowerCase() as Address;
  const holder = db.selectFrom("outboxCalls").select("id").where("sender", "=", sender).where("nonce", "=", nonce);
  if (await holder.executeTakeFirst()) return;
  const baseFee = (await lotus.getBlock()).baseFeePerGas ?? 0n;
  const fees = firstFees({ baseFee, premium: await lotus.estimateMaxPriorityFeePerGas(), cap: settings.maxFeePerGas });
  if (!fees) return;
  const gas = ((await lotus.estimateGas({ account: sender, to: sender, prepare: false })) * 5n) / 4n;
  await db.transaction().execute(async (trx) => {
    const call = await trx
      .insertInto("outboxCalls")
      .values({ key: `nonce-gap/${randomUUID()}`, sender, recipient: sender, data: new Uint8Array(), value: "0" })
      .returningAll()
      .executeTakeFirstOrThrow();
    await saveAttempt(trx, await signAttempt({ account, chainId }, call, { nonce, gas, ...fees }), indexer.headEpoch());
  });
  log.warn({ nonce }, "Replacing a message that was sent after the backup and is not being mined");
}
