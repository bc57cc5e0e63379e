import { expect } from "chai";
import { decode, encode } from "cborg";
import { hexToBytes } from "viem";
import { minerActorAbi } from "../../../devnet/generated/abis.ts";
import { idAddress } from "../../../formats/address.ts";
import { actorId, DAY, filecoinAddress, POWER, readAmount, SectorStatus } from "../../support/actors.ts";
import { rejection } from "../../support/helpers.ts";
import { freshWorld } from "./setup.ts";

const NOWHERE = [-1, -1];

describe("simulated miner and power actors", () => {
  let ethers, actors, miner, client;
  beforeEach(async () => ({ ethers, actors, miner, client } = await freshWorld()));

  const answer = async (...request) => {
    const { exit, result } = await actors.read(...request);
    return exit === 0 ? result : `exit ${exit}`;
  };
  const place = async (sector) => decode(hexToBytes((await miner.locate(sector)).location));
  const status = async (sector) => (await miner.locate(sector)).status;
  /** The answers to the claims Dead, Active and Faulty. */
  const validate = (sector, location) =>
    Promise.all([0, 1, 2].map((claim) => answer(miner, "ValidateSectorStatus", [sector, claim, encode(location)])));
  const thrice = (value) => [value, value, value];

  it("tells its owner, controllers, peer and sector size", async () => {
    const details = { controls: [7001], peerId: Uint8Array.of(1), multiaddrs: [Uint8Array.of(2), Uint8Array.of(3)] };
    const other = await actors.createMiner(details);
    expect(await answer(other, "GetOwner")).to.deep.equal([idAddress(actorId(other.owner)), null]);
    expect(await answer(other, "GetPeerID")).to.deep.equal([details.peerId]);
    expect(await answer(other, "GetMultiaddrs")).to.deep.equal([details.multiaddrs]);
    expect(await answer(other, "GetSectorSize")).to.equal(2 ** 35);
    expect(await answer(other, "GetOwner", [])).to.equal("exit 16");
    const parties = [other.owner, other.worker, 7001, client, `0x${"12".repeat(20)}`].map(filecoinAddress);
    const controlling = await Promise.all(parties.map((party) => answer(other, "IsControllingAddress", party)));
    expect(controlling).to.deep.equal([true, true, true, false, false]);
  });

  it("confirms only the real status at the right location", async () => {
    const sector = await miner.proveSector();
    const location = await place(sector);
    expect(await validate(sector, location)).to.deep.equal([false, true, false]);
    await miner.fault(sector);
    expect(await validate(sector, location)).to.deep.equal([false, false, true]);
    await miner.recover(sector);
    expect(await validate(sector, location)).to.deep.equal([false, true, false]);
    await miner.terminate(sector);
    expect(await validate(sector, location)).to.deep.equal([true, false, false]);
    expect((await rejection(miner.recover(sector))).exit).to.equal(16);
  });

  it("aborts on a wrong or malformed location", async () => {
    const sector = await miner.proveSector();
    const [deadline, partition] = await place(sector);
    for (const wrong of [NOWHERE, [deadline + 1, partition], [deadline, partition + 1]]) {
      expect(await validate(sector, wrong)).to.deep.equal(thrice("exit 17"));
    }
    for (const malformed of [[-1, 0], [0, -1], [48, 0], [1], "here"]) {
      expect(await validate(sector, malformed)).to.deep.equal(thrice("exit 16"));
    }
    expect(await answer(miner, "ValidateSectorStatus", [sector, 3, encode(NOWHERE)])).to.equal("exit 21");
  });

  it("forgets dead sectors and moves live ones on compaction", async () => {
    const [dead, live] = [await miner.proveSector(), await miner.proveSector()];
    const before = await place(live);
    await miner.terminate(dead);
    expect(await answer(miner, "GetNominalSectorExpiration", dead)).to.be.above(180 * DAY);
    await miner.compact();
    for (const absent of [dead, 99]) {
      expect(await place(absent)).to.deep.equal(NOWHERE);
      expect(await validate(absent, NOWHERE)).to.deep.equal([true, false, false]);
      expect(await answer(miner, "GetNominalSectorExpiration", absent)).to.equal("exit 17");
    }
    expect(await validate(live, before)).to.deep.equal(thrice("exit 17"));
    expect(await validate(live, await place(live))).to.deep.equal([false, true, false]);
  });

  it("lets a sector die within a day of its expiration, or of its 42nd faulty day", async () => {
    const [expiring, faulty] = [await miner.proveSector([], 200 * DAY), await miner.proveSector()];
    await miner.fault(faulty);
    await actors.advance(42 * DAY);
    expect(await status(faulty)).to.equal(SectorStatus.Faulty);
    await actors.advance(DAY);
    expect(await status(faulty)).to.equal(SectorStatus.Dead);
    await actors.advanceTo(200 * DAY);
    expect(await status(expiring)).to.equal(SectorStatus.Active);
    await actors.advance(DAY);
    expect(await status(expiring)).to.equal(SectorStatus.Dead);
  });

  it("aborts a Solidity call, and takes controls only from its worker", async () => {
    const abort = (exit) => ["Abort", [BigInt(exit)]];
    const contract = new ethers.Contract(miner.address, minerActorAbi, miner.owner);
    const failure = async (promise) => {
      const { name, args } = contract.interface.parseError((await rejection(promise)).data);
      return [name, [...args]];
    };
    expect(await failure(miner.owner.call({ to: miner.address, value: 1n }))).to.deep.equal(abort(22));
    expect(await failure(contract.setAllSectors.staticCall(0))).to.deep.equal(abort(18));
  });

  it("counts active sectors as power, and knows who is not a miner", async () => {
    const small = await actors.createMiner({ capacity: 0n });
    await small.proveSector();
    await small.fault(await small.proveSector());
    expect((await answer(POWER, "MinerPower", small.id)).map(readAmount)).to.deep.equal([2n ** 35n, 10n * 2n ** 35n]);
    expect((await answer(POWER, "MinerRawPower", small.id))[1]).to.equal(false);
    expect((await answer(POWER, "MinerRawPower", miner.id))[1]).to.equal(true);
    expect(await answer(POWER, "MinerPower", actorId(client))).to.equal("exit 17");
    expect(await answer(POWER, "MinerRawPower", actorId(client))).to.equal("exit 16");
  });
});
