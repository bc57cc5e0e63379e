import { readFileSync } from "node:fs";
import { expect } from "chai";
import { bytesToHex, encodeDeployData, encodeFunctionData, getContractAddress, parseEventLogs } from "viem";
import { LOCAL_JOB_TERMS } from "../../chain/job-terms.ts";
import { latestEpoch } from "../../chain/lotus.ts";
import { sendAndWait } from "../../chain/wallet.ts";
import { LOCAL_SETTINGS } from "../../cli/settings.ts";
import { minimumRate } from "../../client/pricing.ts";
import { userAccounts } from "../../devnet/chain/keys.ts";
import { startIndexer } from "../../indexer/indexer.ts";
import { entitiesIn, eventsIn, onLogs } from "../indexer/support.ts";
import { MiB, sampleDag } from "../store/support.ts";
import { faultyNode } from "../support/chain.ts";
import { freshDatabase } from "../support/database.ts";
import { seededBytes, testLog, until } from "../support/helpers.ts";
import { fileCid, webServer } from "../support/web.ts";
import { DAY, startWorld } from "./support.ts";

const FEE = 1_000_000n;
const BUDGET = 2n * minimumRate(LOCAL_SETTINGS, [2 * MiB], 180 * DAY) * BigInt(180 * DAY);
const FILE = seededBytes(1.5 * MiB, "file");
const RECIPIENT = "0x000000000000000000000000000000000000bEEF";

