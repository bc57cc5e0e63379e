import { code as DAG_CBOR } from "@ipld/dag-cbor";
import { CID } from "multiformats/cid";
import { sha256 } from "multiformats/hashes/sha2";
import { isAddressEqual, keccak256, recoverAddress } from "viem";
import { ethAddressOf } from "../../../formats/address.ts";
import type { DealStatus, DealStatusRequest, DealStatusResponse } from "../../../formats/deals/messages.ts";
import { encodeClientDealProposal } from "../../../formats/deals/proposal.ts";
import type { ProviderContext } from "../context.ts";
import { type Deal, type DealStage, formatUuid } from "../deals.ts";
import { bytesReceived } from "../pipeline/parts.ts";

const DELEGATED_SIGNATURE = 3;

const BOOST_CHECKPOINTS: Record<DealStage, [status: string, sealingStatus: string]> = {
  accepted: ["Accepted", ""],
  transferred: ["Transferred", ""],
  publishing: ["Published", ""],
  published: ["AddedPiece", "PreCommit1"],
  sealed: ["IndexedAndAnnounced", "Proving"],
  terminated: ["Complete", "Removed"],
  failed: ["Complete", ""],
};

export async function dealStatus(context: ProviderContext, request: DealStatusRequest): Promise<DealStatusResponse> {
  const { uuid } = request;
  const deal = context.deals.get(formatUuid(uuid));
  const refuse = (error: string): DealStatusResponse => {
    return { uuid, error, offline: false, transferSize: 0, bytesReceived: 0 };
  };

  if (context.settings.kind === "curio") {
    // A deal that failed has left Curio's pipeline, and the lookup among sealed deals then trips over it.
    if (!deal || deal.stage === "failed") return refuse("failed to get sealed deal status");
    const status = ["sealed", "terminated"].includes(deal.stage)
      ? await describe(deal, "Sealed", "Sealed and Indexed")
      : { ...(await describe(deal, "Processing", "Not assigned to sector")), dealId: 0 };
    return { uuid, error: "", status, offline: deal.params.offline, transferSize: 1, bytesReceived: 1 };
  }

  if (!deal) return refuse(`no storage deal found with deal UUID ${formatUuid(uuid)}`);
  if (!(await signedByClient(deal, request))) return refuse("signature verification failed");
  return {
    uuid,
    error: "",
    status: await describe(deal, ...BOOST_CHECKPOINTS[deal.stage]),
    offline: deal.params.offline,
    transferSize: deal.params.transfer.size,
    bytesReceived: await bytesReceived(deal),
  };
}

async function describe({ params, error, dealId }: Deal, status: string, sealingStatus: string): Promise<DealStatus> {
  const signedProposalCid = CID.createV1(DAG_CBOR, await sha256.digest(encodeClientDealProposal(params.proposal)));
  const { proposal } = params.proposal;
  return { error: error ?? "", status, sealingStatus, proposal, signedProposalCid, dealId: dealId ?? 0 };
}

/** Boost takes only the client's own key, so a contract can never ask. */
async function signedByClient({ params }: Deal, { uuid, signature }: DealStatusRequest): Promise<boolean> {
  const client = ethAddressOf(params.proposal.proposal.client);
  if (client === undefined || signature.type !== DELEGATED_SIGNATURE) return false;
  const signer = await recoverAddress({ hash: keccak256(uuid), signature: signature.data }).catch(() => undefined);
  return signer !== undefined && isAddressEqual(signer, client);
}
