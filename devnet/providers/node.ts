// What providers ask of their Filecoin node, beyond the calls in chain/lotus.ts.
import { bytesToHex } from "viem";
import { rpcErrorOf } from "../../chain/errors.ts";
import { callRpc, type Lotus } from "../../chain/lotus.ts";
import { formatAddress, parseAddress } from "../../formats/address.ts";
import type { DealProposal } from "../../formats/deals/proposal.ts";
import { derivedActorId } from "../chain/actor-calls.ts";
import { MARKET } from "../chain/actors.ts";
import { marketActorAbi } from "../generated/abis.ts";

const NOT_ISSUED = 17;
const LEFT_THE_MARKET = 32;

/** One past the latest executed epoch. Providers measure start epochs against this. */
export async function headEpoch(lotus: Lotus): Promise<number> {
  return (await callRpc<{ Height: number }>(lotus, "Filecoin.ChainHead", [])).Height;
}

/** For an address as text, in Filecoin's form or Ethereum's. */
export function actorExists(lotus: Lotus, address: string): Promise<boolean> {
  return callRpc(lotus, "Filecoin.StateLookupID", [formatAddress(parseAddress(address), "t"), null]).then(
    () => true,
    (error: unknown) => {
      if (/not found/.test(rpcErrorOf(error)?.message ?? "")) return false;
      throw error;
    },
  );
}

/**
 * The IDs above `afterId` of the market's deals that have these terms. It reads the simulated actor, because Lotus
 * does not tell a deal that has gone from the end of the list.
 */
export async function findMarketDeals(lotus: Lotus, proposal: DealProposal, afterId: number): Promise<number[]> {
  const found: number[] = [];
  for (let id = afterId + 1; ; id++) {
    const deal = await lotus
      .readContract({ address: MARKET, abi: marketActorAbi, functionName: "dealOf", args: [BigInt(id)] })
      .catch(expectedExitCode);
    if (deal === NOT_ISSUED) return found;
    const matches =
      deal !== LEFT_THE_MARKET &&
      deal.pieceCid === bytesToHex(proposal.pieceCid.bytes) &&
      Number(deal.client) === derivedActorId(proposal.client) &&
      Number(deal.provider) === derivedActorId(proposal.provider) &&
      Number(deal.start) === proposal.startEpoch &&
      Number(deal.end) === proposal.endEpoch &&
      deal.price === proposal.pricePerEpoch &&
      deal.providerCollateral === proposal.providerCollateral &&
      deal.clientCollateral === proposal.clientCollateral;
    if (matches) found.push(id);
  }
}

function expectedExitCode(error: unknown): typeof NOT_ISSUED | typeof LEFT_THE_MARKET {
  const code = Number(/RetCode=(\d+)/.exec(rpcErrorOf(error)?.message ?? "")?.[1]);
  if (code === NOT_ISSUED || code === LEFT_THE_MARKET) return code;
  throw error;
}
