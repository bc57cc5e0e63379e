// The messages of the MK1.2 storage market, which Boost and Curio both speak. Decoders throw `malformed-message`.
import { encode } from "@ipld/dag-cbor";
import type { CID } from "multiformats/cid";
import { amountBytes, Field, type Signature, signatureBytes } from "./cbor.ts";
import {
  type ClientDealProposal,
  clientDealProposalTuple,
  type DealProposal,
  proposalTuple,
  readClientDealProposal,
  readProposal,
} from "./proposal.ts";
import type { Transfer } from "./transfer.ts";

export const PROTOCOLS = {
  ask: "/fil/storage/ask/1.1.0",
  deal: "/fil/storage/mk/1.2.1",
  /** Takes the same bytes as `deal`, and ignores the two flags that it does not know. */
  olderDeal: "/fil/storage/mk/1.2.0",
  status: "/fil/storage/status/1.2.0",
  transports: "/fil/retrieval/transports/1.0.0",
} as const;

const UUID_BYTES = 16;

export interface StorageAsk {
  /** Filecoin address bytes. */
  miner: Uint8Array;
  /** AttoFIL per GiB per epoch. */
  price: bigint;
  verifiedPrice: bigint;
  /** Padded. */
  minPieceSize: number;
  maxPieceSize: number;
  /** The epoch at which the ask was set. */
  timestamp: number;
  expiry: number;
  sequence: number;
}

export interface SignedAsk {
  ask: StorageAsk;
  signature?: Signature;
}

export function encodeAskRequest(miner: Uint8Array): Uint8Array {
  return encode({ Miner: miner });
}

/** The address of the miner whose ask is wanted. */
export function decodeAskRequest(bytes: Uint8Array): Uint8Array {
  return Field.decode(bytes, "AskRequest").key("Miner").bytes();
}

/** Undefined stands for a miner that the host does not serve. */
export function encodeAskResponse(signed: SignedAsk | undefined): Uint8Array {
  if (!signed) return encode({ Ask: null });
  const { ask, signature } = signed;
  const Ask = {
    Miner: ask.miner,
    Price: amountBytes(ask.price),
    VerifiedPrice: amountBytes(ask.verifiedPrice),
    MinPieceSize: ask.minPieceSize,
    MaxPieceSize: ask.maxPieceSize,
    Timestamp: ask.timestamp,
    Expiry: ask.expiry,
    SeqNo: ask.sequence,
  };
  return encode({ Ask: { Ask, Signature: signature ? signatureBytes(signature) : null } });
}

export function decodeAskResponse(bytes: Uint8Array): SignedAsk | undefined {
  const signed = Field.decode(bytes, "AskResponse").key("Ask");
  if (signed.absent || signed.key("Ask").absent) return undefined;
  const [ask, signature] = [signed.key("Ask"), signed.key("Signature")];
  return {
    ask: {
      miner: ask.key("Miner").bytes(),
      price: ask.key("Price").amount(),
      verifiedPrice: ask.key("VerifiedPrice").amount(),
      minPieceSize: ask.key("MinPieceSize").saturatingInteger(),
      maxPieceSize: ask.key("MaxPieceSize").saturatingInteger(),
      timestamp: ask.key("Timestamp").saturatingInteger(),
      expiry: ask.key("Expiry").saturatingInteger(),
      sequence: ask.key("SeqNo").saturatingInteger(),
    },
    signature: signature.absent ? undefined : signature.signature(),
  };
}

export interface DealParams {
  uuid: Uint8Array;
  proposal: ClientDealProposal;
  dataRoot: CID;
  transfer: Transfer;
  /** The operator imports the data by hand, and `transfer` is unused. */
  offline: boolean;
  skipIpniAnnounce: boolean;
  removeUnsealedCopy: boolean;
}

export function encodeDealParams(params: DealParams): Uint8Array {
  const { type, size, clientId, params: transferParams } = params.transfer;
  return encode({
    DealUUID: params.uuid,
    ClientDealProposal: clientDealProposalTuple(params.proposal),
    DealDataRoot: params.dataRoot,
    Transfer: { Type: type, Size: size, ClientID: clientId, Params: transferParams },
    IsOffline: params.offline,
    SkipIPNIAnnounce: params.skipIpniAnnounce,
    RemoveUnsealedCopy: params.removeUnsealedCopy,
  });
}

