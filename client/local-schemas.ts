// What a node on the local network tells its own web app. No other node has these routes.
import type { Hex } from "viem";

export interface LocalNetwork {
  accounts: { address: Hex; privateKey: Hex }[];
  providers: string[];
}

export interface PlaygroundKey {
  token: string;
  project: string;
  expiresAt: string;
}
