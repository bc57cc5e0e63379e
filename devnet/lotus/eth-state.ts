import { type Address, type Hex, numberToHex } from "viem";
import { z } from "zod";
import { isMasked } from "../chain/actors.ts";
import type { ChainNode } from "../chain/node.ts";
import { address, blockReference, bytes, callRequest, quantity } from "./params.ts";
import { method, type Methods } from "./rpc.ts";
import type { Tipsets } from "./tipsets.ts";

/** Built-in actors and precompiles are not EVM contracts, although here they are made of the same stuff. */
const isNative = (account: Address): boolean => isMasked(account) || /^0xfe0{36}/.test(account);

/** Accounts, calls and sending. */
export function stateMethods(node: ChainNode, tipsets: Tipsets): Methods {
  const accountAt = z.tuple([address, blockReference]);
  const callAt = z.tuple([callRequest, blockReference.nullish()]);
  const read = (name: string, block: string, ...params: unknown[]): Promise<Hex> =>
    node.read(tipsets.state(block), (anvil, at) => anvil.call<Hex>(name, ...params, at));

  return {
    eth_getBalance: method(accountAt, ([account, block]) => read("eth_getBalance", block, account)),
    eth_getCode: method(accountAt, async ([account, block]) => {
      const code = await read("eth_getCode", block, account);
      return isNative(account) ? "0x" : code;
    }),
    eth_getStorageAt: method(z.tuple([address, quantity, blockReference]), async ([account, slot, block]) => {
      const value = await read("eth_getStorageAt", block, account, numberToHex(slot));
      return isNative(account) ? numberToHex(0, { size: 32 }) : value;
    }),
    eth_getTransactionCount: method(accountAt, async ([account, block]) =>
      block === "pending"
        ? numberToHex((await node.pending(account)).nextNonce)
        : read("eth_getTransactionCount", block, account),
    ),
    eth_call: method(callAt, ([request, block]) => node.call(request, tipsets.state(block ?? "latest"))),
    eth_estimateGas: method(callAt, async ([request]) => numberToHex(await node.estimateGas(request))),
    eth_sendRawTransaction: method(z.tuple([bytes]), ([raw]) => node.submit(raw)),
  };
}
