import { expect } from "chai";
import { serializerCompiler, validatorCompiler } from "fastify-type-provider-zod";
import { maxUint64, parseEther, stringToHex } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { addBountyRoutes } from "../../api/bounties.ts";
import { createServer } from "../../api/http.ts";
import { replicaBountiesAbi } from "../../chain/generated/abis.ts";
import { REFUSALS } from "../../client/bounty-refusals.ts";
import { workerAccount } from "../../devnet/chain/keys.ts";
import { decodeCid } from "../../formats/cid.ts";
import { BASE_RATE, bountyTerms } from "../support/bounties.ts";
import { sampleCid, samplePiece } from "../support/chain.ts";
import { testLog } from "../support/helpers.ts";
import { onLogs, useChain } from "./support.ts";

const DAY = 2880;
const MINER = 1000n;
const NO_PROOF = { proofSubtree: { index: 0n, path: [] }, proofIndex: { index: 0n, path: [] } };

describe("indexed bounties", () => {
  const world = useChain();
  const worker = privateKeyToAccount(workerAccount(Number(MINER)).privateKey);
  const views = () => world.contracts.bounties.read;
  const send = (account, name, args, value = 0n) =>
    world.transact(account, world.callTo("ReplicaBounties", name, args, value));

  before(async () => {
    const { dealId } = await world.sealedDeal("held");
    await world.transact(worker, world.callTo("Replicas", "enterDeal", [BigInt(dealId), "0x"]));
  });

  async function create({ piece = samplePiece("held"), budget = parseEther("1"), by = 2, ...changes } = {} as any) {
    await send(world.accounts[by], "createBounty", [piece, bountyTerms(changes)], budget);
    return Number(await views().bountyCount());
  }
  async function claim(id) {
    const bid = { provider: MINER, minRate: 0n, minTerm: 0n, maxTerm: BigInt(180 * DAY) };
    await send(worker, "claimDeal", [BigInt(id), bid], parseEther("1"));
    return Number(await views().claimCount());
  }
  const bind = (claimId) => send(worker, "publishDeal", [BigInt(claimId), 1n, "0x", NO_PROOF]);

  /** Asks the API's routes, with no token, about what the watcher has indexed. */
  function apiOf({ db, indexer }) {
    const server = createServer(testLog).setValidatorCompiler(validatorCompiler);
    addBountyRoutes(server.setSerializerCompiler(serializerCompiler), { db, indexer, chainId: world.chain.chainId });
    return async (path) => (await server.inject(`/v1/bounties${path}`)).json();
  }

  it("follow a bounty and its claim through every change, as a rebuild from state alone does", async () => {
    const watcher = await world.watch();
    const id = await create({ replicas: 2 });
    const claimId = await claim(id);
    await world.confirm(watcher);
    expect(await watcher.row("chainClaims", claimId)).to.include({ bountyId: id, provider: 1000, state: "reserved" });

    await bind(claimId);
    await send(world.accounts[3], "topUp", [BigInt(id), 0, false], parseEther("1"));
    await send(worker, "clearSlot", [BigInt(claimId), "0x"]);
    await send(world.accounts[2], "suspend", [BigInt(id)]);
    await world.confirm(watcher);
    const { paidEpochs, rate, termEnd } = await views().getClaim([BigInt(claimId)]);
    expect(paidEpochs).to.be.above(0n);
    expect(await watcher.row("chainClaims", claimId)).to.include({ state: "bound", paidEpochs: Number(paidEpochs) });
    const row = await watcher.row("chainBounties", id);
    expect(row).to.include({ phase: "suspended", shared: true, balance: String(parseEther("2") - rate * paidEpochs) });
    expect(row.slots[0]).to.include({ latest: claimId, coveredUntil: Number(termEnd), opensAt: 0 });

    const blind = await world.watch({ fault: onLogs(() => []) });
    await blind.synced();
    expect({ ...(await blind.row("chainBounties", id)), readAt: 0 }).to.deep.equal({ ...row, readAt: 0 });
    expect(await blind.row("chainClaims", claimId)).to.include({ state: "bound" });
  });

  it("lose a bounty and a claim that a reorg removes", async () => {
    const watcher = await world.watch();
    const kept = await create();
    const [claimId, lost] = [await claim(kept), await create()];
    await world.confirm(watcher);
    expect((await watcher.row("chainBounties", kept)).committed).to.not.equal("0");
    await world.chain.reorg(4, { dropMessages: true });
    await world.confirm(watcher);
    expect(await watcher.row("chainBounties", lost)).to.equal(undefined);
    expect(await watcher.row("chainClaims", claimId)).to.equal(undefined);
    expect((await watcher.row("chainBounties", kept)).committed).to.equal("0");
    await world.expectEqualToReplay(watcher);
  });

  it("keep a stranger's odd terms as text and within range", async () => {
    const watcher = await world.watch();
    const seedUrl = "http://x/\u0000'; drop table chain_bounties; --\u001b[2J";
    const payloadCid = stringToHex("z".repeat(60));
    const id = await create({ seedUrl, payloadCid, endEpoch: maxUint64, providers: [maxUint64] });
    await world.confirm(watcher);
    const shown = await apiOf(watcher)(`/${id}`);
    expect(shown).to.include({ cid: null, seedUrl: seedUrl.replace("\0", "\uFFFD"), endEpoch: 2 ** 53 - 1 });
  });

  it("are listed by rate, size and urgency, filtered and paged, with the contract's own rates and runway", async () => {
    const by = 4;
    const funder = world.accounts[by].address;
    const epoch = Number(await world.lotus.getBlockNumber());
    const climbing = await create({ by, maxRate: 9n * BASE_RATE, replicas: 2 });
    const claimId = await claim(climbing);
    await bind(claimId);
    const unfunded = await create({ by, maxRate: 99n * BASE_RATE, budget: 0n });
    const ended = await create({ by, endEpoch: epoch + DAY });
    await world.chain.advance(7 * DAY);
    const dear = await create({ by, baseRate: 2n * BASE_RATE, providers: [7n], payloadCid: sampleCid("dear") });
    const large = await create({ by, piece: { ...samplePiece(1), size: 1n << 30n } });
    const terms = bountyTerms({ providers: [MINER], endEpoch: epoch + 100 * DAY });
    await send(world.accounts[by], "commission", [samplePiece(2), terms, BigInt(epoch + 8 * DAY)], parseEther("1"));
    const watcher = await world.watch();
    await world.confirm(watcher);
    const get = apiOf(watcher);
    const ids = async (query) => (await get(`?funder=${funder}&${query}`)).bounties.map(({ id }) => id);

    expect(await ids("")).to.deep.equal([climbing, dear, large, unfunded]);
    expect(await ids("sort=size")).to.deep.equal([large, climbing, unfunded, dear]);
    expect(await ids("sort=urgency")).to.deep.equal([dear, large, climbing, unfunded]);
    expect(await ids("limit=2&offset=1")).to.deep.equal([dear, large]);
    expect(await ids("state=ended")).to.deep.equal([ended]);
    expect(await ids("state=commissioned")).to.deep.equal([large + 1]);
    expect(await ids("provider=f01000")).to.deep.equal([climbing]);
    expect(await ids("admits=1000")).to.deep.equal([climbing, large, unfunded]);
    expect(await ids("admits=7")).to.include(dear);
    expect(await ids(`cid=${decodeCid(Buffer.from(sampleCid("dear").slice(2), "hex"))}`)).to.deep.equal([dear]);
    expect(await get(`?funder=${funder}&state=all&limit=1`)).to.include({ total: 6 });

    const shown = await get(`/${climbing}`);
    const at = { blockNumber: BigInt(shown.epoch) };
    const slots = await views().getSlots([BigInt(climbing)], at);
    expect(shown.slots.map(({ rate }) => BigInt(rate))).to.deep.equal(slots.map(({ rate }) => rate));
    expect(BigInt(shown.rate))
      .to.equal(slots[1].rate)
      .and.to.be.above(5n * BASE_RATE);
    expect(shown).to.include({ copies: 1, openSlots: 1, warning: null });
    expect(shown.claims.map(({ id, state }) => [id, state])).to.deep.equal([[claimId, "bound"]]);
    const runway = await views().runway([BigInt(climbing)], at);
    expect([shown.runway.atMaxRate, shown.runway.atBaseRate]).to.deep.equal(runway.map(Number));
    const broke = { openSlots: 0, rate: null, warning: "The budget cannot pay for every copy." };
    expect(await get(`/${unfunded}`)).to.include(broke);

    expect((await get("/999")).error.code).to.equal("not-found");
    expect((await get("?provider=x")).error.message).to.equal('"x" is not an actor ID such as f01000.');
    expect((await get("?sort=id;--")).error.code).to.equal("bad-request");
  });

  it("have a sentence for every error of the contract", () => {
    const errors = replicaBountiesAbi.flatMap((item) => (item.type === "error" ? [item.name] : []));
    expect(REFUSALS).to.include.keys(errors);
  });
});
