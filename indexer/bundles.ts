// Makes many view calls in one `eth_call`, which a node pays for mostly by the call. That call creates a contract, whose
// constructor makes the calls and reverts with their answers: Lotus passes on what a creation reverts with, but not
// what it returns. Nothing is deployed.
import { encodeErrorResult, type Address, type Hex, parseAbi } from "viem";
import { rpcErrorOf } from "../chain/errors.ts";
import type { Rpc } from "./rpc.ts";

/** `data` is a selector and one word. */
export interface ViewCall {
  to: Address;
  data: Hex;
}

/** The answers follow an ordinary reason of 100 bytes. Lotus would otherwise write all of them to its log. */
const HEADER = encodeErrorResult({ abi: parseAbi(["error Error(string)"]), args: ["Holdfast has read its views"] });

/**
 * The constructor, of 63 bytes. After it come the header and, for each call, 20 bytes of address and 36 of data. The
 * stack holds `end`, where the output ends in memory, and `next`, where the next call is in the code.
 */
const PROGRAM = [
  "6064 80 603f 5f 39", //   end = 100; codecopy(0, 63, end)
  "60a3", //                 next = 163
  "5b", //                 9:
  "6038 81 83 39", //        codecopy(end, next, 56)
  "5f 5f 6024 84 6014 01", // the call's data is the 36 bytes at end + 20
  "85 51 6060 1c 5a fa", //  staticcall(gas, mload(end) >> 96, …)
  "6024 57 5f 5f fd", //     unless it succeeded, revert(0, 0); else go to 36
  "5b", //                36:
  "3d 82 52", //             mstore(end, returndatasize)
  "90 6020 01", //           end += 32
  "3d 5f 82 3e", //          returndatacopy(end, 0, returndatasize)
  "3d 01 90", //             end += returndatasize
  "6038 01", //              next += 56
  "80 38 11 6009 57", //     if codesize > next, go to 9
  "50 5f fd", //             revert(0, end)
]
  .join("")
  .replaceAll(" ", "");

const WORD = 64;
const WHOLE_HEX = /^0x[0-9a-f]*$/;

/** Undefined if any of the calls fails, or if the node does not answer as Lotus does. */
export async function callBundle(rpc: Rpc, calls: ViewCall[], blockHash: Hex): Promise<Hex[] | undefined> {
  const list = calls.map(({ to, data }) => to.slice(2) + data.slice(2)).join("");
  const data = `0x${PROGRAM}${HEADER.slice(2)}${list.toLowerCase()}`;
  const output = await rpc("eth_call", { data }, { blockHash }).then(
    () => undefined,
    (error: unknown) => rpcErrorOf(error)?.data,
  );
  if (typeof output !== "string" || !output.startsWith(HEADER) || !WHOLE_HEX.test(output)) return undefined;

  let end = HEADER.length;
  const answers = calls.map((): Hex => {
    const start = end + WORD;
    end = start + 2 * parseInt(output.slice(end, start), 16);
    return `0x${output.slice(start, end)}`;
  });
  return end === output.length ? answers : undefined;
}
