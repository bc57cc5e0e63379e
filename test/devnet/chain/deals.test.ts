import { expect } from "chai";
import { CID } from "multiformats/cid";
import { encodeAbiParameters, hexToBytes, parseAbiParameters, parseEther } from "viem";
import { addBalanceCall } from "../../../devnet/chain/actor-calls.ts";
import { delegatedAddress, formatAddress, idAddress } from "../../../formats/address.ts";
import { rejection, until } from "../../support/helpers.ts";
import { deployment, pausedChain, REVERTER } from "./setup.ts";

const PIECE = CID.decode(hexToBytes(`0x0181e203922020${"2a".repeat(32)}`));
const YES = encodeAbiParameters(parseAbiParameters("uint32, uint64, bytes"), [0, 0x51n, "0xf5"]);
/** Answers every native message with true. */
const AGREEABLE = deployment(`60a0600a5f3960a05ff3${YES.slice(2)}`);
const DURATION = 180 * 2880;

describe("local chain: miners and the Filecoin methods", () => {
  let chain, rpc, latest, receipt, miner, client, refuser;
  const registration = { id: 1000, owner: 1, peerId: Uint8Array.of(0, 2, 1, 2), multiaddrs: [Uint8Array.of(1, 2, 3)] };
  const filecoin = (method, ...params) => rpc(`Filecoin.${method}`, ...params, null);

  before(async () => {
    const started = await pausedChain();
    ({ chain, rpc, latest, receipt } = started);
    client = delegatedAddress(await started.deploy(AGREEABLE));
    refuser = delegatedAddress(await started.deploy(REVERTER));
    await started.transact(addBalanceCall(client, parseEther("1")));
    chain.resumeMining();
    const register = (changes) => chain.registerMiner({ ...registration, ...changes });
    [miner] = await Promise.all([register(), register(), register({ id: 1001 }), register({ id: 1002, owner: 2 })]);
  });
  after(() => chain.stop());

  async function deal(changes = {}) {
    const startEpoch = (await latest()) + 2880;
    const proposal = {
      pieceCid: PIECE,
      pieceSize: 2048,
      verified: false,
      client,
      provider: idAddress(1000),
      label: "label",
      startEpoch,
      endEpoch: startEpoch + DURATION,
      pricePerEpoch: 3n,
      providerCollateral: BigInt((await filecoin("StateDealProviderCollateralBounds", 2048, false)).Min),
      clientCollateral: 0n,
    };
    return { proposal: { ...proposal, ...changes }, signature: { type: 2, data: Uint8Array.of(1) } };
  }

  it("lists miners with their owners, peers, power and escrow", async () => {
    expect(await filecoin("StateListMiners")).to.have.members(["t01000", "t01001", "t01002"]);
    const [first, second, third] = await Promise.all(
      ["t01000", "f01001", "t01002"].map((id) => filecoin("StateMinerInfo", id)),
    );
    expect(first).to.deep.include({ PeerId: "1g3K", Multiaddrs: ["AQID"], SectorSize: 2 ** 35, Owner: second.Owner });
    expect(third.Owner).to.not.equal(first.Owner);
    expect(await filecoin("StateLookupID", await filecoin("StateAccountKey", first.Worker))).to.equal(first.Worker);
    expect(await filecoin("StateMinerPower", "t01001")).to.nested.include({
      HasMinPower: true,
      "MinerPower.RawBytePower": String(10 * 2 ** 40),
    });
    expect((await filecoin("StateMarketParticipants")).t01001).to.deep.equal({
      Escrow: `${parseEther("10000")}`,
      Locked: "0",
    });
  });

  it("updates the peer details of a miner that exists", async () => {
    await chain.registerMiner({ ...registration, id: 1001, multiaddrs: [] });
    expect((await filecoin("StateMinerInfo", "t01001")).Multiaddrs).to.equal(null);
    expect((await rejection(chain.registerMiner({ ...registration, id: 5 }))).code).to.equal("invalid-miner");
  });

  it("gives the exit code of a simulated AuthenticateMessage", async () => {
    const exit = (who) => miner.authenticate(who, Uint8Array.of(1), Uint8Array.of(2));
    expect([await exit(client), await exit(refuser), await exit(idAddress(4321))]).to.deep.equal([0, 33, 5]);
  });

  it("takes a deal from publishing through activation to termination", async () => {
    const good = await deal();
    const [dropped, id] = await miner.publishDeals([await deal({ client: refuser }), good]);
    expect([dropped, id]).to.deep.equal([undefined, 1]);
    const published = await filecoin("StateMarketStorageDeal", id);
    const clientId = await filecoin("StateLookupID", formatAddress(client));
    expect(published.Proposal).to.deep.include({ PieceCID: { "/": `${PIECE}` }, Client: clientId, Label: "label" });
    expect(published.State).to.deep.equal({
      SectorNumber: 0,
      SectorStartEpoch: -1,
      LastUpdatedEpoch: -1,
      SlashEpoch: -1,
    });
    expect((await filecoin("StateMarketBalance", clientId)).Locked).to.equal(String(3 * DURATION));

    const { Cids: before } = await rpc("Filecoin.ChainHead");
    const sector = await miner.proveSector([id], good.proposal.endEpoch);
    const { State } = await filecoin("StateMarketStorageDeal", id);
    expect(State.SectorNumber).to.equal(sector);
    expect((await rpc("Filecoin.StateMarketStorageDeal", id, before)).State.SectorStartEpoch).to.equal(-1);

    const { transactions } = await rpc("eth_getBlockByNumber", `0x${State.SectorStartEpoch.toString(16)}`, false);
    expect((await receipt(transactions[0])).logs).to.deep.equal([]);

    await miner.setSectorHealth("terminated");
    expect((await rejection(filecoin("StateMarketStorageDeal", id))).message).to.match(/^deal 1 not found - /);
  });

  it("publishes from several callers at once, and names the exit code of an abort", async () => {
    const deals = await Promise.all(["a", "b", "c"].map((label) => deal({ label })));
    expect(new Set((await Promise.all(deals.map((each) => miner.publishDeals([each])))).flat()).size).to.equal(3);
    const error = await rejection(miner.publishDeals([deals[0]]));
    expect(error.message).to.equal("PublishStorageDeals aborted with exit code 16.");
  });

  it("fails for actors that do not exist or are of the wrong kind", async () => {
    const message = async (...request) => (await rejection(filecoin(...request))).message;
    const stranger = formatAddress(delegatedAddress(`0x${"12".repeat(20)}`));
    expect(await rejection(filecoin("StateLookupID", stranger))).to.include({ code: 11, message: "actor not found" });
    expect(await message("StateMinerInfo", "t04321")).to.equal("failed to load miner actor: actor not found");
    expect(await message("StateMinerInfo", "t05")).to.include("not miner");
    expect(await message("StateAccountKey", "t01000")).to.include("not account");
  });

  it("rejects a write that is still waiting when the chain stops", async () => {
    await chain.pauseMining();
    const filter = await rpc("eth_newPendingTransactionFilter");
    const waiting = rejection(miner.setSectorHealth("faulty"));
    await until("the message is pending", async () => (await rpc("eth_getFilterChanges", filter)).length);
    await chain.stop();
    expect((await waiting).code).to.equal("chain-stopped");
  });
});
