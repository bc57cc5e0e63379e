import { expect } from "chai";
import * as fc from "fast-check";
import { affordableSize, minimumRate } from "../../client/pricing.ts";
import { LOCAL_SETTINGS } from "../../cli/settings.ts";
import { userAccounts } from "../../devnet/chain/keys.ts";
import { carOf, MiB, sampleDag } from "../store/support.ts";
import { rejection } from "../support/helpers.ts";
import { DAY, gatewayWith, startWorld } from "./support.ts";

const GiB = 1024 * MiB;

describe("an oracle's prices", () => {
  const prices = { minRate: 1000n, pieceFee: 7n };

  it("charge by padded size and time, and a fee for each piece", () => {
    expect(minimumRate({ ...prices, pieceFee: 0n }, [GiB, GiB], 360 * DAY)).to.equal(2000n);
    expect(minimumRate({ minRate: 0n, pieceFee: BigInt(180 * DAY) }, [128, 128, 128], 180 * DAY)).to.equal(3n);
  });

  it("charge a short request for the 180 days that its deals last", () => {
    expect(minimumRate({ ...prices, pieceFee: 0n }, [GiB], 18 * DAY)).to.equal(10_000n);
  });

  it("never limit a download to less than the rate pays for", async () => {
    const amounts = fc.bigInt({ min: 0n, max: 10n ** 16n });
    const sizes = fc.array(
      fc.integer({ min: 7, max: 34 }).map((power) => 2 ** power),
      { minLength: 1, maxLength: 64 },
    );
    const property = fc.property(
      amounts,
      amounts,
      sizes,
      fc.integer({ min: 1, max: 10 ** 8 }),
      (minRate, pieceFee, pieces, epochs) => {
        const rate = minimumRate({ minRate, pieceFee }, pieces, epochs);
        return affordableSize({ minRate, pieceFee }, rate, epochs) >= pieces.reduce((sum, size) => sum + size);
      },
    );
    await fc.assert(property, { seed: 7 });
  });
});

describe("an oracle's policy", () => {
  let world;
  const settings = {
    maxSize: MiB,
    freeSize: 2.5 * MiB,
    freeTotal: 3.5 * MiB,
    freeDuration: 200 * DAY,
    requesters: userAccounts()
      .slice(0, 3)
      .map(({ address }) => address.toLowerCase()),
    privateOrigins: false,
    pinTimeoutMs: 1000,
  };
  before(async () => (world = await startWorld({ hunters: false, settings })));
  after(() => world.stop());

  /** Content that makes a piece of 16 KiB, on the node and waiting for a request. */
  async function uploaded(seed) {
    const dag = sampleDag(1, 10_000, seed);
    await world.upload(dag);
    return dag.root;
  }

  async function refusalOf(id) {
    const { reason } = await world.reach(id, "failed");
    expect((await world.contracts.pinningRequests.read.getRequest([BigInt(id)])).phase).to.equal(1);
    return reason;
  }

  it("serves the free tier until a requester's share, and then the whole, is used up, however small and short the requests", async () => {
    const [first, second, third] = world.wallets;
    await world.reach(await world.pin(await uploaded("free 1"), { replicas: 2, duration: 1n, wallet: first }), "ended");
    const overShare = await world.pin(await uploaded("free 2"), { wallet: first });
    expect(await refusalOf(overShare)).to.match(/at least \d+ attoFIL, not 0, and the free tier has no room/);
    await world.reach(await world.pin(await uploaded("free 3"), { wallet: second }), "stored");
    expect(await refusalOf(await world.pin(await uploaded("free 4"), { wallet: third }))).to.include("no room");
  });

  it("serves its minimum rate, and not one attoFIL less", async () => {
    const duration = 365 * DAY;
    const rate = minimumRate(LOCAL_SETTINGS, [16_384], duration);
    const cid = await uploaded("paid");
    const stingy = await world.pin(cid, { rate: rate - 1n, duration: BigInt(duration) });
    expect(await refusalOf(stingy))
      .to.include(`at least ${rate} attoFIL`)
      .and.include("at most 200 days");
    await world.reach(await world.pin(cid, { rate, duration: BigInt(duration) }), "stored");
  });

  it("refuses a requester that is not on the allow list", async () => {
    const wallet = world.wallets[4];
    const reason = await refusalOf(await world.pin(await uploaded("stranger"), { wallet }));
    expect(reason).to.include("allow list").and.include(wallet.address.toLowerCase());
  });

  it("refuses a deadline by which a provider need not have sealed, and shards that could not hold a block", async () => {
    const cid = await uploaded("hasty");
    const deadline = (await world.lotus.getBlockNumber()) + BigInt(3 * DAY);
    expect(await refusalOf(await world.pin(cid, { deadline }))).to.include("too near");
    expect(await refusalOf(await world.pin(cid, { shardSize: BigInt(MiB) }))).to.include("at least 8 MiB");
  });

  it("refuses an upload over the size cap", async () => {
    const error = await rejection(world.upload(sampleDag(6, MiB, "large")));
    expect(error).to.include({ code: "too-large" });
    expect(error.message).to.include("1 MiB");
  });

  it("does not follow an origin to a private address unless it is set to", async () => {
    const dag = sampleDag(1, 100, "private");
    const origin = await gatewayWith({ [dag.root]: carOf(dag) });
    const id = await world.pin(dag.root, { origins: [origin.url], rate: 10n ** 10n });
    expect(await refusalOf(id)).to.include("private address");
    expect(origin.asked).to.deep.equal([]);
  });
});
