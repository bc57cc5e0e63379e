import { createContext, use } from "react";
import { HoldfastError } from "../../client/index.ts";
import type { LocalNetwork } from "../../client/local-schemas.ts";
import type { NetworkInfo } from "../../client/schemas.ts";
import { publicApi } from "./session.ts";

export interface Network extends NetworkInfo {
  name: string;
  /** When epoch 0 was, in milliseconds. Unknown for a chain that is none of Filecoin's. */
  genesis?: number;
  /** Present if this is `holdfast dev`, opened on loopback. */
  local?: LocalNetwork;
}

export const EPOCH_MS = 30_000;
export const EPOCHS_PER_HOUR = 120;
export const EPOCHS_PER_DAY = 24 * EPOCHS_PER_HOUR;

export const MAINNET_CHAIN_ID = 314;
export const LOCAL_CHAIN_ID = 31415926;

const MAINNET_GENESIS = 1_598_306_400_000;
const KNOWN: Record<number, Pick<Network, "name" | "genesis">> = {
  [MAINNET_CHAIN_ID]: { name: "Filecoin Mainnet", genesis: MAINNET_GENESIS },
  314159: { name: "Filecoin Calibration", genesis: 1_667_326_380_000 },
  [LOCAL_CHAIN_ID]: { name: "Holdfast Local", genesis: MAINNET_GENESIS },
};

export async function loadNetwork(): Promise<Network> {
  const info = await publicApi.network();
  const local = info.chainId === LOCAL_CHAIN_ID ? await loadLocal() : undefined;
  return { ...info, name: `Chain ${info.chainId}`, ...KNOWN[info.chainId], local };
}

function loadLocal(): Promise<LocalNetwork | undefined> {
  return publicApi.call<LocalNetwork>("GET", "/v1/local").catch((error: unknown) => {
    if (error instanceof HoldfastError && ["not-found", "forbidden"].includes(error.code)) return undefined;
    throw error;
  });
}

export const NetworkContext = createContext<Network | undefined>(undefined);

/** No page is shown before the network is known. */
export function useNetwork(): Network {
  const network = use(NetworkContext);
  if (!network) throw new Error("The network is not loaded.");
  return network;
}

/** Where the gateway serves content. Stored bytes are never shown on the app's own origin. */
export function gatewayUrl({ gateway }: Network, cid: string, path: string[] = []): string {
  return `${gateway.replace(/\/+$/, "")}/ipfs/${[cid, ...path].map(encodeURIComponent).join("/")}`;
}
