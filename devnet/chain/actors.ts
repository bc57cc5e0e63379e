import { type Address, type Hex, numberToHex, parseEther } from "viem";
import * as code from "../generated/bytecode.ts";
import { adminAccount } from "./keys.ts";

/** Any EIP-1193 provider that takes Hardhat's test methods, as anvil does too. */
export interface TestProvider {
  request(request: { method: string; params?: unknown[] }): Promise<unknown>;
}

export function maskedAddress(id: number | bigint): Address {
  return `0xff${id.toString(16).padStart(38, "0")}`;
}

export function isMasked(address: string): boolean {
  return /^0xff0{22}/i.test(address);
}

const precompile = (index: number): Address => `0xfe${index.toString(16).padStart(38, "0")}`;

export const REGISTRY = maskedAddress(1);
export const POWER = maskedAddress(4);
export const MARKET = maskedAddress(5);

/** The same addresses as in devnet/contracts/runtime/Network.sol. */
const ACTOR_CODE: [Address, Hex][] = [
  [precompile(1), code.resolveAddressBytecode],
  [precompile(2), code.lookupDelegatedAddressBytecode],
  [precompile(3), code.callActorBytecode],
  [precompile(5), code.callActorByIdBytecode],
  [precompile(0xff), code.messageRouterBytecode],
  [REGISTRY, code.addressRegistryBytecode],
  [POWER, code.powerActorBytecode],
  [MARKET, code.marketActorBytecode],
];

/** Places the precompiles and the singleton actors, and funds the admin who creates miners. Mines nothing. */
export async function installActorCode(provider: TestProvider): Promise<void> {
  for (const params of ACTOR_CODE) await provider.request({ method: "hardhat_setCode", params });
  const funds = numberToHex(parseEther("1000000000"));
  await provider.request({ method: "hardhat_setBalance", params: [adminAccount().address, funds] });
}
