import type { LimitFunction } from "p-limit";
import type { Logger } from "pino";
import type { LocalAccount } from "viem";
import type { Claim, LiveBounty } from "../../client/bounties.ts";
import type { Chain } from "../../client/requests.ts";
import { type Piece, pieceCidV2, unpaddedSize } from "../../formats/piece.ts";
import type { Host } from "../network/host.ts";
import type { HttpClient } from "../network/http.ts";
import type { Retriever } from "../retrieve/shard.ts";
import type { Board } from "./board.ts";
import type { Jobs } from "./jobs.ts";
import type { Notes } from "./notes.ts";
import type { PieceFolder } from "./pieces.ts";
import type { HuntPolicy } from "./policy.ts";

/** One provider's hunter. */
export interface HunterOptions {
  provider: number;
  /** A controlling address of the miner, or its operator. */
  account: LocalAccount;
  policy: HuntPolicy;
  /** How its deals reach the provider. */
  protocol: "mk12" | "mk20";
  pieces: PieceFolder;
  notes: Notes;
  /** Where the provider reaches the `/piece` route that serves `pieces`. */
  url: string;
  /** While this is true the hunter does nothing. */
  isPaused?: () => boolean;
  /** While this is true it makes no new claim. */
  isRefusing?: () => boolean;
  log: Logger;
}

export interface HuntSettings {
  pollMs: number;
  /** The epochs between looks at the sectors of bound claims. Bounties are read as they change. */
  probeEpochs: number;
  /** The epochs from a proposal to its deal's start, in which the provider must seal. */
  startDelay: number;
  /** How long a provider that accepted may take to publish, beside the time that its download needs. */
  publishTimeoutMs: number;
}

/** What a hunter's jobs work with. */
export interface Hunt extends HunterOptions, Chain {
  chainId: number;
  signal: AbortSignal;
  settings: HuntSettings;
  board: Board;
  jobs: Jobs;
  /** Messages from one wallet go one at a time, each estimated against the state that the last one left. */
  inTurn: LimitFunction;
  /** These two reach the hunter's own provider. */
  host: () => Promise<Host>;
  http: () => HttpClient;
  /** Fetches from strangers. */
  retriever: () => Promise<Retriever>;
}

/** A claim with its bounty. */
export interface Holding {
  bounty: LiveBounty;
  claim: Claim;
}

export function holdingsOn({ bounties }: Board): Holding[] {
  return bounties.flatMap((bounty) => bounty.claims.map((claim) => ({ bounty, claim })));
}

export function ownHoldings({ board, provider }: Hunt): Holding[] {
  return holdingsOn(board).filter(({ claim }) => claim.provider === provider);
}

export function pieceUrl({ url }: Hunt, piece: Piece): string {
  return `${url}/piece/${pieceCidV2({ ...piece, payloadSize: unpaddedSize(piece.size) }).toString()}`;
}
