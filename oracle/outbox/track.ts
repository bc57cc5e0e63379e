import { bytesToHex, type Hex } from "viem";
import { describeFailure, revertOf, rpcErrorOf } from "../../chain/errors.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { withinHistory } from "../../indexer/rpc.ts";
import type { NonceUser } from "./nonce-history.ts";
import { toRpcCall, type CallRow, type Pass } from "./pass.ts";
import { explain, listSent, NOT_MINED, updateCall, type SentCall } from "./records.ts";

interface Receipt {
  transactionHash: Hex;
  blockNumber: Hex;
  blockHash: Hex;
  status: Hex;
  gasUsed: Hex;
}

/** Filecoin allows no deeper reorg. */
export const FINALITY_EPOCHS = 900;

/** Puts calls whose block has left the chain back in flight, with the nonces they had. */
export async function reopenReorged(pass: Pass): Promise<void> {
  const { db, sender, blocks, head, minedNonce, writer, log } = pass;
  for (;;) {
    const newest = await db
      .selectFrom("outboxCalls")
      .select(["epoch", "blockHash", "nonce"])
      .where("sender", "=", sender)
      .where("epoch", "is not", null)
      .orderBy("epoch", "desc")
      .limit(1)
      .$narrowType<{ epoch: number; blockHash: Hex; nonce: number }>()
      .executeTakeFirst();
    if (!newest) return;
    const { epoch, blockHash, nonce } = newest;
    if (epoch > head.epoch) {
      const message = `The Filecoin node is at epoch ${head.epoch}, behind a call that was mined at epoch ${epoch}.`;
      throw new HoldfastError("node-behind", message);
    }
    const isUsed = nonce < minedNonce;
    if (epoch < head.epoch - FINALITY_EPOCHS ? isUsed : await blocks.isOnChain({ epoch, hash: blockHash }, head))
      return;

    await writer.write((trx) =>
      trx
        .updateTable("outboxCalls")
        .set({ state: "sent", ...NOT_MINED })
        .where("sender", "=", sender)
        .where("epoch", "=", epoch)
        .execute(),
    );
    log.warn({ epoch }, "A reorg took back calls that had been mined");
  }
}

/** Finds out what became of each sent call whose nonce has been used. */
export async function recordMined(pass: Pass): Promise<void> {
  for (const call of await listSent(pass)) {
    if (call.nonce >= pass.minedNonce) return;
    const receipt = await findReceipt(pass, call.attempts.map(({ hash }) => hash).reverse());
    await (receipt ? recordReceipt(pass, call, receipt) : resolveWithoutReceipt(pass, call));
  }
}

export async function confirmMined({ db, sender, head, confirmations, writer, log }: Pass): Promise<void> {
  const calls = await db
    .selectFrom("outboxCalls")
    .selectAll()
    .where("sender", "=", sender)
    .where("state", "=", "mined")
    .where("epoch", "<=", head.epoch - confirmations)
    .execute();
  for (const call of calls) {
    await writer.write((trx) => updateCall(trx, call, { state: call.reverted ? "failed" : "confirmed" }));
    if (call.reverted) log.warn({ key: call.key, hash: call.hash, reason: call.reason }, "A call was reverted");
  }
}

/** A node can still hold the receipt from a block that has left the chain. */
async function findReceipt({ rpc, blocks, head }: Pass, hashes: Hex[]): Promise<Receipt | undefined> {
  for (const hash of hashes) {
    const receipt = await withinHistory(rpc<Receipt | null>("eth_getTransactionReceipt", hash));
    if (!receipt) continue;
    if (await blocks.isOnChain({ epoch: Number(receipt.blockNumber), hash: receipt.blockHash }, head)) return receipt;
  }
  return undefined;
}

async function recordReceipt(pass: Pass, call: SentCall, receipt: Receipt): Promise<void> {
  const outcome = Number(receipt.status) === 1 ? { reason: null } : await explainRevert(pass, call, receipt);
  const place = { hash: receipt.transactionHash, epoch: Number(receipt.blockNumber), blockHash: receipt.blockHash };
  await pass.writer.write((trx) => updateCall(trx, call, { state: "mined", ...place, ...outcome }));
}

/** A receipt has no reason, so the call is run again on the state that its block left. */
async function explainRevert({ rpc }: Pass, call: SentCall, receipt: Receipt): Promise<Partial<CallRow>> {
  const prefix = `Transaction ${receipt.transactionHash} was mined but`;
  if (BigInt(receipt.gasUsed) >= BigInt(call.newest.gas))
    return { reverted: true, reason: `${prefix} ran out of gas.` };
  try {
    await withinHistory(rpc("eth_call", toRpcCall(call), { blockHash: receipt.blockHash }));
  } catch (error) {
    const revert = revertOf(error);
    if (revert) return { reverted: true, reason: describeFailure(error), errorName: revert.name };
    if (!rpcErrorOf(error)) throw error;
  }
  return { reverted: true, reason: `${prefix} reverted.` };
}

/** The receipt may only be late, so the call gives up its nonce only to another message seen in a confirmed block. */
async function resolveWithoutReceipt(pass: Pass, call: SentCall): Promise<void> {
  const { head, confirmations, writer, log } = pass;
  // Whatever keeps the node from giving an old block must not hold up the other calls.
  const user = await pass.history.findUser(call.nonce, head).catch((error: unknown) => {
    if (!rpcErrorOf(error)) throw error;
  });
  if (!user) {
    return explain(pass, call, `Nonce ${call.nonce} is used, and the Filecoin node cannot say by which message.`);
  }
  if (isSameCall(call, user)) {
    const receipt = await findReceipt(pass, [user.hash]);
    if (receipt) return recordReceipt(pass, call, receipt);
    return explain(pass, call, `Transaction ${user.hash} is mined, and the Filecoin node has no receipt for it yet.`);
  }
  if (head.epoch - user.epoch < confirmations) {
    return explain(pass, call, `Someone else with this key used nonce ${call.nonce}; the call will take another.`);
  }
  await writer.write((trx) => updateCall(trx, call, { state: "queued", nonce: null, hash: null, ...NOT_MINED }));
  log.warn({ key: call.key, nonce: call.nonce, by: user.hash }, "Someone else is sending with this key");
}

/** Also true of a copy that a person has sped up from a wallet, which has the call's effect. */
function isSameCall(call: SentCall, { hash, to, input, value }: NonceUser): boolean {
  if (call.attempts.some((attempt) => attempt.hash === hash)) return true;
  const isSameRecipient = (to?.toLowerCase() ?? null) === call.recipient;
  return isSameRecipient && input === bytesToHex(call.data) && BigInt(value) === BigInt(call.value);
}
