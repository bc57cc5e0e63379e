import { rpcErrorOf } from "../../chain/errors.ts";
import { callRpc, type Lotus } from "../../chain/lotus.ts";
import { actorIdOf, ethAddressOf, formatAddress, parseAddress } from "../../formats/address.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import { toEthAddress } from "./addresses.ts";
import { readText } from "./inputs.ts";
import type { Hex } from "./types.ts";

/**
 * The address by which contracts know an actor: its own 0x address if it has one, and otherwise its masked ID. A
 * member that was entered under another form could never vote.
 */
export async function resolveAddress(lotus: Lotus, text: string): Promise<Hex> {
  const bytes = parseAddress(readText(text, "An address"));
  if (actorIdOf(bytes) === undefined && ethAddressOf(bytes)) return toEthAddress(text);
  try {
    const id = await callRpc<string>(lotus, "Filecoin.StateLookupID", [formatAddress(bytes), null]);
    const key = await callRpc<string>(lotus, "Filecoin.StateAccountKey", [id, null]).catch((error: unknown) => {
      // A miner or a multisig has no key.
      if (says(error, /is not account/)) return id;
      throw error;
    });
    return toEthAddress(ethAddressOf(parseAddress(key)) ? key : id);
  } catch (error) {
    if (!says(error, /not found|failed to find actor/)) throw error;
    throw new HoldfastError("invalid-address", `The chain has no actor ${quote(text)}.`);
  }
}

function says(error: unknown, words: RegExp): boolean {
  return words.test(rpcErrorOf(error)?.message ?? "");
}
