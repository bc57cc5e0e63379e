// The hunter's requests in `DealClient`, and the way back for the money in them.
import { encodeFunctionData, type Hex, maxUint256 } from "viem";
import { revertOf } from "../../chain/errors.ts";
import { transact } from "../../client/bounty-calls.ts";
import { EPOCHS_PER_DAY } from "../../formats/units.ts";
import { type Hunt, ownHoldings } from "./context.ts";
import type { DealNote, MarketNote } from "./notes.ts";

export interface DealRequest {
  /** `over` has no deal that is alive or still to come. */
  stage: "absent" | "open" | "published" | "sealed" | "over";
  closed: boolean;
  /** Zero if none was published. */
  dealId: number;
}

export async function readRequest({ contracts }: Hunt, note: MarketNote, epoch: number): Promise<DealRequest> {
  const status = await contracts.dealClient.read.getRequestStatus([note.id]).catch((error: unknown) => {
    if (revertOf(error)?.name !== "DealRequestUnknown") throw error;
  });
  if (!status) return { stage: "absent", closed: true, dealId: 0 };
  const { closed, slots } = status;
  const dealId = slots[0]?.dealId;
  if (dealId === undefined) return { stage: closed ? "over" : "open", closed, dealId: 0 };
  const stage = await contracts.replicas.read.locateDeal([dealId]).then(
    () => "sealed" as const,
    (error: unknown) => {
      const name = revertOf(error)?.name;
      if (name !== "DealEnded" && name !== "DealNotSealed") throw error;
      return name === "DealEnded" || epoch > note.startEpoch ? "over" : "published";
    },
  );
  return { stage, closed, dealId: Number(dealId) };
}

export function cancelRequest(hunt: Hunt, { id }: MarketNote): Promise<void> {
  return call(hunt, encodeFunctionData({ abi: hunt.contracts.dealClient.abi, functionName: "cancel", args: [id] }));
}

/** Looks after the notes of claims that need no deal any more. */
export function startRecoveries(hunt: Hunt): void {
  const { jobs, notes, provider, log } = hunt;
  const live = new Map(ownHoldings(hunt).map(({ claim }) => [claim.id, claim.state]));
  for (const note of notes.deals) {
    const state = live.get(note.claimId);
    if (state === "reserved" || jobs.running(`${provider}/seal/${note.claimId}/`) > 0) continue;
    const job = { key: `${provider}/recover/${note.id}`, goal: `recover the escrow of claim ${note.claimId}` };
    jobs.start({ ...job, bountyIds: [], mark: state, run: () => recover(hunt, note, state !== undefined) }, log);
  }
}

async function recover(hunt: Hunt, note: DealNote, isClaimLive: boolean): Promise<number | void> {
  if (note.protocol !== "mk12") return hunt.notes.remove(note);
  const { abi, read } = hunt.contracts.dealClient;
  const { address } = hunt.account;
  const { epoch } = hunt.board;
  const { stage, closed, dealId } = await readRequest(hunt, note, epoch);
  // Until its start, a message from before a crash may still make the request.
  if (stage === "absent") return epoch > note.startEpoch ? hunt.notes.remove(note) : note.startEpoch + 1;
  if (stage === "sealed" && isClaimLive) return note.endEpoch;
  if (stage === "published" || stage === "sealed") return Math.min(epoch + EPOCHS_PER_DAY, note.endEpoch);
  // First, since an open request would reserve the money again. The next run sees if the provider was quicker.
  if (!closed) return cancelRequest(hunt, note);
  if (dealId !== 0) await call(hunt, encodeFunctionData({ abi, functionName: "settle", args: [note.id] }));
  if ((await read.escrowOf([address]))[0] > 0n) {
    await call(hunt, encodeFunctionData({ abi, functionName: "withdrawBalance", args: [address, maxUint256] }));
  }
  await hunt.notes.remove(note);
}

async function call(hunt: Hunt, data: Hex): Promise<void> {
  await hunt.inTurn(() => transact(hunt, { to: hunt.contracts.dealClient.address, data }));
}
