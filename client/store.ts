// From content and terms to a request on chain: the checks and the price, for the SDK and the command line alike.
import type { CID } from "multiformats/cid";
import type { Account, Address } from "viem";
import { parseCid } from "../formats/cid.ts";
import { HoldfastError } from "../formats/errors.ts";
import { isPieceCid, type Piece, parsePieceCid } from "../formats/piece.ts";
import { quote } from "../formats/quote.ts";
import { formatFil, parseFil } from "../formats/units.ts";
import { MAX_HOLDINGS, MAX_ORIGIN_BYTES, MAX_ORIGINS } from "./limits.ts";
import type { NodeApi } from "./node-api.ts";
import { minimumRate } from "./pricing.ts";
import { type Chain, type PinRequest, type PlacedRequest, placeRequest } from "./requests.ts";
import type { NetworkInfo } from "./schemas.ts";
import type { Committed } from "./upload.ts";

export interface StoreContext extends Chain {
  oracle: Address;
  /** Unknown without the oracle's node. */
  prices?: NetworkInfo["prices"];
  /** Only if its token is known. */
  node?: NodeApi;
  /** What the caller's users call these options. */
  names: Record<"origins" | "pieces" | "maxBudget" | "shardSize", string>;
}

export interface StoreTerms extends Omit<PinRequest, "cid" | "pieces" | "rate" | "oracle"> {
  /** By default the oracle's price. */
  rate?: bigint;
  maxBudget?: bigint;
}

/** What a request is made for. */
export interface Subject {
  cid: CID;
  /** The pieces that the requester vouches for. */
  pieces: Piece[];
  /** To price the request by; none if nobody knows them yet. */
  pieceSizes: number[];
}

export const DEFAULT_MAX_BUDGET = parseFil("1 FIL");

/** What can be refused before any byte is uploaded. */
export async function checkTerms({ node, names }: StoreContext, { origins, replicas }: StoreTerms): Promise<void> {
  checkOrigins(origins, names.origins);
  // The oracle would leave a request waiting for more providers, so it is refused before it is made.
  // One that is not sampled yet may turn out to have an owner of its own.
  const owners = (await node?.providers())?.flatMap(({ id, owner, problem }) => owner ?? (problem === null ? id : []));
  const { size } = new Set(owners);
  if (size === 0 || size >= replicas) return;
  const known = `${size} independent provider${size === 1 ? "" : "s"}`;
  throw new HoldfastError("too-few-providers", `The node knows only ${known}, so it cannot make ${replicas} copies.`);
}

export function subjectOfUpload({ cid, pieces }: Pick<Committed, "cid"> & { pieces: Piece[] }): Subject {
  return { cid, pieces, pieceSizes: pieces.map(({ size }) => size) };
}

/** Content that is elsewhere, with the piece CIDs of its shards if the requester knows them. */
export async function subjectOfCid(context: StoreContext, cid: CID, pieceCids: string[] = []): Promise<Subject> {
  const pieces = pieceCids.map((text) => pieceWithSize(text, context.names.pieces));
  if (pieces.length > 0) return subjectOfUpload({ cid, pieces });
  const ownSize = isPieceCid(cid) ? parsePieceCid(cid).size : undefined;
  if (ownSize !== undefined) return { cid, pieces, pieceSizes: [ownSize] };
  const known = (await context.node?.content(cid))?.orders.find(({ shards }) => shards.length > 0);
  return { cid, pieces, pieceSizes: known?.shards.map(({ pieceSize }) => pieceSize) ?? [] };
}

export async function requestStorage(
  context: StoreContext,
  account: Account,
  { cid, pieces, pieceSizes }: Subject,
  terms: StoreTerms,
  signal?: AbortSignal,
): Promise<PlacedRequest> {
  const { prices, oracle, names } = context;
  const { replicas, duration } = terms;
  // Without a size there is no price, so the request tries the free tier; a refusal names the rate that it needs.
  const rate = terms.rate ?? (prices && pieceSizes.length > 0 ? listedRate(prices, pieceSizes, duration) : 0n);
  checkBudget(rate * BigInt(duration * replicas), terms, names.maxBudget);
  checkHoldings(pieceSizes.length, replicas, names.shardSize);
  return placeRequest(context, account, { ...terms, cid, pieces, rate, oracle }, signal);
}

/** The rate that a node asks for these pieces. */
export function listedRate(prices: NetworkInfo["prices"], pieceSizes: number[], duration: number): bigint {
  return minimumRate({ minRate: BigInt(prices.minRate), pieceFee: BigInt(prices.pieceFee) }, pieceSizes, duration);
}

export function pieceWithSize(text: string, name: string): Piece {
  const { root, size } = parsePieceCid(parseCid(text));
  if (size !== undefined) return { root, size };
  const message = `${name} needs the piece CID that carries the size, which begins with bafkzcib.`;
  throw new HoldfastError("invalid-piece-cid", message);
}

export function checkHoldings(pieces: number, replicas: number, name: string): void {
  if (pieces * replicas <= MAX_HOLDINGS) return;
  const asked = `${replicas} copies of ${pieces} shards are more than the ${MAX_HOLDINGS} that a request can have`;
  throw new HoldfastError("too-many-shards", `${asked}; use fewer copies or a larger ${name}.`);
}

function checkOrigins(origins: string[], name: string): void {
  if (origins.length > MAX_ORIGINS) {
    throw new HoldfastError("invalid-argument", `A request takes at most ${MAX_ORIGINS} origins.`);
  }
  const utf8 = new TextEncoder();
  const bad = origins.find((each) => !/^(\/|https?:\/\/)/i.test(each) || utf8.encode(each).length > MAX_ORIGIN_BYTES);
  if (bad === undefined) return;
  const message = `${name}: ${quote(bad)} is not a multiaddr or URL of up to ${MAX_ORIGIN_BYTES} bytes.`;
  throw new HoldfastError("invalid-argument", message);
}

/** The price is the node's word, so without a rate of the user's own there is a limit. */
function checkBudget(budget: bigint, terms: StoreTerms, name: string): void {
  const { rate, maxBudget = rate === undefined ? DEFAULT_MAX_BUDGET : budget } = terms;
  if (budget <= maxBudget) return;
  const costs = `The request would cost ${formatFil(budget)}, over the limit of ${formatFil(maxBudget)}`;
  throw new HoldfastError("over-budget", `${costs}; raise it with ${name}.`);
}
