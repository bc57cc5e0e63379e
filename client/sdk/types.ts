// The SDK's values. They name nothing of the modules behind them, nor of viem, so that both can change.
// Options say `| undefined` for projects with `exactOptionalPropertyTypes`, which `tsc --init` turns on.

export type Hex = `0x${string}`;
/** AttoFIL, or text such as "0.5", "0.5 FIL" or "12 nanoFIL". */
export type Amount = bigint | string;
/** Epochs, or text such as "180d", "18 months" or "5y". */
export type Duration = number | string;
/** Bytes, or text such as "10MB" or "1 GiB". */
export type Size = number | string;
/** A CID as text, or an object of any version of `multiformats`. */
export type CidLike = string | { readonly bytes: Uint8Array };

/** A stream is read once. */
export type Data = Uint8Array | ArrayBuffer | Blob | ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>;

export interface NamedData {
  /** Within the folder, with slashes: "2024/beach.jpg". */
  path: string;
  data: Data;
  /** Of a stream. It is asked for only in a folder of some thousands of entries. */
  size?: number | undefined;
}

/** One file's data, or a list of files that becomes a folder. */
export type Content = Data | Iterable<File | NamedData>;

export interface PieceInfo {
  /** `baga…`, as in deals. */
  pieceCid: string;
  /** `bafkzcib…`, which also carries the size. */
  pieceCidV2: string;
  payloadSize: number;
  /** Padded. */
  pieceSize: number;
}

export interface Packed {
  cid: string;
  /** One for each shard. */
  pieces: PieceInfo[];
  shardSize: number;
  /** The paths that were left out for being hidden. */
  leftOut: string[];
}

/** It can be posted from a worker, and `store` takes it without hashing again. */
export interface PackedCar extends Packed {
  car: Blob;
}

export interface Uploaded extends Packed {
  /** Where the node serves each piece. */
  seedUrls: string[];
}

export type Progress =
  /** `total` is unknown for a stream. */
  | { stage: "packing" | "uploading"; bytes: number; total: number | null }
  | { stage: "signing" }
  | { stage: "mining"; transaction: Hex };

export interface ReadOptions {
  /** Makes the call reject with the signal's reason. It cannot recall a transaction. */
  signal?: AbortSignal | undefined;
}

export interface CallOptions extends ReadOptions {
  onProgress?: ((progress: Progress) => void) | undefined;
}

export interface PackOptions extends CallOptions {
  /** Padded; by default 16 GiB, or in `store` the node's. */
  shardSize?: Size | undefined;
  /** Keeps files and folders whose names begin with a dot. */
  hidden?: boolean | undefined;
}

export interface QuoteOptions extends ReadOptions {
  /** By default 3. */
  replicas?: number | undefined;
  /** By default 180 days. */
  duration?: Duration | undefined;
}

export interface Quote {
  /** AttoFIL for one copy and one epoch. */
  rate: bigint;
  /** For all copies and the whole duration, without gas. */
  budget: bigint;
  replicas: number;
  /** In epochs. */
  duration: number;
}

export interface RequestOptions extends QuoteOptions, CallOptions {
  /** For one copy and one epoch. By default the node's price, or zero, the free tier, if no price can be known. */
  rate?: Amount | undefined;
  /** By default 1 FIL, or no limit if `rate` is given. */
  maxBudget?: Amount | undefined;
  /** How long a copy may be faulty before it is replaced. By default the oracle's choice. */
  repairThreshold?: Duration | undefined;
  /** How long before its end a deal is renewed. By default the oracle's choice. */
  renewThreshold?: Duration | undefined;
}

export interface StoreOptions extends RequestOptions, PackOptions {}

export interface PinOptions extends RequestOptions {
  /** Gateway URLs or multiaddrs that have the content. */
  origins?: string[] | undefined;
}

export interface Requested extends Quote {
  requestId: number;
  cid: string;
}

export interface Stored extends Requested, Packed {}

export type RequestState = "queued" | "pinning" | "pinned" | "dealing" | "stored" | "degraded" | "failed" | "ended";

export interface Replica {
  /** Such as "f01000". */
  provider: string;
  state: "proposed" | "published" | "active" | "faulty" | "ended";
  /** In the market. A deal by direct onboarding has none. */
  dealId: number | null;
  /** Its record in the Replicas contract, once it is sealed. */
  replicaId: number | null;
  endEpoch: number;
}

export interface RequestStatus extends Omit<Quote, "budget"> {
  requestId: number;
  /** Null if the request's bytes are no CID. */
  cid: string | null;
  requester: Hex;
  state: RequestState;
  /** Why it failed, or what it waits for. */
  reason: string | null;
  /** The whole copies that the chain shows to be alive; `replicas` is how many were asked for. */
  copies: number;
  deals: Replica[];
  /** What is left of the budget. */
  balance: bigint;
  /** The epoch at which the last copy's term ends. */
  endsAt: number | null;
}

export interface WaitOptions extends ReadOptions {
  onStatus?: ((status: RequestStatus) => void) | undefined;
}

export interface Verification {
  cid: string;
  /** The whole copies whose sectors their miners report as active now. */
  copies: number;
  /** Every replica that the chain binds to the content, alive or not. */
  deals: (Replica & { shard: number; pieceCid: string; pieceSize: number })[];
}

/** Such as `window.ethereum`. A viem WalletClient is one too. */
export interface Eip1193Provider {
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- Each library has a type of its own for the call.
  request(call: any): Promise<unknown>;
}

/** What viem's `privateKeyToAccount` and the like give. */
export interface LocalAccount {
  type: "local";
  address: Hex;
  signTransaction(transaction: never): Promise<Hex>;
}

export type Wallet = LocalAccount | Eip1193Provider;

export interface Deployment {
  chainId?: number | undefined;
  /** Addresses by contract name. */
  contracts: Readonly<Record<string, string>>;
}

export interface ConnectOptions extends ReadOptions {
  /** The URL of a Holdfast node. */
  node?: string | undefined;
  /** The node's, or a project's key. Uploads and the early stages of a request need it. */
  token?: string | undefined;
  /** A Filecoin node's URL. By default the one that the Holdfast node names. */
  rpc?: string | undefined;
  /** The contents of `deployments/<network>.json`. By default the node's word is taken for the addresses. */
  deployment?: Deployment | undefined;
  /** Without one, only reading works. */
  wallet?: Wallet | undefined;
  /** How often to look for a new epoch; by default every second. */
  pollMs?: number | undefined;
  /** With false, uploads go to `node` even if its cluster has a nearer one. */
  nearest?: boolean | undefined;
}

export interface Network {
  chainId: number;
  contracts: Readonly<Record<string, Hex>>;
  /** The oracle that requests name. */
  oracle: Hex;
  /** To give to `pack`, for content that will be stored here. */
  shardSize: number;
}
