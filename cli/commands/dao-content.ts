// `dao propose`: from a path or a CID to what voters see.
import { lstat } from "node:fs/promises";
import type { CID } from "multiformats/cid";
import type { Motion } from "../../client/dao-calls.ts";
import { invalidArgument } from "../../formats/errors.ts";
import { isPieceCid, parsePieceCid, type PieceCommitment, pieceCidV1, pieceCidV2 } from "../../formats/piece.ts";
import type { Invocation } from "../invocation.ts";
import { openSession } from "../session.ts";
import { piecesOnNode, upload } from "./bounty-create.ts";
import { type ProposalFlags, submit } from "./dao-propose.ts";
import { type DaoSession, daoSigner, openDao } from "./dao-session.ts";
import { cidOrRefusal } from "./store.ts";

interface ContentFlags extends ProposalFlags {
  size?: number;
  payload?: CID;
  seed?: string;
  car?: boolean;
  hidden?: boolean;
}

type Content = Omit<Extract<Motion, { kind: "add-cid" }>, "kind">;

export async function proposeContent(invocation: Invocation, target: string, flags: ContentFlags): Promise<void> {
  const isPath = flags.car === true || (await lstat(target).catch(() => undefined)) !== undefined;
  const cid = isPath ? undefined : cidOrRefusal(target);
  if (isPath && (flags.size ?? flags.payload) !== undefined) {
    throw invalidArgument("--size and --payload go with a CID; those of a path are computed from its bytes.");
  }
  const session = await openDao(invocation, flags);
  // A missing key should not be found only after a long upload.
  await daoSigner(session, invocation);
  const content = cid
    ? await (isPieceCid(cid) ? ofPiece(invocation, session, cid, flags) : ofPayload(session, cid, flags))
    : await ofPath(invocation, target, flags);
  if (isPieceCid(content.cid) && content.seedUrl?.startsWith("/"))
    throw invalidArgument("A piece's seed must be an HTTP URL.");
  await submit(invocation, session, { kind: "add-cid", ...content, description: flags.description });
}

/** A bounty is for one piece, so content of several goes to the oracle by its root. */
async function ofPath(invocation: Invocation, path: string, flags: ContentFlags): Promise<Content> {
  const session = await openSession(invocation);
  const { cid, pieces } = await upload(invocation, session, path, flags);
  const { gateway } = session.network;
  const [piece] = pieces;
  if (!piece || pieces.length > 1) return { cid, size: bytesOf(pieces), seedUrl: flags.seed };
  const seedUrl = flags.seed ?? `${gateway}/piece/${pieceCidV2(piece).toString()}`;
  return { cid: pieceCidV1(piece.root), size: piece.size, payloadCid: cid, seedUrl };
}

function ofPiece({ terminal }: Invocation, { dao }: DaoSession, cid: CID, flags: ContentFlags): Content {
  const size = flags.size ?? parsePieceCid(cid).size;
  if (size === undefined) throw invalidArgument("That piece CID does not carry the piece's size; give it with --size.");
  if (flags.seed === undefined && dao.terms.gateway === "") {
    terminal.say("Warning: with no --seed and no gateway in the DAO's terms, providers may not find the piece.");
  }
  return { cid, size, payloadCid: flags.payload, seedUrl: flags.seed };
}

async function ofPayload({ node }: DaoSession, cid: CID, flags: ContentFlags): Promise<Content> {
  const size = flags.size ?? (node ? bytesOf((await piecesOnNode({ node }, cid)).pieces) : 0);
  if (size === 0)
    throw invalidArgument(`The node has no copy of ${cid.toString()}; give its size in bytes with --size.`);
  return { cid, size, payloadCid: flags.payload, seedUrl: flags.seed };
}

function bytesOf(pieces: PieceCommitment[]): number {
  return pieces.reduce((sum, { payloadSize }) => sum + payloadSize, 0);
}
