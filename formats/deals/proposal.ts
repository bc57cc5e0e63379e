import { encode } from "@ipld/dag-cbor";
import type { CID } from "multiformats/cid";
import { amountBytes, Field, type Signature, signatureBytes } from "./cbor.ts";

/** The terms of a deal, as the market actor stores them. */
export interface DealProposal {
  /** Version 1, which does not carry the size. */
  pieceCid: CID;
  /** Padded: a power of two. */
  pieceSize: number;
  verified: boolean;
  /** Filecoin address bytes. */
  client: Uint8Array;
  provider: Uint8Array;
  label: string | Uint8Array;
  startEpoch: number;
  endEpoch: number;
  /** AttoFIL for the whole piece. */
  pricePerEpoch: bigint;
  providerCollateral: bigint;
  clientCollateral: bigint;
}

export interface ClientDealProposal {
  proposal: DealProposal;
  signature: Signature;
}

/** The bytes that a client signs, or that a contract is asked to authenticate. */
export function encodeProposal(proposal: DealProposal): Uint8Array {
  return encode(proposalTuple(proposal));
}

export function decodeProposal(bytes: Uint8Array): DealProposal {
  return readProposal(Field.decode(bytes, "DealProposal"));
}

export function encodeClientDealProposal(signed: ClientDealProposal): Uint8Array {
  return encode(clientDealProposalTuple(signed));
}

export function decodeClientDealProposal(bytes: Uint8Array): ClientDealProposal {
  return readClientDealProposal(Field.decode(bytes, "ClientDealProposal"));
}

export function proposalTuple(proposal: DealProposal): unknown[] {
  return [
    proposal.pieceCid,
    proposal.pieceSize,
    proposal.verified,
    proposal.client,
    proposal.provider,
    proposal.label,
    proposal.startEpoch,
    proposal.endEpoch,
    amountBytes(proposal.pricePerEpoch),
    amountBytes(proposal.providerCollateral),
    amountBytes(proposal.clientCollateral),
  ];
}

export function readProposal(field: Field): DealProposal {
  const fields = field.tuple(
    "PieceCID",
    "PieceSize",
    "VerifiedDeal",
    "Client",
    "Provider",
    "Label",
    "StartEpoch",
    "EndEpoch",
    "StoragePricePerEpoch",
    "ProviderCollateral",
    "ClientCollateral",
  );
  return {
    pieceCid: fields.PieceCID.cid(),
    pieceSize: fields.PieceSize.unsigned(),
    verified: fields.VerifiedDeal.boolean(),
    client: fields.Client.bytes(),
    provider: fields.Provider.bytes(),
    label: fields.Label.textOrBytes(),
    startEpoch: fields.StartEpoch.integer(),
    endEpoch: fields.EndEpoch.integer(),
    pricePerEpoch: fields.StoragePricePerEpoch.amount(),
    providerCollateral: fields.ProviderCollateral.amount(),
    clientCollateral: fields.ClientCollateral.amount(),
  };
}

export function clientDealProposalTuple({ proposal, signature }: ClientDealProposal): unknown[] {
  return [proposalTuple(proposal), signatureBytes(signature)];
}

export function readClientDealProposal(field: Field): ClientDealProposal {
  const { Proposal, ClientSignature } = field.tuple("Proposal", "ClientSignature");
  return { proposal: readProposal(Proposal), signature: ClientSignature.signature() };
}
