import { getAddress } from "viem";
import { formatAddress, parseAddress, parseWallet } from "../../formats/address.ts";
import { readText } from "./inputs.ts";
import type { Hex } from "./types.ts";

/** The checksummed 0x form of a 0x, f410 or f0 address. An f0 address gives `0xff00…`, its masked ID. */
export function toEthAddress(address: string): Hex {
  return getAddress(parseWallet(readText(address, "An address")));
}

/** The Filecoin form of any address, with "f" for mainnet or "t" for test networks. */
export function toFilecoinAddress(address: string, prefix: "f" | "t" = "f"): string {
  return formatAddress(parseAddress(readText(address, "An address")), prefix);
}
