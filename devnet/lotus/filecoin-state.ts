import { decode } from "cborg";
import { base58btc } from "multiformats/bases/base58";
import { CID } from "multiformats/cid";
import { bytesToHex, type Hash, type Hex, hexToBytes, zeroAddress } from "viem";
import { z } from "zod";
import { actorIdOf, formatAddress, parseAddress } from "../../formats/address.ts";
import { derivedActorId } from "../chain/actor-calls.ts";
import { type ActorState, actorState } from "../chain/actor-state.ts";
import { NETWORK_VERSION } from "../chain/network.ts";
import type { ChainNode } from "../chain/node.ts";
import { ExecutionFailure } from "../chain/simulation.ts";
import { parentState, tipsetKey } from "./filecoin-chain.ts";
import { ERROR_CODE, method, type Methods, RpcError } from "./rpc.ts";
import type { Tipsets } from "./tipsets.ts";

/** StackedDrgWindow32GiBV1_1, and the size of its partitions. */
const WINDOW_POST = { proofType: 13, partitionSectors: 2349 };

const filecoinAddress = z
  .string()
  .regex(/^[ft]/, "unknown address network")
  .transform((text) => parseAddress(text));

const idText = (id: bigint): string => `t0${id}`;
const base64 = (bytes: Hex): string => Buffer.from(hexToBytes(bytes)).toString("base64");

async function lookUpId(state: ActorState, address: Uint8Array): Promise<bigint> {
  const [found, id] = await state.registry("resolve", [bytesToHex(address)]);
  if (!found) throw new RpcError("actor not found", ERROR_CODE.actorNotFound);
  return id;
}

async function loadMiner(state: ActorState, address: Uint8Array): Promise<bigint> {
  const [exists] = await state.registry("locate", [bytesToHex(address), zeroAddress]);
  if (!exists) throw new RpcError("failed to load miner actor: actor not found");
  const id = BigInt(derivedActorId(address));
  if (await state.power("isMiner", [id])) return id;
  throw new RpcError("failed to load miner actor state: actor code is not miner");
}

async function minerInfo(state: ActorState, address: Uint8Array): Promise<object> {
  const info = await state.miner(await loadMiner(state, address))("info", []);
  return {
    Owner: idText(info.owner),
    Worker: idText(info.worker),
    NewWorker: "<empty>",
    ControlAddresses: info.controls.length > 0 ? info.controls.map(idText) : null,
    WorkerChangeEpoch: -1,
    PeerId: info.peerId === "0x" ? null : base58btc.baseEncode(hexToBytes(info.peerId)),
    Multiaddrs: info.multiaddrs.length > 0 ? info.multiaddrs.map(base64) : null,
    WindowPoStProofType: WINDOW_POST.proofType,
    SectorSize: Number(info.sectorSize),
    WindowPoStPartitionSectors: WINDOW_POST.partitionSectors,
    ConsensusFaultElapsed: -1,
    PendingOwnerAddress: null,
    Beneficiary: idText(info.owner),
    BeneficiaryTerm: { Quota: "0", UsedQuota: "0", Expiration: 0 },
    PendingBeneficiaryTerm: null,
  };
}

/** An actor that is not a miner has no claim, which Lotus shows as no power. */
async function minerPower(state: ActorState, address: Uint8Array): Promise<object> {
  const claim = (raw: bigint, adjusted: bigint): object => ({ RawBytePower: `${raw}`, QualityAdjPower: `${adjusted}` });
  const [raw, adjusted, meetsMinimum] = await state.power("powerOf", [BigInt(derivedActorId(address))]);
  const total = await state.power("totalPower", []);
  return { MinerPower: claim(raw, adjusted), TotalPower: claim(...total), HasMinPower: meetsMinimum };
}

