// Whether a deployment's addresses hold Holdfast's contracts, wired to each other.
import { type Address, type Hex, isAddressEqual, parseAbi } from "viem";
import { HoldfastError } from "../formats/errors.ts";
import { isCreatedBy } from "./bytecode.ts";
import type { Deployment } from "./contracts.ts";
import * as abis from "./generated/abis.ts";
import * as bytecodes from "./generated/bytecode.ts";
import type { Lotus } from "./lotus.ts";

/** The getters by which one contract names another. */
const LINKS: Record<string, string> = {
  replicas: "Replicas",
  pinningRequests: "PinningRequests",
  requests: "PinningRequests",
  bounties: "ReplicaBounties",
};

export async function checkDeployment(lotus: Lotus, { contracts }: Pick<Deployment, "contracts">): Promise<void> {
  const addresses: Record<string, Address> = contracts;
  for (const [name, address] of Object.entries(addresses)) {
    const stem = name.replace(/^./, (first) => first.toLowerCase());
    const bytecode = (bytecodes as Record<string, Hex>)[`${stem}Bytecode`];
    // A later release may have added contracts that this one does not use.
    if (bytecode === undefined) continue;
    const code = await lotus.getCode({ address });
    if (!code) throw unsound(`This chain has no contract at ${address}, where ${name} should be.`);
    if (!isCreatedBy(code, bytecode)) throw unsound(`The contract at ${address} is not this release's ${name}.`);

    for (const getter of linksOf(stem)) {
      const abi = parseAbi([`function ${getter}() view returns (address)`] as string[]);
      const actual = (await lotus.readContract({ address, abi, functionName: getter })) as Address;
      const expected = addresses[LINKS[getter] ?? ""];
      if (expected && isAddressEqual(actual, expected)) continue;
      throw unsound(`${name} is wired to the ${LINKS[getter]} at ${actual}, not to the one at ${expected}.`);
    }
  }
}

function linksOf(stem: string): string[] {
  type Item = { type: string; name?: string; inputs?: readonly unknown[] };
  const abi = (abis as Record<string, readonly Item[]>)[`${stem}Abi`] ?? [];
  const getters = abi.filter(({ type, inputs }) => type === "function" && inputs?.length === 0);
  return Object.keys(LINKS).filter((link) => getters.some(({ name }) => name === link));
}

function unsound(message: string): HoldfastError {
  return new HoldfastError("bad-contracts", message);
}
