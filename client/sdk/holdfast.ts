import type { Bounties } from "./bounty-types.ts";
import type { Dao } from "./dao-types.ts";
import type * as Sdk from "./types.ts";

/** A connection to Holdfast on one network. It holds nothing open, so there is nothing to close. */
export interface Holdfast {
  readonly network: Sdk.Network;
  /** The newest epoch. One lasts 30 seconds. */
  epoch(options?: Sdk.ReadOptions): Promise<number>;
  /** The oracle's price: exact for packed content, and for a size that of one such file. */
  quote(content: Sdk.Size | Sdk.Packed, options?: Sdk.QuoteOptions): Promise<Sdk.Quote>;
  /** Only puts content on the node, for a bounty, a proposal or a contract's own request. */
  upload(content: Sdk.Content | Sdk.PackedCar, options?: Sdk.PackOptions): Promise<Sdk.Uploaded>;
  /** Uploads content to the node, and makes a request on chain that names the pieces computed here. */
  store(content: Sdk.Content | Sdk.PackedCar, options?: Sdk.StoreOptions): Promise<Sdk.Stored>;
  /** Makes a request for content that the oracle is to fetch. With a bare CID, the oracle names the pieces. */
  pin(content: Sdk.CidLike | Sdk.Packed, options?: Sdk.PinOptions): Promise<Sdk.Requested>;
  status(requestId: number, options?: Sdk.ReadOptions): Promise<Sdk.RequestStatus>;
  /** The status now and at each change, until the request has failed or ended. */
  watch(requestId: number, options?: Sdk.ReadOptions): AsyncIterable<Sdk.RequestStatus>;
  /** Resolves once the chain shows every copy alive. Rejects if the request fails, ends or falls short. */
  waitUntilStored(requestId: number, options?: Sdk.WaitOptions): Promise<Sdk.RequestStatus>;
  /** Pays for every copy to last this much longer. Gives the cost, and the request's whole duration. */
  extend(requestId: number, by: Sdk.Duration, options?: Sdk.CallOptions): Promise<{ amount: bigint; duration: number }>;
  /** Takes back what is neither earned nor committed, and cancels the request if it is not accepted yet. */
  refund(requestId: number, options?: Sdk.CallOptions): Promise<{ amount: bigint; cancelled: boolean }>;
  /** Counts copies from the chain alone. With packed content only its own pieces count, so no oracle is trusted. */
  verify(content: Sdk.CidLike | Sdk.Packed, options?: Sdk.ReadOptions): Promise<Sdk.Verification>;
  readonly bounties: Bounties;
  /** A DataDAO: by default the deployment's own. */
  dao(address?: string): Dao;
}
