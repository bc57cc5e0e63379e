import type { Address, Hash, Hex } from "viem";
import type { ClientDealProposal } from "../../formats/deals/proposal.ts";
import type { Piece } from "../../formats/piece.ts";

export interface FundedAccount {
  address: Address;
  privateKey: Hex;
}

export interface MinerRegistration {
  /** Actor ID, 1000 to 9999. */
  id: number;
  /** Miners that give the same number have the same owner. */
  owner: number;
  peerId: Uint8Array;
  multiaddrs: Uint8Array[];
}

export type SectorHealth = "active" | "faulty" | "terminated";

/** A sector of pieces that have no market deal. */
export interface DirectSector {
  /** 32 bytes that name the sector until it has a number. */
  precommit: Hex;
  /** `notify` is the Filecoin address that is told of the piece, with `payload`. */
  pieces: (Piece & { notify?: Uint8Array; payload?: Uint8Array })[];
  expiration: number;
  /** Whether a notification that fails or is refused aborts the proof. It does by default. */
  requireSuccess?: boolean;
}

/** What a storage provider does on chain with its worker key. Each call that writes resolves once it is mined. */
export interface MinerHandle {
  readonly id: number;
  /** Simulates AuthenticateMessage from the market actor, as providers do, and returns the exit code alone. */
  authenticate(client: Uint8Array, signatureData: Uint8Array, message: Uint8Array): Promise<number>;
  /** PublishStorageDeals. Gives each deal's ID, or undefined where it was dropped; throws if the call aborts. */
  publishDeals(deals: ClientDealProposal[]): Promise<(number | undefined)[]>;
  /** Proves a new sector that holds these deals, which activates them, and returns its number. */
  proveSector(dealIds: number[], expiration: number): Promise<number>;
  /** Announces a sector of direct pieces, before it is sealed. */
  precommitDirect(precommit: Hex): Promise<void>;
  /** Proves the sector unless it is proven already, and returns its number. */
  proveDirect(sector: DirectSector): Promise<number>;
  /** Changes every sector of the miner that is not dead. */
  setSectorHealth(health: SectorHealth): Promise<void>;
}

/** Control over time, and the faults that a real chain has. */
export interface ChainControls {
  /** Jumps ahead by null rounds and returns the latest epoch. */
  advance(epochs: number): Promise<number>;
  /** Stops the clock. Messages stay pending until `mine` or `resumeMining`. */
  pauseMining(): Promise<void>;
  resumeMining(): void;
  /** Mines blocks in consecutive epochs, paused or not, and returns the latest epoch. */
  mine(blocks?: number): Promise<number>;
  /** In attoFIL. It applies from the next block and holds until it is changed. */
  setBaseFee(fee: bigint): Promise<void>;
  /** Removes a pending message, and tells whether there was one. */
  dropMessage(hash: Hash): Promise<boolean>;
  /** Replaces the latest blocks with empty ones. Their messages are pending again unless dropped: all, or by hash. */
  reorg(depth: number, options?: { dropMessages?: boolean | Hash[] }): Promise<void>;
}

/** The chain of the local network: anvil and the simulated actors, behind a Lotus-like RPC. */
export interface DevChain extends ChainControls {
  /** JSON-RPC over HTTP; the same address with `ws:` takes subscriptions. */
  readonly rpcUrl: string;
  readonly chainId: number;
  readonly accounts: FundedAccount[];
  /** Creates a miner with funded escrow, or updates the peer details of one that exists. */
  registerMiner(miner: MinerRegistration): Promise<MinerHandle>;
  /** Serves one more JSON-RPC method. A HoldfastError from the handler reaches the caller as its message. */
  addRpcMethod(name: string, handler: (params: unknown[]) => Promise<unknown>): void;
  stop(): Promise<void>;
}
