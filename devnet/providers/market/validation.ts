// The checks that Boost and Curio share, in their order. Each gives the reason to refuse, worded as they word it, so
// that a client which matches on those words behaves here as it will there.
import { marketBalance, minProviderCollateral } from "../../../chain/lotus.ts";
import { actorIdOf, ethAddressOf, formatActorId, formatAddress } from "../../../formats/address.ts";
import { dealPrice, MAX_DEAL_EPOCHS, MAX_LABEL_BYTES, MIN_DEAL_EPOCHS } from "../../../formats/deals/policy.ts";
import { type ClientDealProposal, type DealProposal, encodeProposal } from "../../../formats/deals/proposal.ts";
import { isPieceSize, MIN_PIECE_SIZE, NODE_SIZE, pieceCidV1 } from "../../../formats/piece.ts";
import type { ProviderContext } from "../context.ts";
import type { AskTerms } from "../profiles.ts";

export type Refusal = string | undefined;

const MAX_SECTOR_LIFE_AHEAD = 3_680_640;
const MAX_COLLATERAL_MULTIPLE = 2n;
const PIECE_CID_PREFIX = pieceCidV1(new Uint8Array(NODE_SIZE)).bytes.subarray(0, -NODE_SIZE);

export async function validate(context: ProviderContext, signed: ClientDealProposal, head: number): Promise<Refusal> {
  const { proposal } = signed;
  const { id, kind, ask } = context.settings;
  const orNodeError = (step: string, check: Promise<Refusal>): Promise<Refusal> =>
    check.catch((error: unknown) => {
      context.log.debug({ err: error }, `The node failed while ${step}`);
      return `server error: ${step}`;
    });

  return (
    (await orNodeError("validating signature", checkSignature(context, signed))) ??
    checkProvider(proposal, id, kind === "curio") ??
    checkForm(proposal) ??
    checkEpochs(proposal, head) ??
    (await orNodeError("getting collateral bounds", checkCollateral(context, proposal))) ??
    // Curio looks at its ask only later, among its filters.
    (kind === "boost" ? checkAsk(proposal, ask) : undefined) ??
    (await orNodeError("getting market balance", checkEscrow(context, proposal))) ??
    // Nobody holds DataCap on the local network.
    (proposal.verified ? "client is not a verified client" : undefined)
  );
}

async function checkSignature(context: ProviderContext, { proposal, signature }: ClientDealProposal): Promise<Refusal> {
  // The local network has no f1 or f3 accounts, whose keys would be checked here.
  if (ethAddressOf(proposal.client) === undefined) return "server error: validating signature";
  const miner = await context.miner;
  const exitCode = await miner.authenticate(proposal.client, signature.data, encodeProposal(proposal));
  return exitCode === 0 ? undefined : "invalid signature";
}

function checkProvider({ provider }: DealProposal, id: number, servesMany: boolean): Refusal {
  if (actorIdOf(provider) === id) return undefined;
  const own = servesMany ? `[${formatActorId(id, "t")}]` : formatActorId(id, "t");
  return `incorrect provider for deal; proposal.Provider: ${formatAddress(provider, "t")}; provider.Address: ${own}`;
}

function checkForm({ label, pieceSize, pieceCid }: DealProposal): Refusal {
  const labelBytes = Buffer.byteLength(label);
  if (labelBytes > MAX_LABEL_BYTES) return `deal label can be at most ${MAX_LABEL_BYTES} bytes, is ${labelBytes}`;
  if (pieceSize < MIN_PIECE_SIZE) return "proposal piece size is invalid: minimum padded piece size is 128 bytes";
  if (!isPieceSize(pieceSize)) return "proposal piece size is invalid: padded piece size must be a power of 2";
  const prefix = pieceCid.bytes.subarray(0, -NODE_SIZE);
  return Buffer.compare(prefix, PIECE_CID_PREFIX) === 0 ? undefined : "proposal PieceCID had wrong prefix";
}

function checkEpochs({ startEpoch: start, endEpoch: end }: DealProposal, head: number): Refusal {
  if (end <= start) return `proposal end ${end} before proposal start ${start}`;
  if (head > start) return `deal start epoch ${start} has already elapsed (current epoch: ${head})`;
  if (end - start < MIN_DEAL_EPOCHS || end - start > MAX_DEAL_EPOCHS) {
    return `deal duration out of bounds (min, max, provided): ${MIN_DEAL_EPOCHS}, ${MAX_DEAL_EPOCHS}, ${end - start}`;
  }
  if (end > head + MAX_SECTOR_LIFE_AHEAD) {
    return `invalid deal end epoch ${end}: cannot be more than ${MAX_SECTOR_LIFE_AHEAD} past current epoch ${head}`;
  }
  return undefined;
}

async function checkCollateral({ lotus }: ProviderContext, proposal: DealProposal): Promise<Refusal> {
  const min = await minProviderCollateral(lotus, proposal.pieceSize, proposal.verified);
  const [proposed, max] = [proposal.providerCollateral, min * MAX_COLLATERAL_MULTIPLE];
  if (proposed < min) return `proposed provider collateral ${proposed} below minimum ${min}`;
  if (proposed > max) return `proposed provider collateral ${proposed} above maximum ${max}`;
  return undefined;
}

export function checkAsk({ verified, pieceSize, pricePerEpoch }: DealProposal, ask: AskTerms): Refusal {
  const { minPieceSize: min, maxPieceSize: max } = ask;
  const price = dealPrice(verified ? ask.verifiedPrice : ask.price, pieceSize);
  if (pricePerEpoch < price) return `storage price per epoch less than asking price: ${pricePerEpoch} < ${price}`;
  if (pieceSize < min) return `piece size less than minimum required size: ${pieceSize} < ${min}`;
  if (pieceSize > max) return `piece size more than maximum allowed size: ${pieceSize} > ${max}`;
  return undefined;
}

async function checkEscrow({ lotus }: ProviderContext, proposal: DealProposal): Promise<Refusal> {
  const { escrow, locked } = await marketBalance(lotus, proposal.client);
  const cost = proposal.pricePerEpoch * BigInt(proposal.endEpoch - proposal.startEpoch) + proposal.clientCollateral;
  if (escrow - locked >= cost) return undefined;
  return `client available funds in escrow ${escrow - locked} not enough to meet storage cost for deal ${cost}`;
}
