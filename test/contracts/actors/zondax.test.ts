import { expect } from "chai";
import { bytesToHex, numberToHex } from "viem";
import { actorId } from "../../support/actors.ts";
import { CLIENT_COLLATERAL, freshWorld, hexAddress, PIECE, PRICE, PROVIDER_COLLATERAL } from "./setup.ts";

const big = (value) => ({ val: numberToHex(value, { size: 32 }), neg: false });

describe("Zondax's library against the simulated actors", () => {
  let ethers, actors, client, start, end, zondax, miner;
  beforeEach(async () => {
    ({ ethers, actors, client, start, end } = await freshWorld());
    zondax = await ethers.deployContract("ZondaxClient");
    miner = await actors.createMiner({ controls: [zondax], peerId: Uint8Array.of(1), multiaddrs: [Uint8Array.of(2)] });
  });

  it("adds to, reads and withdraws a balance", async () => {
    const self = { data: hexAddress(zondax) };
    await zondax.addBalance(self, { value: 500n });
    expect(BigInt((await zondax.getBalance.staticCall(self)).balance.val)).to.equal(500n);
    expect(BigInt(await zondax.withdrawBalance.staticCall([self, big(900n)]))).to.equal(500n);
    await zondax.withdrawBalance([self, big(200n)]);
    expect(await ethers.provider.getBalance(zondax)).to.equal(200n);
  });

  it("publishes a deal, reads it back and reverts once it has ended", async () => {
    const proposal = {
      piece_cid: { data: bytesToHex(PIECE.bytes) },
      piece_size: 2048,
      verified_deal: false,
      client: { data: hexAddress(client) },
      provider: { data: hexAddress(miner) },
      label: { data: "0x6869", isString: true },
      start_epoch: start,
      end_epoch: end,
      storage_price_per_epoch: big(PRICE),
      provider_collateral: big(PROVIDER_COLLATERAL),
      client_collateral: big(CLIENT_COLLATERAL),
    };
    const batch = { deals: [{ proposal, client_signature: "0x02dead" }] };
    expect([...(await zondax.publish.staticCall(batch)).ids]).to.deep.equal([1n]);
    await zondax.publish(batch);
    await miner.proveSector([1]);

    const deal = await zondax.deal.staticCall(1);
    expect([...deal.commitment]).to.deep.equal([`0x00${proposal.piece_cid.data.slice(2)}`, 2048n]);
    expect([deal.client, deal.provider, deal.verified]).to.deep.equal([actorId(client), miner.id, false]);
    expect([...deal.label, ...deal.term]).to.deep.equal(["0x6869", true, start, end - start]);
    // The library drops the sign of negative numbers, and so reads "not terminated", -1, as 0.
    expect([...deal.activation]).to.deep.equal([await actors.epoch(), 0]);
    const amounts = [deal.totalPrice, deal.providerCollateral, deal.clientCollateral].map(({ val }) => BigInt(val));
    expect(amounts).to.deep.equal([PRICE * BigInt(end - start), PROVIDER_COLLATERAL, CLIENT_COLLATERAL]);

    await miner.terminate();
    await expect(zondax.deal(1)).to.be.revertedWithCustomError(zondax, "ActorError").withArgs(32);
  });

  it("reads a miner and pays it", async () => {
    const found = await zondax.miner.staticCall(miner.id, { data: hexAddress(miner.worker) });
    expect(found.toArray(true)).to.deep.equal([
      hexAddress(actorId(miner.owner)),
      true,
      2 ** 35,
      "0x01",
      [["0x02"]],
      [["0x000a0000000000", false], true],
    ]);
    await zondax.pay(miner.id, { value: 9n });
    expect(await ethers.provider.getBalance(miner.address)).to.equal(9n);
  });

  it("resolves an address both ways", async () => {
    expect([...(await zondax.resolve(client))]).to.deep.equal([actorId(client), hexAddress(client)]);
  });
});