export function decodeDealParams(bytes: Uint8Array): DealParams {
  const params = Field.decode(bytes, "DealParams");
  const transfer = params.key("Transfer");
  return {
    uuid: params.key("DealUUID").bytes(UUID_BYTES),
    proposal: readClientDealProposal(params.key("ClientDealProposal")),
    dataRoot: params.key("DealDataRoot").cid(),
    transfer: {
      type: transfer.key("Type").text(),
      size: transfer.key("Size").unsigned(),
      clientId: transfer.key("ClientID").text(),
      params: transfer.key("Params").bytes(),
    },
    offline: params.key("IsOffline").boolean(),
    skipIpniAnnounce: params.key("SkipIPNIAnnounce").boolean(),
    removeUnsealedCopy: params.key("RemoveUnsealedCopy").boolean(),
  };
}

export interface DealResponse {
  accepted: boolean;
  /** The reason for a refusal, in the provider's words. */
  message: string;
}

export function encodeDealResponse({ accepted, message }: DealResponse): Uint8Array {
  return encode({ Accepted: accepted, Message: message });
}

export function decodeDealResponse(bytes: Uint8Array): DealResponse {
  const response = Field.decode(bytes, "DealResponse");
  return { accepted: response.key("Accepted").boolean(), message: response.key("Message").text() };
}

export interface DealStatusRequest {
  uuid: Uint8Array;
  /** The client's, over the UUID. */
  signature: Signature;
}

export function encodeDealStatusRequest({ uuid, signature }: DealStatusRequest): Uint8Array {
  return encode({ DealUUID: uuid, Signature: signatureBytes(signature) });
}

export function decodeDealStatusRequest(bytes: Uint8Array): DealStatusRequest {
  const request = Field.decode(bytes, "DealStatusRequest");
  return { uuid: request.key("DealUUID").bytes(UUID_BYTES), signature: request.key("Signature").signature() };
}

export interface DealStatus {
  /** Why the deal failed, if it did. */
  error: string;
  status: string;
  sealingStatus: string;
  proposal: DealProposal;
  signedProposalCid: CID;
  publishCid?: CID;
  dealId: number;
}

export interface DealStatusResponse {
  uuid: Uint8Array;
  /** Why the question could not be answered. */
  error: string;
  status?: DealStatus;
  offline: boolean;
  transferSize: number;
  bytesReceived: number;
}

export function encodeDealStatusResponse(response: DealStatusResponse): Uint8Array {
  const { status } = response;
  const DealStatus = status && {
    Error: status.error,
    Status: status.status,
    SealingStatus: status.sealingStatus,
    Proposal: proposalTuple(status.proposal),
    SignedProposalCid: status.signedProposalCid,
    PublishCid: status.publishCid ?? null,
    ChainDealID: status.dealId,
  };
  return encode({
    DealUUID: response.uuid,
    Error: response.error,
    DealStatus: DealStatus ?? null,
    IsOffline: response.offline,
    TransferSize: response.transferSize,
    NBytesReceived: response.bytesReceived,
  });
}

export function decodeDealStatusResponse(bytes: Uint8Array): DealStatusResponse {
  const response = Field.decode(bytes, "DealStatusResponse");
  const status = response.key("DealStatus");
  return {
    uuid: response.key("DealUUID").bytes(UUID_BYTES),
    error: response.key("Error").text(),
    status: status.absent ? undefined : readDealStatus(status),
    offline: response.key("IsOffline").boolean(),
    transferSize: response.key("TransferSize").unsigned(),
    bytesReceived: response.key("NBytesReceived").unsigned(),
  };
}

function readDealStatus(status: Field): DealStatus {
  const publishCid = status.key("PublishCid");
  return {
    error: status.key("Error").text(),
    status: status.key("Status").text(),
    sealingStatus: status.key("SealingStatus").text(),
    proposal: readProposal(status.key("Proposal")),
    signedProposalCid: status.key("SignedProposalCid").cid(),
    publishCid: publishCid.absent ? undefined : publishCid.cid(),
    dealId: status.key("ChainDealID").unsigned(),
  };
}

export interface RetrievalTransport {
  /** `http`, `libp2p` or `bitswap`. */
  name: string;
  /** Binary multiaddrs. */
  addresses: Uint8Array[];
}

export function encodeTransports(transports: RetrievalTransport[]): Uint8Array {
  return encode({ Protocols: transports.map(({ name, addresses }) => ({ Name: name, Addresses: addresses })) });
}

export function decodeTransports(bytes: Uint8Array): RetrievalTransport[] {
  const transports = Field.decode(bytes, "QueryResponse").key("Protocols").list();
  return transports.map((transport) => {
    const addresses = transport.key("Addresses").list();
    return { name: transport.key("Name").text(), addresses: addresses.map((address) => address.bytes()) };
  });
}
