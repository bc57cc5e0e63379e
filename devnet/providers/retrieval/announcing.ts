// What a provider has told the index of its deals.
import { createHash } from "node:crypto";
import * as dagCbor from "@ipld/dag-cbor";
import { generateKeyPairFromSeed } from "@libp2p/crypto/keys";
import type { PrivateKey } from "@libp2p/interface";
import { peerIdFromPrivateKey } from "@libp2p/peer-id";
import type { CID } from "multiformats/cid";
import { encodeClientDealProposal } from "../../../formats/deals/proposal.ts";
import { encodeMetadata } from "../../../formats/ipni/metadata.ts";
import { pieceCidV1 } from "../../../formats/piece.ts";
import type { IndexRecord } from "../../ipni/records.ts";
import type { ProviderContext } from "../context.ts";
import type { Deal } from "../deals.ts";
import type { DirectDeal } from "../direct/proposal.ts";
import { lotusCid } from "../market/acceptance.ts";
import { publicAddresses } from "../network/listeners.ts";
import type { ProviderState } from "../state.ts";
import { commitmentOf, type Copies, isDirect } from "./copies.ts";

const GATEWAY = encodeMetadata({ gateway: true });

export async function announcedRecords(
  context: ProviderContext,
  { privateKey, ports }: ProviderState,
  copies: Copies,
  cid: CID,
): Promise<IndexRecord[]> {
  const { kind, announceHttp } = context.settings;
  const deals = await copies.holding(cid, (deal) => deal.stage === "sealed" && isAnnounced(deal));
  if (deals.length === 0) return [];

  const { libp2p, http } = publicAddresses(context, ports);
  const peerId = peerIdFromPrivateKey(kind === "boost" ? privateKey : await curioIndexKey(privateKey)).toString();
  const overHttp = { peerId, addresses: [http.toString()], metadata: GATEWAY };
  return deals.flatMap((deal) => {
    if (kind === "curio" || isDirect(deal)) {
      const { root, size } = commitmentOf(deal);
      return { ...overHttp, contextId: dagCbor.encode([size, pieceCidV1(root)]) };
    }
    const { pieceCid: piece, verified: verifiedDeal } = deal.params.proposal.proposal;
    const contextId = lotusCid(encodeClientDealProposal(deal.params.proposal)).bytes;
    const metadata = encodeMetadata({ graphsync: { piece, verifiedDeal, fastRetrieval: deal.keepsCopy } });
    const overGraphsync = { peerId, addresses: [libp2p.toString()], metadata, contextId };
    return announceHttp ? [overGraphsync, { ...overHttp, contextId }] : overGraphsync;
  });
}

function isAnnounced(deal: Deal | DirectDeal): boolean {
  // Deals that were saved before there was an index lack the flag.
  return isDirect(deal) ? (deal.params.announce ?? true) : !deal.params.skipIpniAnnounce;
}

/** Curio advertises under a key of its own, which the chain knows nothing of. */
function curioIndexKey(libp2pKey: PrivateKey): Promise<PrivateKey> {
  return generateKeyPairFromSeed("Ed25519", createHash("sha256").update(libp2pKey.raw).digest());
}