describe("jobs from contracts", () => {
  let world, web, archive, nft, rival, outsider;
  // The allow list has the first three contracts that the first account deploys, and not `HoldfastJobs`.
  const allowed = [0n, 1n, 2n].map((nonce) => getContractAddress({ from: userAccounts()[0].address, nonce }));
  const options = {
    jobTerms: { ...LOCAL_JOB_TERMS, fee: FEE },
    hunters: false,
    // Room for one free job of two small copies.
    settings: { requesters: allowed.map((address) => address.toLowerCase()), freeSize: 2 * MiB, pinTimeoutMs: 2000 },
  };

  before(async () => {
    [world, web] = await Promise.all([startWorld(options), webServer()]);
    archive = await deployExample("Archive");
    nft = await deployExample("StoredNft");
    rival = await deployExample("Archive");
    outsider = await deployExample("Archive");
  });
  after(() => Promise.all([web.stop(), world.stop()]));

  async function deployExample(name) {
    const artifact = new URL(`../../artifacts/contracts/examples/${name}.sol/${name}.json`, import.meta.url);
    const { abi, bytecode } = JSON.parse(readFileSync(artifact, "utf8"));
    const data = encodeDeployData({ abi, bytecode, args: [world.contracts.jobs.address] });
    const { contractAddress: address } = await sendAndWait(world.lotus, world.wallets[0], { data });
    const read = (functionName, ...args) => world.lotus.readContract({ address, abi, functionName, args });
    const send = (functionName, args, value = 0n, wallet = world.wallets[0]) =>
      sendAndWait(world.lotus, wallet, { to: address, value, data: encodeFunctionData({ abi, functionName, args }) });
    async function job(functionName, argument, budget = 0n) {
      const { logs } = await send(functionName, [argument], FEE + budget);
      return parseEventLogs({ abi: world.contracts.jobs.abi, eventName: "JobSubmitted", logs })[0].args.id;
    }
    /** What an `Archive` was told in its callback. */
    const answer = (id) =>
      until(`job ${id} is delivered`, async () => {
        const [cid, requestId, copies, failure] = await read("entries", id);
        return (copies > 0n || failure) && { cid, requestId, copies, failure };
      });
    return { address, read, send, job, answer };
  }

  async function uploaded(seed, terms?) {
    const dag = sampleDag(1, 1000, seed);
    await world.upload(dag, terms);
    return { root: dag.root, hex: bytesToHex(dag.root.bytes) };
  }

  const failureOf = async (consumer, ...job) => (await consumer.answer(await consumer.job(...job))).failure;
  const timesAsked = (path) => web.asked.filter((each) => each === path).length;
  const callsFor = (id) => world.db.selectFrom("outboxCalls").selectAll().where("key", "like", `job:${id}:%`).execute();

  describe("that succeed", () => {
    let pinned, metadata, plain, pinJob, urlJob;

    // Together, so that they wait for the same deals.
    before(async () => {
      [pinned, metadata] = [await uploaded("pinned"), await uploaded("metadata")];
      const url = web.serve("/file", (response) =>
        timesAsked("/file") === 1 ? response.writeHead(503).end() : response.end(FILE),
      );
      urlJob = await archive.job("addUrl", url, BUDGET);
      pinJob = await archive.job("addCid", pinned.hex);
      await nft.job("mint", String(metadata.root), BUDGET);
      plain = await uploaded("plain", { replicas: 2 });
    });

    it("pin a CID from the free tier, and call back once the chain shows the copies", async () => {
      const { cid, requestId, copies } = await archive.answer(pinJob);
      expect({ cid, copies }).to.deep.equal({ cid: pinned.hex, copies: 2n });
      expect(await world.contracts.pinningRequests.read.copiesOf([requestId])).to.equal(2n);
    });

    it("store a URL whose server was busy at first, under the CID that its bytes have", async () => {
      const { cid, requestId, copies } = await archive.answer(urlJob);
      expect({ cid, copies }).to.deep.equal({ cid: bytesToHex((await fileCid(FILE)).bytes), copies: 2n });
      expect((await world.contracts.pinningRequests.read.getRequest([requestId])).balance).to.equal(BUDGET);
      expect(timesAsked("/file")).to.equal(2);
    });

    it("keep an NFT's metadata, for longer if anyone pays", async () => {
      await until("the token is stored", () => nft.read("isStored", 1n));
      expect(await nft.read("tokenURI", 1n)).to.equal(`ipfs://${metadata.root}`);
      const requestId = Number(await nft.read("requestOf", 1n));
      const { endsAt } = await world.reach(requestId, "stored");
      await nft.send("extend", [1n], BUDGET, world.wallets[3]);
      await world.reach(requestId, (order) => order.endsAt === endsAt + 180 * DAY);
    });

    it("answer yes only with a request that has live copies, and else say why not", async () => {
      await world.reach(plain.root, "stored");
      const asked = [];
      for (const cid of [pinned.hex, plain.hex, metadata.hex, bytesToHex(sampleDag(1, 9, "unknown").root.bytes)]) {
        asked.push(await archive.job("addExisting", cid));
      }
      const [yes, ...noes] = await Promise.all(asked.map(archive.answer));
      expect(yes).to.deep.equal(await archive.answer(pinJob));
      expect(noes.map(({ failure }) => failure)).to.deep.equal([
        "The CID is stored as a plain upload, which no request on chain shows.",
        `Request ${await nft.read("requestOf", 1n)} keeps the content under other CID bytes; ask with those.`,
        "No request to this oracle keeps this CID.",
      ]);
    });

    it("count the free tier for each consumer", async () => {
      const { hex } = await uploaded("second");
      expect(await failureOf(archive, "addCid", hex)).to.include("the free tier has no room");
      expect(await failureOf(archive, "addUrl", web.serve("/free", "free"))).to.include("free tier has no room");
      expect(web.asked).not.to.include("/free");
      expect(await rival.answer(await rival.job("addCid", pinned.hex))).to.include({ copies: 2n });
    });
  });

  describe("that meet trouble", () => {
    it("are declined with the reason, and refunded in full", async () => {
      const lost = sampleDag(1, 9, "lost").root;
      const { hex } = await uploaded("outsider");
      const huge = web.serve("/huge", (response) =>
        response.writeHead(200, { "content-length": 2 ** 40 }).flushHeaders(),
      );
      const cases = [
        [archive, "addCid", bytesToHex(lost.bytes), `Could not fetch block ${lost}`],
        [archive, "addUrl", `${web.origin}/missing`, "The URL answered with status 404."],
        [archive, "addUrl", huge, "The content is larger than the"],
        [outsider, "addCid", hex, `${outsider.address} is not on it`],
        [outsider, "addUrl", web.serve("/outsider", "outsider"), `${outsider.address} is not on it`],
      ];
      const ids = [];
      for (const [consumer, call, argument] of cases) ids.push(await consumer.job(call, argument, BUDGET));
      for (const [index, [consumer, , , reason]] of cases.entries()) {
        expect((await consumer.answer(ids[index])).failure).to.include(reason);
        await consumer.send("refundJob", [ids[index], RECIPIENT]);
      }
      expect(await world.lotus.getBalance({ address: RECIPIENT })).to.equal(BigInt(cases.length) * BUDGET);
      expect(web.asked).not.to.include("/outsider");
    });

    /** A URL whose server answers when it is told to. */
    function heldUrl(path) {
      const held = { response: undefined, isClosed: false };
      const url = web.serve(path, (response) => (held.response = response.once("close", () => (held.isClosed = true))));
      return { url, held, asked: () => until(`${path} is asked for`, () => held.response) };
    }

    it("forget a download whose job a reorg has replaced", async () => {
      const { url, held, asked } = heldUrl("/replaced");
      await world.idle();
      const before = await latestEpoch(world.lotus);
      const id = await archive.job("addUrl", url, BUDGET);
      await asked();
      await world.chain.pauseMining();
      await world.chain.reorg((await latestEpoch(world.lotus)) - before, { dropMessages: true });
      world.chain.resumeMining();

      expect(await archive.job("addUrl", `${web.origin}/successor`, BUDGET)).to.equal(id);
      expect((await archive.answer(id)).failure).to.equal("The URL answered with status 404.");
      await until("the download is broken off", () => held.isClosed);
    });

    it("are indexed the same from contract state alone", async () => {
      await world.idle();
      const [{ db, close }, node] = await Promise.all([freshDatabase(), faultyNode(world.chain.rpcUrl)]);
      node.fault = onLogs(() => []);
      const pace = { confirmations: 2, pollMs: 50, log: testLog, onChange: async () => {} };
      const indexer = await startIndexer({ db, lotus: node.lotus, deployment: world.node.deployment, ...pace });
      try {
        const { jobs } = await entitiesIn(world.db);
        expect(jobs).to.have.length(Number(await world.contracts.jobs.read.jobCount()));
        await until("the jobs are read", async () => (await entitiesIn(db)).jobs.length === jobs.length);
        expect((await entitiesIn(db)).jobs).to.deep.equal(jobs);
        expect(await eventsIn(db)).to.deep.equal([]);
      } finally {
        await indexer.stop();
        await Promise.all([close(), node.stop()]);
      }
    });

    it("make each call once across a restart, and leave the oracle its fees", async () => {
      const { url, asked } = heldUrl("/held");
      await world.idle();
      const id = await archive.job("addUrl", url, BUDGET);
      const response = await asked();
      await world.chain.pauseMining();
      response.end(FILE);
      await until("the call is on its way", async () => (await callsFor(id))[0]?.state === "sent");
      await world.stop();
      world = await startWorld({ ...options, dir: world.dir });

      expect(await archive.answer(id)).to.include({ cid: bytesToHex((await fileCid(FILE)).bytes), copies: 2n });
      await until(
        "the fees are withdrawn",
        async () => (await world.contracts.jobs.read.feesOf([world.oracle])) === 0n,
      );
      await world.idle();
      // Its content, its answer and its fee.
      expect((await callsFor(id)).map(({ state }) => state)).to.deep.equal(["confirmed", "confirmed", "confirmed"]);
      expect(timesAsked("/held")).to.equal(1);
      // All that is left is the budget of the job before, which nobody has taken back.
      expect(await world.lotus.getBalance({ address: world.contracts.jobs.address })).to.equal(BUDGET);
    });
  });
});
