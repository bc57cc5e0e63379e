import { lstat } from "node:fs/promises";
import type { CID } from "multiformats/cid";
import { MAX_HOLDINGS, MAX_ORIGIN_BYTES, MAX_ORIGINS } from "../../client/limits.ts";
import { minimumRate } from "../../client/pricing.ts";
import { placeRequest } from "../../client/requests.ts";
import type { ContentStatus } from "../../client/schemas.ts";
import { uploadContent } from "../../client/upload.ts";
import { parseCid } from "../../formats/cid.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { createPieceHasher } from "../../formats/node/commp.ts";
import { type Piece, parsePieceCid } from "../../formats/piece.ts";
import { quote } from "../../formats/quote.ts";
import { formatEpochs, formatFil, parseFil } from "../../formats/units.ts";
import { type FollowOptions, followRequest, stageLine } from "../follow.ts";
import type { Invocation } from "../invocation.ts";
import { openSession, type Session, walletFor } from "../session.ts";
import { openCar, openPath } from "../sources.ts";
import { counted } from "../terminal.ts";
import { knownContent, statusLines } from "./status.ts";

export interface StoreFlags extends FollowOptions {
  replicas: number;
  duration: number;
  car?: boolean;
  hidden?: boolean;
  rate?: bigint;
  maxBudget?: bigint;
  origin?: string[];
  piece?: string[];
  shardSize?: number;
  repairThreshold?: number;
  renewThreshold?: number;
}

export interface Stored extends ContentStatus {
  requestId: number;
  /** In attoFIL. */
  budget: string;
}

/** What a request is made for. */
interface Subject {
  cid: CID;
  /** The pieces that the requester vouches for. */
  pieces: Piece[];
  /** To price the request by; none if nobody knows them yet. */
  pieceSizes: number[];
}

const DEFAULT_MAX_BUDGET = parseFil("1 FIL");

export async function store(invocation: Invocation, target: string, flags: StoreFlags): Promise<void> {
  const stored = await storeContent(invocation, await openSession(invocation), target, flags);
  invocation.terminal.result(stored, ["", ...statusLines(stored)]);
}

export async function storeContent(
  invocation: Invocation,
  session: Session,
  target: string,
  flags: StoreFlags,
): Promise<Stored> {
  const { network, node } = session;
  const {
    replicas,
    duration,
    shardSize = network.shardSize,
    origin: origins = [],
    repairThreshold,
    renewThreshold,
  } = flags;
  const wallet = walletFor(network);
  checkOrigins(origins);
  await checkEnoughProviders(session, replicas);
  const isPath = flags.car === true || (await lstat(target).catch(() => undefined)) !== undefined;
  const { cid, pieces, pieceSizes } = isPath
    ? await uploadPath(invocation, session, target, shardSize, flags)
    : await nameCid(session, target, flags);

  const prices = { minRate: BigInt(network.prices.minRate), pieceFee: BigInt(network.prices.pieceFee) };
  // Without a size there is no price, so the request tries the free tier; a refusal names the rate that it needs.
  const rate = flags.rate ?? (pieceSizes.length > 0 ? minimumRate(prices, pieceSizes, duration) : 0n);
  checkBudget(rate * BigInt(duration * replicas), flags);
  checkHoldings(pieceSizes.length, replicas);
  invocation.signal.throwIfAborted();
  const request = { cid, pieces, shardSize, replicas, duration, rate, origins, oracle: network.oracle };
  const { id, budget } = await placeRequest(session, wallet, { ...request, repairThreshold, renewThreshold });
  const terms = `${counted(replicas, "copy", "copies")} for ${formatEpochs(duration)}, ${formatFil(budget)} in escrow`;
  invocation.terminal.say(stageLine("requested", `request ${id} from ${wallet.address}: ${terms}`));

  const { state, reason } = await followRequest(invocation, session, { id, cid }, flags);
  const content = await knownContent(node, cid);
  return { ...content, ...(state !== "ended" && { state, reason }), requestId: id, budget: String(budget) };
}

