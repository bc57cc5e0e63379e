import type { Logger } from "pino";
import type { Lotus } from "../../chain/lotus.ts";
import type { MinerHandle } from "../chain/types.ts";
import type { DealBook } from "./deals.ts";
import type { DirectTerms } from "./direct/proposal.ts";
import type { ProviderSettings } from "./profiles.ts";
import type { ProviderState } from "./state.ts";

/** What the parts of one provider share. */
export interface ProviderContext {
  settings: ProviderSettings;
  /** What its operator changes while it runs. */
  state: Pick<ProviderState, "corrupt" | "refusing" | "markets">;
  lotus: Lotus;
  /** Settles once the miner is on chain, which needs the addresses that the provider is by then listening on. */
  miner: Promise<MinerHandle>;
  deals: DealBook;
  directDeals: DealBook<DirectTerms>;
  /** Whether payloads may be downloaded from the internet. */
  allowPublic: boolean;
  log: Logger;
}
