// What providers ask of their Filecoin node, beyond the calls in chain/lotus.ts.
import { callRpc, type Lotus } from "../../chain/lotus.ts";
import { formatAddress, parseAddress } from "../../formats/address.ts";
import type { DealProposal } from "../../formats/deals/proposal.ts";

interface ListedDeal {
  Proposal: {
    PieceCID: { "/": string };
    PieceSize: number;
    Client: string;
    Provider: string;
    StartEpoch: number;
    EndEpoch: number;
    StoragePricePerEpoch: string;
    ProviderCollateral: string;
    ClientCollateral: string;
  };
}

/** One past the latest executed epoch. Providers measure start epochs against this. */
export async function headEpoch(lotus: Lotus): Promise<number> {
  return (await callRpc<{ Height: number }>(lotus, "Filecoin.ChainHead", [])).Height;
}

/** The IDs of the market's deals that have these terms. */
export async function findMarketDeals(lotus: Lotus, proposal: DealProposal): Promise<number[]> {
  const [listed, client] = await Promise.all([
    callRpc<Record<string, ListedDeal>>(lotus, "Filecoin.StateMarketDeals", [null]),
    callRpc<string>(lotus, "Filecoin.StateLookupID", [formatAddress(proposal.client), null]),
  ]);
  const matches = Object.entries(listed).filter(
    ([, { Proposal }]) =>
      Proposal.PieceCID["/"] === proposal.pieceCid.toString() &&
      Proposal.PieceSize === proposal.pieceSize &&
      Proposal.Client === client &&
      Buffer.compare(parseAddress(Proposal.Provider), proposal.provider) === 0 &&
      Proposal.StartEpoch === proposal.startEpoch &&
      Proposal.EndEpoch === proposal.endEpoch &&
      BigInt(Proposal.StoragePricePerEpoch) === proposal.pricePerEpoch &&
      BigInt(Proposal.ProviderCollateral) === proposal.providerCollateral &&
      BigInt(Proposal.ClientCollateral) === proposal.clientCollateral,
  );
  return matches.map(([id]) => Number(id));
}