async function uploadPath(
  invocation: Invocation,
  { node }: Session,
  path: string,
  shardSize: number,
  flags: StoreFlags,
): Promise<Subject> {
  if (flags.piece)
    throw new HoldfastError(
      "invalid-argument",
      "--piece goes with a CID; a path's pieces are computed from its bytes.",
    );
  const source = flags.car ? await openCar(invocation, path) : await openPath(invocation, path, flags.hidden);
  const settings = { shardSize, createHasher: createPieceHasher, signal: invocation.signal };
  const { cid, pieces } = await uploadContent(node, source, settings).finally(() => source[Symbol.asyncDispose]());
  invocation.terminal.say(stageLine("uploaded", cid.toString()));
  return { cid, pieces, pieceSizes: pieces.map(({ size }) => size) };
}

async function nameCid({ node }: Session, text: string, flags: StoreFlags): Promise<Subject> {
  const cid = cidOrRefusal(text);
  const pieces = (flags.piece ?? []).map(pieceWithSize);
  if (pieces.length > 0) return { cid, pieces, pieceSizes: pieces.map(({ size }) => size) };
  const known = (await node.content(cid))?.orders.find(({ shards }) => shards.length > 0);
  return { cid, pieces, pieceSizes: known?.shards.map(({ pieceSize }) => pieceSize) ?? [] };
}

function cidOrRefusal(text: string): CID {
  try {
    return parseCid(text);
  } catch (cause) {
    throw new HoldfastError("invalid-cid", `${quote(text)} is neither a file or folder that exists nor a valid CID.`, {
      cause,
    });
  }
}

function pieceWithSize(text: string): Piece {
  const { root, size } = parsePieceCid(parseCid(text));
  if (size !== undefined) return { root, size };
  throw new HoldfastError(
    "invalid-piece-cid",
    "--piece needs the piece CID that carries the size, which begins with bafkzcib.",
  );
}

function checkOrigins(origins: string[]): void {
  if (origins.length > MAX_ORIGINS)
    throw new HoldfastError("invalid-argument", `A request takes at most ${MAX_ORIGINS} origins.`);
  const bad = origins.find(
    (origin) => !/^(\/|https?:\/\/)/i.test(origin) || Buffer.byteLength(origin) > MAX_ORIGIN_BYTES,
  );
  if (bad === undefined) return;
  throw new HoldfastError(
    "invalid-argument",
    `--origin: ${quote(bad)} is not a multiaddr or URL of up to ${MAX_ORIGIN_BYTES} bytes.`,
  );
}

/** The price is the node's word, so without a rate of the user's own there is a limit. */
function checkBudget(
  budget: bigint,
  { rate, maxBudget = rate === undefined ? DEFAULT_MAX_BUDGET : budget }: StoreFlags,
): void {
  if (budget <= maxBudget) return;
  const costs = `The request would cost ${formatFil(budget)}, over the limit of ${formatFil(maxBudget)}`;
  throw new HoldfastError("over-budget", `${costs}; raise it with --max-budget.`);
}

function checkHoldings(pieces: number, replicas: number): void {
  if (pieces * replicas <= MAX_HOLDINGS) return;
  const asked = `${replicas} copies of ${pieces} shards are more than the ${MAX_HOLDINGS} that a request can have`;
  throw new HoldfastError("too-many-shards", `${asked}; use fewer copies or a larger --shard-size.`);
}

/** The oracle would leave such a request waiting for more providers, so it is refused before it is made. */
async function checkEnoughProviders({ node }: Session, replicas: number): Promise<void> {
  const owners = new Set((await node.providers()).flatMap(({ owner }) => owner ?? []));
  if (owners.size === 0 || owners.size >= replicas) return;
  const known = counted(owners.size, "independent provider");
  throw new HoldfastError("too-few-providers", `The node knows only ${known}, so it cannot make ${replicas} copies.`);
}
