import type { CID } from "multiformats/cid";
import type { Peer } from "../network/dial.ts";

/** A provider that an index names for a block. Its libp2p addresses are for asking where it serves HTTP. */
export interface Listing extends Peer {
  peerId: string;
  /** Its trustless gateways, with no slash at the end. A storage provider may announce none. */
  urls: string[];
}

export interface Router extends AsyncDisposable {
  /** Each peer once. It throws only if no index could be asked. */
  find(cid: CID, signal: AbortSignal): Promise<Listing[]>;
}
