import { lstat } from "node:fs/promises";
import type { CID } from "multiformats/cid";
import { bytesToHex } from "viem";
import { latestEpoch } from "../../chain/lotus.ts";
import type { BountyTerms } from "../../client/bounties.ts";
import { createBounty } from "../../client/bounty-calls.ts";
import { DEFAULT_REPLICAS } from "../../client/limits.ts";
import { minimumRate } from "../../client/pricing.ts";
import { DEFAULT_MAX_BUDGET } from "../../client/store.ts";
import { parseCid } from "../../formats/cid.ts";
import { MIN_DEAL_EPOCHS } from "../../formats/deals/policy.ts";
import { HoldfastError, invalidArgument } from "../../formats/errors.ts";
import { type Piece, type PieceCommitment, parsePieceCid, pieceCidV2, samePiece } from "../../formats/piece.ts";
import { EPOCHS_PER_DAY, formatFil } from "../../formats/units.ts";
import type { Invocation } from "../invocation.ts";
import { uploadSource } from "../nearest.ts";
import { openSession, type Session, signerFor } from "../session.ts";
import { applyFlags, type TermFlags } from "./bounty-funder.ts";
import { showBounty } from "./bounty-show.ts";
import { cidOrRefusal } from "./store.ts";

interface CreateFlags extends TermFlags {
  budget?: bigint;
  duration?: number;
  piece?: CID;
  size?: number;
  car?: boolean;
  hidden?: boolean;
}

/** A CID, and those of its pieces that the node serves. */
interface Content {
  cid: CID;
  pieces: PieceCommitment[];
}

const DEFAULT_DURATION = 365 * EPOCHS_PER_DAY;
/** The default maximum rate, in base rates. */
const CLIMB = 2n;

export async function create(invocation: Invocation, target: string, flags: CreateFlags): Promise<void> {
  const session = await openSession(invocation);
  const { network } = session;
  const signer = await signerFor({ ...session, chainId: network.chainId }, invocation);
  const { cid, piece, seedUrl } = await findPiece(invocation, session, target, flags);

  // What the oracle asks covers a provider's price and gas, so it is a fair first offer.
  const prices = { minRate: BigInt(network.prices.minRate), pieceFee: BigInt(network.prices.pieceFee) };
  const fair = minimumRate(prices, [piece.size], MIN_DEAL_EPOCHS);
  const baseRate = flags.rate ?? (flags.maxRate !== undefined && flags.maxRate < fair ? flags.maxRate : fair);
  const defaults: BountyTerms = {
    ...{ payloadCid: bytesToHex(cid.bytes), seedUrl, replicas: DEFAULT_REPLICAS, baseRate, maxRate: CLIMB * baseRate },
    ...{ endEpoch: 0, renewLead: 0, verified: false, providers: [] },
  };
  const terms = applyFlags(defaults, flags, await latestEpoch(session.lotus));
  await showBounty(invocation, signer, await createBounty(signer, piece, terms, budgetFor(terms, flags)));
}

function budgetFor({ maxRate, replicas }: BountyTerms, flags: CreateFlags): bigint {
  const budget = flags.budget ?? maxRate * BigInt(replicas * (flags.duration ?? (flags.end || DEFAULT_DURATION)));
  // The default rate is the node's word.
  const isChosen = (flags.budget ?? flags.rate ?? flags.maxRate) !== undefined;
  if (isChosen || budget <= DEFAULT_MAX_BUDGET) return budget;
  throw new HoldfastError("over-budget", `The bounty would take ${formatFil(budget)}; agree to that with --budget.`);
}

async function findPiece(
  invocation: Invocation,
  session: Session,
  target: string,
  flags: CreateFlags,
): Promise<{ cid: CID; piece: Piece; seedUrl: string }> {
  const named = namedPiece(flags);
  const isPath = flags.car === true || (await lstat(target).catch(() => undefined)) !== undefined;
  if (isPath && named) throw invalidArgument("--piece goes with a CID; a path's piece is computed from its bytes.");
  const { cid, pieces } = isPath
    ? await upload(invocation, session, target, flags)
    : await piecesOnNode(session, cidOrRefusal(target));

  const served = named ? pieces.find((piece) => samePiece(piece, named)) : pieces[0];
  const piece = named ?? served;
  if (!piece)
    throw invalidArgument(`The node has no copy of ${cid.toString()}; name its piece with --piece and --seed.`);
  if (!named && pieces.length > 1) {
    const listed = `\`holdfast status ${cid.toString()} --json\` lists`;
    throw invalidArgument(
      `A bounty is for one piece; make one with --piece for each of the ${pieces.length} that ${listed}.`,
    );
  }
  const seedUrl = flags.seed ?? (served && `${session.network.gateway}/piece/${pieceCidV2(served).toString()}`);
  if (seedUrl === undefined)
    throw invalidArgument("The node does not have that piece; say where it is served with --seed.");
  return { cid, piece, seedUrl };
}

export function upload(
  invocation: Invocation,
  session: Session,
  path: string,
  flags: Pick<CreateFlags, "car" | "hidden">,
): Promise<Content> {
  return uploadSource(invocation, session.node, path, { ...flags, shardSize: session.network.shardSize });
}

export async function piecesOnNode({ node }: Pick<Session, "node">, cid: CID): Promise<Content> {
  const content = await node.content(cid);
  // The node takes offloaded content back when it sees the bounty.
  const shards =
    content?.local || content?.offloaded ? content.orders.find((order) => order.shards.length > 0)?.shards : undefined;
  const pieces = (shards ?? []).map(({ pieceCid, pieceSize: size, payloadSize }) => {
    return { root: parsePieceCid(parseCid(pieceCid)).root, size, payloadSize };
  });
  return { cid, pieces };
}

function namedPiece({ piece, size: given }: CreateFlags): Piece | undefined {
  if (!piece && given !== undefined) throw invalidArgument("--size goes with --piece.");
  if (!piece) return undefined;
  const { root, size = given } = parsePieceCid(piece);
  if (size === undefined) throw invalidArgument("That piece CID does not carry the piece's size; give it with --size.");
  if (given !== undefined && given !== size)
    throw invalidArgument(`--size differs from the ${size} bytes that --piece names.`);
  return { root, size };
}