async function storageDeal(state: ActorState, id: number): Promise<object> {
  const deal = await state.market("dealOf", [BigInt(id)]).catch((error: unknown) => {
    if (!(error instanceof ExecutionFailure)) throw error;
    throw new RpcError(
      `deal ${id} not found - deal may not have completed sealing before deal proposal start epoch, ` +
        "or deal may have been slashed",
    );
  });
  const label: unknown = decode(hexToBytes(deal.label));
  return {
    Proposal: {
      PieceCID: { "/": CID.decode(hexToBytes(deal.pieceCid)).toString() },
      PieceSize: Number(deal.pieceSize),
      VerifiedDeal: deal.verified,
      Client: idText(deal.client),
      Provider: idText(deal.provider),
      Label: typeof label === "string" ? label : "",
      StartEpoch: Number(deal.start),
      EndEpoch: Number(deal.end),
      StoragePricePerEpoch: `${deal.price}`,
      ProviderCollateral: `${deal.providerCollateral}`,
      ClientCollateral: `${deal.clientCollateral}`,
    },
    State: {
      SectorNumber: Number(deal.sector),
      SectorStartEpoch: Number(deal.activated),
      LastUpdatedEpoch: Number(deal.updated),
      SlashEpoch: -1,
    },
  };
}

async function marketBalance(state: ActorState, id: bigint): Promise<object> {
  const [escrow, locked] = await state.market("balanceOf", [id]);
  return { Escrow: `${escrow}`, Locked: `${locked}` };
}

async function accountKey(state: ActorState, address: Uint8Array): Promise<string> {
  const id = actorIdOf(address);
  if (id === undefined) return formatAddress(address, "t");
  const key = await state.registry("addressOf", [BigInt(id)]);
  if (key !== "0x") return formatAddress(hexToBytes(key), "t");
  const [exists] = await state.registry("locate", [bytesToHex(address), zeroAddress]);
  throw new RpcError(
    exists
      ? `failed to get account actor state for t0${id}: actor code is not account`
      : `failed to find actor: t0${id}`,
  );
}

/** The `Filecoin.State*` methods. */
export function actorMethods(node: ChainNode, tipsets: Tipsets): Methods {
  const keyOnly = z.tuple([tipsetKey]);
  const actorAt = z.tuple([filecoinAddress, tipsetKey]);

  function at(key: Hash | undefined): ActorState {
    const block = parentState(node.ledger, tipsets, key);
    return actorState(node, () => block);
  }

  return {
    "Filecoin.StateNetworkVersion": method(keyOnly, () => NETWORK_VERSION),
    "Filecoin.StateListMiners": method(keyOnly, async ([key]) => (await at(key).power("miners", [])).map(idText)),
    "Filecoin.StateMinerInfo": method(actorAt, ([miner, key]) => minerInfo(at(key), miner)),
    "Filecoin.StateMinerPower": method(actorAt, ([miner, key]) => minerPower(at(key), miner)),
    "Filecoin.StateLookupID": method(actorAt, async ([actor, key]) => idText(await lookUpId(at(key), actor))),
    "Filecoin.StateAccountKey": method(actorAt, ([actor, key]) => accountKey(at(key), actor)),
    "Filecoin.StateMarketStorageDeal": method(z.tuple([z.int().nonnegative(), tipsetKey]), ([id, key]) =>
      storageDeal(at(key), id),
    ),
    "Filecoin.StateMarketBalance": method(actorAt, async ([actor, key]) => {
      const state = at(key);
      return marketBalance(state, await lookUpId(state, actor));
    }),
    "Filecoin.StateMarketParticipants": method(keyOnly, async ([key]) => {
      const state = at(key);
      const balances: Record<string, object> = {};
      for (const id of await state.market("participants", [])) balances[idText(id)] = await marketBalance(state, id);
      return balances;
    }),
    "Filecoin.StateDealProviderCollateralBounds": method(
      z.tuple([z.int().nonnegative(), z.boolean(), tipsetKey]),
      async ([pieceSize, , key]) => {
        const [min, max] = await at(key).market("providerCollateralBounds", [BigInt(pieceSize)]);
        return { Min: `${(min * 110n) / 100n}`, Max: `${max}` };
      },
    ),
  };
}
