import type { StorageAsk } from "../../formats/deals/messages.ts";

export type ProviderKind = "boost" | "curio";

export type AskTerms = Pick<StorageAsk, "price" | "verifiedPrice" | "minPieceSize" | "maxPieceSize">;

/** One simulated provider. A market setting that is left out has the default of the real software. */
export interface ProviderProfile {
  /** Actor ID, 1000 to 9999. */
  id: number;
  /** Providers that give the same number have the same owner. */
  owner: number;
  kind: ProviderKind;
  /** Added to every round trip. */
  latencyMs?: number;
  ask?: Partial<AskTerms>;
  /** Boost's `HttpDownload.AllowPrivateIPs`; Curio's `SSRFAllowedHosts`. */
  allowPrivateAddresses?: boolean;
  /** Boost's `ContractDeals.Enabled`. Curio has no such setting. */
  contractDeals?: boolean;
  /** Boost's `ConsiderOnlineStorageDeals`; the opposite of Curio's `DenyOnlineDeals`. */
  onlineDeals?: boolean;
  /** Whether it takes MK1.2 deals. It answers for its ask and its transports either way. */
  mk12?: boolean;
  /** Whether Curio's `ddo_v1` product is enabled. Boost has no MK2.0. */
  mk20?: boolean;
  /** Whether Boost lists its HTTP address at the index, as an extended provider. Curio lists nothing else. */
  announceHttp?: boolean;
  /** Epochs from publishing a deal to proving its sector. */
  sealingEpochs?: number;
  /** The first pause after a failed download. Later pauses grow from it. */
  retryDelayMs?: number;
}

export type ProviderSettings = Required<ProviderProfile> & { ask: AskTerms };

/** Curio's `ExpectedPoRepSealDuration`, 8 hours. */
export const CURIO_SEALING_EPOCHS = 960;

const GIB = 2 ** 30;

export function withDefaults(profile: ProviderProfile): ProviderSettings {
  const minPieceSize = profile.kind === "boost" ? 256 : 16 * GIB;
  return {
    latencyMs: 0,
    allowPrivateAddresses: false,
    contractDeals: false,
    onlineDeals: true,
    mk12: true,
    mk20: profile.kind === "curio",
    announceHttp: true,
    sealingEpochs: 2,
    // Boost's 5 s, thirty times faster: 15 attempts still outlast a client's restart.
    retryDelayMs: 170,
    ...profile,
    ask: { price: 50_000_000n, verifiedPrice: 5_000_000n, minPieceSize, maxPieceSize: 32 * GIB, ...profile.ask },
  };
}

const LOCAL = { allowPrivateAddresses: true };

export const DEFAULT_PROFILES: ProviderProfile[] = [
  { ...LOCAL, id: 1000, owner: 0, kind: "boost", latencyMs: 40, ask: { price: 45_000_000n } },
  { ...LOCAL, id: 1001, owner: 1, kind: "curio", latencyMs: 95, ask: { price: 30_000_000n, minPieceSize: 256 } },
  { ...LOCAL, id: 1002, owner: 2, kind: "boost", latencyMs: 5 },
  {
    ...LOCAL,
    id: 1003,
    owner: 3,
    kind: "boost",
    latencyMs: 65,
    // The starter kit proposes a price of zero.
    ask: { price: 0n, verifiedPrice: 0n },
    contractDeals: true,
    announceHttp: false,
  },
  { ...LOCAL, id: 1004, owner: 4, kind: "curio", latencyMs: 20, ask: { minPieceSize: 256 } },
];
