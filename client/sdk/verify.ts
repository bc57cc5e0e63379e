import { pieceCidV1, samePiece } from "../../formats/piece.ts";
import { type Layout, locateOnChain, mergeLayouts } from "../locate.ts";
import type { Connection } from "./connection.ts";
import { readCid } from "./inputs.ts";
import { isPacked, subjectOfPacked } from "./pack.ts";
import { toReplica } from "./status.ts";
import type { CidLike, Packed, Verification } from "./types.ts";

export async function verify({ contracts, network }: Connection, content: CidLike | Packed): Promise<Verification> {
  const { cid, pieces } = isPacked(content) ? subjectOfPacked(content) : { cid: readCid(content), pieces: undefined };
  const isOwn = ({ shards }: Layout): boolean =>
    !pieces ||
    (shards.length === pieces.length && pieces.every((piece, at) => shards[at] && samePiece(piece, shards[at].piece)));
  const layouts = mergeLayouts(await locateOnChain(contracts, cid, network.oracle)).filter(isOwn);
  const deals = layouts.flatMap(({ shards }) =>
    shards.flatMap(({ piece, holders }, shard) => {
      const held = { shard, pieceCid: pieceCidV1(piece.root).toString(), pieceSize: piece.size };
      return holders.map((holder) => ({ ...toReplica(holder, network.chainId), ...held }));
    }),
  );
  return { cid: cid.toString(), copies: Math.max(0, ...layouts.map(copiesIn)), deals };
}

/** Content has as many copies as its least stored shard, and a provider counts once. */
function copiesIn({ shards }: Layout): number {
  const alive = shards.map(({ holders }) => holders.flatMap((each) => (each.state === "active" ? each.provider : [])));
  return Math.min(...alive.map((providers) => new Set(providers).size));
}
