import { decode, encode } from "cborg";
import { expect } from "chai";
import { bytesToHex, hexToBytes, zeroHash } from "viem";
import { idAddress } from "../../../formats/address.ts";
import { actorId, DAY, filecoinAddress, methodNumber, SectorStatus } from "../../support/actors.ts";
import { rejection } from "../../support/helpers.ts";
import { Behaviour, freshWorld, handlerReply, PIECE } from "./setup.ts";

const METHOD = methodNumber("SectorContentChanged");
const EXPIRATION = 200 * DAY;
const answer = (value) => handlerReply(0, 0x51, bytesToHex(encode(value)));

describe("direct pieces in the simulated miner", () => {
  let ethers, actors, miner, client;
  beforeEach(async () => ({ ethers, actors, miner, client } = await freshWorld()));

  const piece = (notify, changes = {}) => ({ root: PIECE.multihash.digest, size: 2048, notify, ...changes });
  const exitOf = async (pieces, options?) => (await rejection(miner.proveDirect(pieces, EXPIRATION, options))).exit;

  it("tells each receiver once, from the miner, of all its pieces", async () => {
    const other = await ethers.deployContract("ActorProbe");
    await client.script(METHOD, Behaviour.RecordAndAnswer, answer([[true, true]]));
    await other.script(METHOD, Behaviour.RecordAndAnswer, answer([[true]]));
    const pieces = [piece(client, { payload: "0x0102" }), piece(other), piece(undefined), piece(client, { size: 128 })];
    const sector = await miner.proveDirect(pieces, EXPIRATION);

    const heard = async (receiver) =>
      (await receiver.queryFilter("Received", await actors.epoch())).map(
        ({ args: [sender, method, codec, params] }) => [
          ...[sender.toLowerCase(), method, codec],
          decode(hexToBytes(params), { tags: { 42: (inner) => inner().subarray(1) } }),
        ],
      );
    const message = (...listed) => [miner.address, 2034386435n, 0x51n, [[sector, EXPIRATION, listed]]];
    const entry = (size, ...payload) => [PIECE.bytes, size, Uint8Array.from(payload)];
    expect(await heard(client)).to.deep.equal([message(entry(2048, 1, 2), entry(128))]);
    expect(await heard(other)).to.deep.equal([message(entry(2048))]);
    expect((await miner.locate(sector)).status).to.equal(SectorStatus.Active);
  });

  for (const [what, exit, behaviour, reply] of [
    ["reverts", 1002, Behaviour.Revert, "0x"],
    ["gives an exit code", 1002, Behaviour.Answer, handlerReply(16, 0, "0x")],
    ["answers nothing", 1003, Behaviour.Answer, handlerReply(0, 0, "0x")],
    ["answers for too many pieces", 1003, Behaviour.Answer, answer([[true, true]])],
    ["wraps its answer", 1003, Behaviour.Answer, answer([[[true]]])],
    ["refuses the piece", 1004, Behaviour.Answer, answer([[false]])],
  ]) {
    it(`aborts with ${exit} if the receiver ${what}, unless success is not required`, async () => {
      await client.script(METHOD, behaviour, reply);
      expect(await exitOf([piece(client)])).to.equal(exit);
      expect(await miner.proveDirect([piece(client)], EXPIRATION, { requireSuccess: false })).to.equal(1);
    });
  }

  it("aborts for a receiver that does not exist, a bad size, an overfull sector and a second proof", async () => {
    expect(await exitOf([piece(idAddress(987_654))])).to.equal(1001);
    expect(await exitOf([piece(undefined, { size: 3000 })])).to.equal(16);
    expect(await exitOf([piece(), piece(undefined, { size: 2 ** 34 }), piece()])).to.equal(16);
    await miner.proveDirect([piece()], EXPIRATION, { precommit: zeroHash });
    expect(await exitOf([piece()], { precommit: zeroHash })).to.equal(17);
  });

  it("changes its owner and its control addresses", async () => {
    const other = await actors.createMiner({ controls: [7001] });
    const accounts = [other.owner, 7001, 7002, 7003];
    await other.setOwner(7002);
    await other.setControls([7003]);
    expect((await actors.read(other, "GetOwner")).result[0]).to.deep.equal(idAddress(actorId(7002)));
    const controls = accounts.map(async (each) => {
      return (await actors.read(other, "IsControllingAddress", filecoinAddress(each))).result;
    });
    expect(await Promise.all(controls)).to.deep.equal([false, false, true, true]);
  });
});
