// Ten simulated years of one request and one bounty, in which nobody but the oracle and the providers does anything.
import { once } from "node:events";
import { rmSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect } from "chai";
import { bytesToHex } from "viem";
import { fromAbiPiece } from "../../chain/contracts.ts";
import { retrieverFor } from "../../cli/holders.ts";
import { readBounty, readClaim, stakeOf } from "../../client/bounties.ts";
import { createBounty, refundBounty, updateBounty } from "../../client/bounty-calls.ts";
import { createPieceHasher } from "../../formats/node/commp.ts";
import { seededRandom } from "../contracts/support/random.ts";
import { DAY, startWorld } from "../pipeline/support.ts";
import { carOf, sampleDag } from "../store/support.ts";
import { testLog, until } from "../support/helpers.ts";
import { historyOf, sum } from "./books.ts";

const SEED = process.env.DECADE_SEED ?? "1";
const YEARS = 10;
const COPIES = 2;
const RATE = 10n ** 11n;
const PROOF_PERIOD_DAYS = 120;
/** Just short of a proof period, so that most of the time is proven. */
const LONGEST_STEP_DAYS = 115;
/** A step ends no later than this before any copy's end. Both kinds of renewal are due 30 days ahead. */
const MARGIN_DAYS = 25;

describe(`ten years with failing providers (seed ${SEED})`, function () {
  this.timeout(20 * 60_000);
  const random = seededRandom(SEED);
  const pinned = sampleDag(3, 2000, "requested");
  const bountied = sampleDag(3, 2000, "bountied");
  const seen = { fault: 0, recover: 0, terminate: 0, refuse: 0 };
  const mishaps = [];
  let world, funder, requestId, bountyId, finishAt;

  const epoch = async () => Number(await world.lotus.getBlockNumber());
  const misbehave = (provider, action) => (seen[action]++, world.provider(provider).misbehave(action));

  async function copyAt(replicaId, offset, promisedUntil = Infinity) {
    const { read } = world.contracts.replicas;
    const [record, [state]] = await Promise.all([read.getReplica([replicaId]), read.probe([replicaId])]);
    const end = Math.min(Number(record.endEpoch), promisedUntil);
    const [provider, aggregate] = [Number(record.provider), fromAbiPiece(record.piece)];
    return {
      replicaId,
      provider,
      aggregate,
      offset: Number(offset),
      end,
      isActive: state === 1 && (await epoch()) < end,
    };
  }

  /** By the chain's word, the newest copy of each slot. */
  async function requestCopies() {
    const slots = await world.contracts.pinningRequests.read.getSlots([BigInt(requestId)]);
    const { replicas } = await world.api.request(requestId);
    const paidUntil = (id) => replicas.find(({ replicaId }) => replicaId === Number(id))?.endEpoch;
    return Promise.all(
      slots.map(({ holdings: [held] }) => copyAt(held.replicaId, held.offset, paidUntil(held.replicaId))),
    );
  }
  async function bountyCopies() {
    const { slots, claims } = await readBounty(world.contracts, bountyId);
    const bound = (id) => claims.find((claim) => claim.id === id && claim.state === "bound");
    const newest = slots.flatMap(({ previous, latest }) => bound(latest) ?? bound(previous) ?? []);
    return Promise.all(newest.map((claim) => copyAt(BigInt(claim.replicaId), claim.offset, claim.termEnd)));
  }
  const allCopies = async () => [...(await requestCopies()), ...(await bountyCopies())];

  /** Waits until each slot has a live copy that is not about to end, with providers that differ. */
  async function untilWhole() {
    await until("every slot is filled and renewed", async () => {
      const soon = Math.min((await epoch()) + (MARGIN_DAYS + 1) * DAY, finishAt);
      const kinds = [await requestCopies(), await bountyCopies()];
      const holders = (copies) =>
        new Set(copies.flatMap((copy) => (copy.isActive && copy.end >= soon ? copy.provider : [])));
      return kinds.every((copies) => holders(copies).size === COPIES);
    }).catch(async (error) => {
      const state = [await epoch(), await world.api.request(requestId), await readBounty(world.contracts, bountyId)];
      const text = JSON.stringify(state, (key, value) =>
        key === "shards" ? undefined : typeof value === "bigint" ? `${value}` : value,
      );
      throw new Error(`${error.message}\n${text}`);
    });
    await world.idle();
    // So every later deal has to be filled from a provider.
    rmSync(join(world.dir, "blocks"), { recursive: true, force: true });
  }

  /** One holder fails. No other does until that is mended, since no repair can outrun the loss of every copy. */
  async function mishap() {
    const { provider } = random.pick(await allCopies());
    // Drawn without putting back, so that every seed meets every kind.
    if (mishaps.length === 0) mishaps.push("brief fault", "long fault", "terminate");
    const [kind] = mishaps.splice(random.below(mishaps.length), 1);
    testLog.warn({ provider, kind, epoch: await epoch() }, "A mishap");
    await misbehave(provider, kind === "terminate" ? "terminate" : "fault");
    if (kind === "terminate") return;
    await world.passDays(1);
    if (kind === "long fault") {
      // Past the oracle's repair threshold. Then Filecoin ends the sectors, which frees the bounty's slot too.
      await world.passDays(8);
      await world.reach(requestId, "stored");
      await world.passDays(35);
    }
    await misbehave(provider, "recover");
  }

  before(async () => {
    const settings = { retryDelayMs: 100, dealProtocols: ["mk20", "mk12"], logLevel: "warn" };
    world = await startWorld({ settings, proofPeriod: PROOF_PERIOD_DAYS * DAY, hunters: { maxTerm: 900 * DAY } });
    funder = { ...world.session, account: world.wallets[3] };

    const car = carOf(bountied);
    const seed = createServer((_, response) => response.end(car)).listen(0, "127.0.0.1");
    await once(seed, "listening");
    const hasher = createPieceHasher();
    await hasher.write(car);
    const terms = {
      ...{ payloadCid: bytesToHex(bountied.root.bytes), seedUrl: `http://127.0.0.1:${seed.address().port}/` },
      ...{ replicas: 1, endEpoch: 0, renewLead: 0, baseRate: RATE, maxRate: 2n * RATE, verified: false, providers: [] },
    };
    const budget = 2n * RATE * BigInt(COPIES * (YEARS + 3) * 365 * DAY);
    bountyId = await createBounty(funder, await hasher.finish(), terms, budget);
    await until("the first copy is sealed", async () => (await bountyCopies()).length === 1);
    seed.close().closeAllConnections();
    await updateBounty(funder, bountyId, { ...terms, replicas: COPIES });

    await world.upload(pinned);
    const duration = BigInt((YEARS * 365 + 10) * DAY);
    requestId = await world.pin(pinned.root, { replicas: COPIES, rate: RATE, duration });
    await world.reach(requestId, "stored");
    finishAt = (await epoch()) + YEARS * 365 * DAY;
    await untilWhole();
  });
  after(() => world.stop());

  it("covers every expiry before it comes, and repairs every loss", async () => {
    let refuser;
    let renewals = 0;
    for (let now = await epoch(); now < finishAt; now = await epoch()) {
      if (random.chance(30)) {
        await world.provider(refuser)?.misbehave("accept");
        refuser = random.pick(world.node.devnet.providers).id;
        await misbehave(refuser, "refuse");
      }
      const before = await allCopies();
      const ends = before.flatMap(({ end }) => (end < finishAt ? end : []));
      const daysLeft = Math.min(finishAt, ...ends.map((end) => end - MARGIN_DAYS * DAY)) / DAY - now / DAY;
      if (daysLeft > 50 && random.chance(22)) {
        await mishap();
        await untilWhole();
        continue;
      }

      await world.passDays(Math.min(LONGEST_STEP_DAYS, Math.max(daysLeft, 0.5)));
      await untilWhole();
      const after = await allCopies();
      for (const old of before.filter(
        (copy) => !after.some(({ replicaId, end }) => replicaId === copy.replicaId && end === copy.end),
      )) {
        const { isActive } = await copyAt(old.replicaId, old.offset, old.end);
        expect(isActive, `replica ${old.replicaId} is still alive when its successor is bound`).to.equal(true);
        renewals++;
      }
    }
    testLog.warn({ ...seen, renewals }, "Ten years have passed");
    expect(renewals).to.be.above(0);
    for (const [action, count] of Object.entries(seen)) expect(count, action).to.be.above(0);
  });

  it("gives the content back intact from every provider that holds it", async () => {
    await using retriever = await retrieverFor(world.session);
    const { terms } = await world.contracts.pinningRequests.read.getRequest([BigInt(requestId)]);
    for (const [dag, piece, copies] of [
      [pinned, fromAbiPiece(terms.pieces[0]), await requestCopies()],
      [bountied, (await readBounty(world.contracts, bountyId)).piece, await bountyCopies()],
    ]) {
      expect(copies).to.have.length(COPIES);
      for (const copy of copies) {
        const blocks = [];
        await retriever.fetchShard(piece, copy, { onBlock: (block) => void blocks.push(block) });
        expect(bytesToHex(carOf({ root: dag.root, blocks }))).to.equal(bytesToHex(carOf(dag)));
      }
    }
  });

  it("accounts for every attoFIL of the request", async () => {
    const pins = world.contracts.pinningRequests;
    await world.passDays(PROOF_PERIOD_DAYS + 15);
    await world.send("refund", [BigInt(requestId), world.wallets[0].address]);
    await until("the oracle has collected", async () => (await pins.read.earningsOf([world.oracle])) === 0n);

    const { deposits, total } = await historyOf(world, "PinningRequests");
    expect(total("EarningsWithdrawn") + total("Refunded")).to.equal(deposits);
    expect(await world.lotus.getBalance(pins)).to.equal(0n);
    expect(total("EarningsWithdrawn")).to.equal(RATE * total("SlotPaid", "epochs"));
    // Most of the time was proven, and what was not went back.
    expect(Number((100n * total("Refunded")) / deposits)).to.be.within(1, 49);
  });

  it("accounts for every attoFIL of the bounties, and leaves none idle in the oracle's escrow", async () => {
    const { bounties, dealClient } = world.contracts;
    expect((await refundBounty(funder, bountyId, "cancel")) > 0n).to.equal(true);
    await world.idle();
    const ids = (count) => Array.from({ length: Number(count) }, (_, index) => index + 1);
    const all = await Promise.all(ids(await bounties.read.bountyCount()).map((id) => readBounty(world.contracts, id)));
    const claims = await Promise.all(ids(await bounties.read.claimCount()).map((id) => readClaim(world.contracts, id)));
    const distinct = (field) => [...new Set(claims.map((claim) => claim[field]))];
    const balances =
      sum(all.map(({ balance }) => balance)) +
      sum(all.flatMap((bounty) => bounty.claims.map(stakeOf))) +
      sum(await Promise.all(distinct("provider").map((id) => bounties.read.earningsOf([BigInt(id)])))) +
      sum(await Promise.all(distinct("claimant").map((account) => bounties.read.bondsOf([account]))));

    const { deposits, total } = await historyOf(world, "ReplicaBounties");
    const payouts = total("ProviderPaid") + total("BondsWithdrawn") + total("ClaimClosed", "burnt");
    expect(payouts + total("BountyRefunded") + balances).to.equal(deposits);
    expect(await world.lotus.getBalance(bounties)).to.equal(balances);
    expect(total("ClaimPaid")).to.equal(sum(claims.map(({ rate, paidEpochs }) => rate * BigInt(paidEpochs))));
    expect((await dealClient.read.escrowOf([world.oracle])).slice(0, 2)).to.deep.equal([0n, 0n]);
  });
});
