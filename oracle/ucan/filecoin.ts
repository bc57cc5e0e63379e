// `filecoin/offer` and `filecoin/info`. Agents invoke both on themselves, so they need no delegation and change nothing.
import * as Storefront from "@storacha/capabilities/filecoin/storefront";
import { fromHex } from "multiformats/bytes";
import { CID } from "multiformats/cid";
import type { JsonProof } from "../../chain/contracts.ts";
import { actorName } from "../../chain/networks.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { parsePieceCid, type Piece, pieceCidV2, unpaddedSize } from "../../formats/piece.ts";
import { commitmentOf, sha256Of } from "../spaces/blobs.ts";
import { type Placement, placementsOf } from "../spaces/placements.ts";
import type { UcanContext } from "./context.ts";
import { type Outcome, provide } from "./provide.ts";
import { awaitTask, issueReceipt, keepReceipt } from "./receipts.ts";

/** In FRC-0058's proofs, a deal in the storage market. */
const MARKET_DEAL = 0n;

/** Every shard of an upload goes to Filecoin whether or not it is offered. An offer only has its piece CID checked. */
export const offer = provide(
  Storefront.filecoinOffer,
  async (context, { capability }) => {
    const { db, service } = context;
    const { content, piece } = capability.nb;
    const blobs = db.selectFrom("spaceBlobs").select(["pieceRoot", "size"]);
    const blob = await blobs.where("digest", "=", sha256Of(content.multihash.bytes)).limit(1).executeTakeFirst();
    if (!blob) throw new HoldfastError("content-not-found", `No space has received the blob ${content.toString()}.`);
    if (pieceCidV2(commitmentOf(blob)).toString() !== piece.toString()) {
      throw new HoldfastError(
        "piece-mismatch",
        `${piece.toString()} is not the piece CID of the bytes of ${content.toString()}.`,
      );
    }

    const own = {
      issuer: service,
      audience: service,
      with: service.did(),
      nb: { content, piece },
      expiration: Infinity,
    };
    const [submit, accept] = [
      await Storefront.filecoinSubmit.delegate(own),
      await Storefront.filecoinAccept.delegate(own),
    ];
    await keepReceipt(db, await issueReceipt(context, submit.cid, { ok: { piece } }));
    await awaitTask(db, accept.cid, { kind: "deal", piece: piece.toString() });
    return { ok: { piece }, fx: { fork: [submit], join: accept } };
  },
  { keepsReceipt: true },
);

export const info = provide(Storefront.filecoinInfo, async ({ db, store, chainId }, { capability }) => {
  const { piece } = capability.nb;
  const asked = pieceOf(piece.toString());
  const placements = await placementsOf(db, asked);
  const loose = db.selectFrom("spaceBlobs").select("id").where("pieceRoot", "=", asked.root).limit(1);
  if (placements.length === 0 && !(await store.findPiece(asked)) && !(await loose.executeTakeFirst())) {
    throw new HoldfastError("record-not-found", `This node has no piece ${piece.toString()}.`);
  }
  const all = placements.flatMap(({ aggregate, deals }) =>
    deals.map((deal) => ({ ...deal, aggregate: aggregateCid(aggregate), provider: actorName(deal.provider, chainId) })),
  );
  return {
    ok: {
      piece,
      aggregates: placements.map(({ aggregate, proof }) => ({
        aggregate: aggregateCid(aggregate),
        inclusion: inclusionOf(proof),
      })),
      deals: all.flatMap(({ aggregate, provider, dealId }) =>
        dealId === null ? [] : { aggregate, provider, aux: auxOf(dealId) },
      ),
      // This node's own addition, since direct onboarding gives no deal ID.
      replicas: all.map(({ aggregate, provider, replicaId }) => ({ aggregate, provider, replicaId })),
    },
  };
});

/** Undefined until a market deal that holds the piece is proven. */
export async function acceptPiece({ db }: UcanContext, { piece }: { piece: string }): Promise<Outcome | undefined> {
  for (const { aggregate, proof, deals } of await placementsOf(db, pieceOf(piece))) {
    const [dealId] = deals.flatMap((deal) => deal.dealId ?? []);
    if (dealId === undefined) continue;
    return {
      ok: {
        piece: CID.parse(piece),
        aggregate: aggregateCid(aggregate),
        inclusion: inclusionOf(proof),
        aux: auxOf(dealId),
      },
    };
  }
  return undefined;
}

function pieceOf(cid: string): Piece {
  const { root, size = 0 } = parsePieceCid(CID.parse(cid));
  return { root, size };
}

function aggregateCid({ root, size }: Placement["aggregate"]): CID {
  return pieceCidV2({ root, size, payloadSize: unpaddedSize(size) });
}

function inclusionOf({ proofSubtree, proofIndex }: JsonProof): object {
  const [subtree, index] = [proofSubtree, proofIndex].map((proof) => [
    BigInt(proof.index),
    proof.path.map((node) => fromHex(node.slice(2))),
  ]);
  return { subtree, index };
}

function auxOf(dealId: number): object {
  return { dataType: MARKET_DEAL, dataSource: { dealID: BigInt(dealId) } };
}
