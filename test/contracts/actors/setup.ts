import { network } from "hardhat";
import { CID } from "multiformats/cid";
import { bytesToHex, encodeAbiParameters, hexToBytes, parseAbiParameters, parseEther } from "viem";
import { DAY, filecoinAddress, installActors, methodNumber, MIN_DEAL_DURATION } from "../../support/actors.ts";

export const Behaviour = { Answer: 0, RecordAndAnswer: 1, Revert: 2, Spin: 3 };
export const ESCROW = parseEther("1000");
export const PRICE = 1000n;
export const PROVIDER_COLLATERAL = 10n ** 16n;
export const CLIENT_COLLATERAL = 77n;
export const PIECE = CID.decode(hexToBytes(`0x0181e203922020${"2a".repeat(32)}`));

export const handlerReply = (exit, codec, data) =>
  encodeAbiParameters(parseAbiParameters("uint32, uint64, bytes"), [exit, codec, data]);
export const hexAddress = (party) => bytesToHex(filecoinAddress(party));

let world;

async function createWorld() {
  const connection = await network.create();
  const { ethers } = connection;
  const actors = await installActors(connection);
  const miner = await actors.createMiner();

  /** A contract with escrow that agrees to every deal. */
  async function createClient(escrow = ESCROW) {
    const client = await ethers.deployContract("ActorProbe");
    await client.script(methodNumber("AuthenticateMessage"), Behaviour.Answer, handlerReply(0, 0x51, "0xf5"));
    await client.script(methodNumber("MarketNotifyDeal"), Behaviour.RecordAndAnswer, handlerReply(0, 0, "0x"));
    if (escrow > 0n) await actors.addBalance(client, escrow);
    return client;
  }

  const client = await createClient();
  const start = DAY;
  const end = start + MIN_DEAL_DURATION;
  const proposal = (changes = {}) => ({
    pieceCid: PIECE,
    pieceSize: 2048,
    verified: false,
    client: filecoinAddress(client),
    provider: filecoinAddress(miner),
    label: "label",
    startEpoch: start,
    endEpoch: end,
    pricePerEpoch: PRICE,
    providerCollateral: PROVIDER_COLLATERAL,
    clientCollateral: CLIENT_COLLATERAL,
    ...changes,
  });
  const publish = async (changes) => (await miner.publishDeals([proposal(changes)])).ids[0];
  const snapshot = await connection.networkHelpers.takeSnapshot();
  return { ethers, actors, miner, client, createClient, start, end, proposal, publish, snapshot };
}

/** The actors with one miner and one client, as they were before any test. */
export async function freshWorld() {
  world ??= await createWorld();
  await world.snapshot.restore();
  return world;
}
