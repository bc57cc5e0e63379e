import { execFile } from "node:child_process";
import { copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect, promisify } from "node:util";
import { expect } from "chai";
import { connect, formatFil, HoldfastError, pack, packCar, parseFil, toFilecoinAddress } from "holdfast";
import { createWalletClient, custom, http } from "viem";
import { generatePrivateKey, privateKeyToAccount } from "viem/accounts";
import { callRpc } from "../../chain/lotus.ts";
import { workerAccount } from "../../devnet/chain/keys.ts";
import { DAY, gatewayWith, LOCAL_BOOST, startWorld } from "../pipeline/support.ts";
import { faultyNode } from "../support/chain.ts";
import { rejection, seededBytes, until } from "../support/helpers.ts";
import { injectedWallet, openPage, projectWithExamples } from "./support.ts";

const POLL_MS = 150;
const BYTES = seededBytes(5000, "sdk");

describe("the SDK on a network", () => {
  let world, proxy, rpc, deployment, holdfast, chainOnly, stored, progress;
  /** Connects as the holder of the node's token, unless the changes say otherwise. */
  const open = (changes = {}) =>
    connect({ node: world.node.api, token: world.node.token, pollMs: POLL_MS, ...changes });
  const injected = (index) => injectedWallet(world.wallets[index], rpc, deployment.chainId);

  async function refusal(promise, code, words = "") {
    const error = await rejection(promise);
    expect(error).to.be.instanceOf(HoldfastError).and.include({ code });
    expect(error.message).to.include(words);
    return error;
  }

  before(async () => {
    const profiles = [0, 1].map((n) => ({ ...LOCAL_BOOST, id: 1000 + n, owner: n }));
    world = await startWorld({ profiles, hunters: false });
    [rpc, deployment] = [world.chain.rpcUrl, world.node.deployment];
    proxy = await faultyNode(rpc);
    holdfast = await open({ wallet: world.wallets[0] });
    chainOnly = await connect({ rpc, deployment, pollMs: POLL_MS });
    progress = [];
    stored = await holdfast.store(BYTES, { replicas: 2, duration: "1y", onProgress: (each) => progress.push(each) });
  });
  after(() => Promise.all([proxy.stop(), world.stop()]));

  describe("requests", () => {
    it("stores with a local account at the quoted price, and is followed to its proofs with and without the node", async () => {
      const packed = await pack(BYTES);
      const quote = await holdfast.quote(packed, { replicas: 2, duration: 365 * DAY });
      expect(quote.budget > 0n).to.equal(true);
      expect(stored).to.deep.include({ ...quote, cid: packed.cid, pieces: packed.pieces });
      expect(await holdfast.quote("5 KB", { replicas: 2, duration: "1y" })).to.deep.equal(quote);
      expect(progress.map(({ stage }) => stage)).to.deep.equal(["uploading", "signing", "mining"]);
      expect((await world.lotus.getTransaction({ hash: progress[2].transaction })).value).to.equal(quote.budget);

      const seen = [];
      const [byNode, byChain] = await Promise.all([
        holdfast.waitUntilStored(stored.requestId, { onStatus: (status) => seen.push(status) }),
        chainOnly.waitUntilStored(stored.requestId),
      ]);
      expect(seen.at(-1)).to.equal(byNode);
      // The node's deals and the chain's are the same ones.
      expect(Math.max(...seen.map(({ deals }) => deals.length))).to.equal(2);
      expect(byNode).to.include({ state: "stored", copies: 2, cid: packed.cid, requester: world.wallets[0].address });
      expect(byChain.deals.map(({ provider }) => provider)).to.have.members(["t01000", "t01001"]);
    });

    it("verifies from the chain alone, and counts no other pieces than those given", async () => {
      const { copies, deals } = await chainOnly.verify(`ipfs://${stored.cid}`);
      expect(copies).to.equal(2);
      expect(deals[0]).to.include({ state: "active", shard: 0, pieceCid: stored.pieces[0].pieceCid });
      expect(await chainOnly.verify(stored)).to.include({ copies: 2 });
      const other = await pack(seededBytes(10));
      expect(await chainOnly.verify({ ...stored, pieces: other.pieces })).to.deep.include({ copies: 0, deals: [] });
      expect(await chainOnly.verify(other.cid)).to.include({ copies: 0 });
    });

    it("runs the manual's example, stores from a page on another origin, and pins from an origin with no token", async () => {
      const { sdk } = await openPage();
      const { api, token, accounts } = world.node;
      const { folder, examples } = projectWithExamples();
      writeFileSync(join(folder, "dev.json"), JSON.stringify({ api, token, accounts }));
      // The manual calls it plain JavaScript.
      copyFileSync(examples[0], join(folder, "store.mjs"));
      const example = promisify(execFile)(process.execPath, ["store.mjs"], { cwd: folder, env: {} });

      const page = await sdk.connect({ node: api, token, wallet: injected(2), pollMs: POLL_MS });
      const stages = [];
      const files = [new File([seededBytes(3000, "page")], "page.bin")];
      const fromPage = await page.store(files, { replicas: 1, onProgress: ({ stage }) => stages.push(stage) });
      expect(stages).to.deep.equal(["packing", "uploading", "uploading", "signing", "mining"]);
      expect(fromPage.cid).to.equal((await pack(files)).cid);
      expect(await rejection(sdk.connect({ node: api, token: "wrong" }))).to.include({ code: "unauthorized" });

      const packed = await packCar(seededBytes(3000, "origin"));
      const { url } = await gatewayWith({ [packed.cid]: await packed.car.bytes() });
      const wallet = createWalletClient({ transport: custom(injected(3)) });
      const tokenless = await open({ token: undefined, wallet });
      const pinned = await tokenless.pin(packed, { replicas: 1, origins: [url] });
      expect(pinned).to.include(await tokenless.quote(packed, { replicas: 1 }));
      await refusal(tokenless.store(BYTES), "no-node", "needs a node and its token");

      expect(await page.waitUntilStored(fromPage.requestId)).to.include({ requester: world.wallets[2].address });
      expect(await tokenless.waitUntilStored(pinned.requestId)).to.include({ requester: world.wallets[3].address });
      expect((await example).stdout).to.match(/\nstored\n2 copies of bafy\w+ for 0\.\d+ FIL\n$/);
    });

    it("extends a request from a WalletClient that has its own key", async () => {
      const other = await open({ wallet: createWalletClient({ account: world.wallets[1], transport: http(rpc) }) });
      const amount = stored.rate * 2n * BigInt(30 * DAY);
      expect(await other.extend(stored.requestId, "1 month")).to.deep.equal({ amount, duration: 395 * DAY });
      expect(await chainOnly.status(stored.requestId)).to.include({ duration: 395 * DAY });
    });

    it("gives the oracle's reason for a refusal, and then the whole budget back", async () => {
      const packed = await packCar(seededBytes(100, "too cheap"));
      const { requestId, budget } = await holdfast.store(packed, { replicas: 1, duration: "5y", rate: "1 attoFIL" });
      await refusal(holdfast.waitUntilStored(requestId), "request-failed", "The rate must be at least");
      expect(await chainOnly.status(requestId)).to.include({ state: "queued", balance: budget });
      expect(await holdfast.refund(requestId)).to.deep.equal({ amount: budget, cancelled: true });
      const statuses = await Array.fromAsync(chainOnly.watch(requestId));
      expect(statuses.map(({ state, reason }) => [state, reason])).to.deep.equal([
        ["failed", "The requester cancelled the request."],
      ]);
    });

    it("refuses bad terms, and an aborted call, before any transaction", async () => {
      const count = () => world.contracts.pinningRequests.read.requestCount();
      const before = await count();
      const store = (terms) => holdfast.store(BYTES, { replicas: 1, ...terms });
      await refusal(store({ replicas: 0 }), "invalid-argument", "from 1 to 16");
      await refusal(store({ replicas: 3 }), "too-few-providers");
      await refusal(store({ duration: "soon" }), "invalid-duration");
      await refusal(store({ rate: 0.5 }), "invalid-argument", "rate must be");
      await refusal(store({ maxBudget: "1 nanoFIL" }), "over-budget", "raise it with maxBudget");
      await refusal(holdfast.store(await pack(BYTES), { replicas: 1 }), "invalid-argument", "packCar()");
      await refusal(holdfast.pin(stored.cid, { replicas: 1, origins: ["ftp://x"] }), "invalid-argument", "origins");
      await refusal(holdfast.status(999), "not-found", "There is no request 999.");
      await refusal(holdfast.status(1n), "invalid-argument", "not a bigint");
      await refusal(chainOnly.quote(1), "no-node");
      await refusal(chainOnly.pin(stored.cid), "no-wallet");

      const stop = new AbortController();
      const onProgress = ({ stage }) => stage === "signing" && stop.abort();
      expect(await rejection(store({ signal: stop.signal, onProgress }))).to.equal(stop.signal.reason);
      await world.idle();
      expect(await count()).to.equal(before);
    });
  });

  describe("wallets and connections", () => {
    it("names a rejected signature, a wrong network and an empty wallet, and never asks twice", async () => {
      const wallet = injected(2);
      for (const given of [wallet, createWalletClient({ transport: custom(wallet) })]) {
        const user = await open({ wallet: given });
        const extend = () => user.extend(stored.requestId, "1d");
        Object.assign(wallet, { sent: 0, chainId: 1 });
        await refusal(extend(), "wrong-network", `on chain 1, but the contracts are on chain ${deployment.chainId}`);
        Object.assign(wallet, { chainId: deployment.chainId, refusal: { code: 4001, message: "User denied." } });
        await refusal(extend(), "rejected");
        wallet.refusal = { code: -32603, message: "No answer from https://rpc.example/secret" };
        expect((await refusal(extend(), "wallet-failed", "No answer from")).message).to.not.include("secret");
        expect(wallet.sent).to.equal(2);
      }
      const empty = await open({ wallet: privateKeyToAccount(generatePrivateKey()) });
      await refusal(empty.extend(stored.requestId, "1d"), "insufficient-funds", "has 0 FIL");
    });

    it("says what is wrong with a connection, and quotes no secret", async () => {
      const key = generatePrivateKey();
      const contracts = { ...deployment.contracts, PinningRequests: world.wallets[0].address };
      const gone = await faultyNode(rpc);
      await gone.stop();
      const errors = [
        await refusal(connect({ rpc }), "invalid-argument", "needs a node"),
        await refusal(open({ wallet: key }), "invalid-argument", "wallet must be"),
        await refusal(open({ token: `${key}\nx` }), "invalid-argument", "token must be"),
        await refusal(open({ token: key }), "unauthorized"),
        await refusal(open({ node: gone.url.replace("//", `//me:${key}@`) }), "invalid-argument"),
        await refusal(open({ node: gone.url }), "node-unreachable"),
        await refusal(open({ rpc: `${gone.url}/${key}` }), "rpc-unreachable"),
        await refusal(open({ deployment: { ...deployment, chainId: 314 } }), "wrong-network", "The RPC"),
        await refusal(open({ deployment: { contracts } }), "wrong-network", "other contracts"),
        await refusal(connect({ rpc, deployment: { contracts } }), "not-deployed"),
      ];
      expect(inspect(errors, { depth: 9 })).to.not.include(key.slice(2));
    });

    it("outlasts an RPC that fails for a moment, while it waits for a receipt and while it watches", async () => {
      const failures = { eth_getTransactionReceipt: 2, eth_blockNumber: 0 };
      proxy.fault = ({ method }, forward) => (method in failures && failures[method]-- > 0 ? undefined : forward());
      const user = await connect({ rpc: proxy.url, deployment, wallet: world.wallets[0], pollMs: 20 });
      const watching = user.watch(stored.requestId)[Symbol.asyncIterator]();
      const { duration } = (await watching.next()).value;
      await user.extend(stored.requestId, 1);
      failures.eth_blockNumber = 2;
      expect((await watching.next()).value).to.include({ duration: duration + 1 });
      expect(Object.values(failures).every((left) => left < 0)).to.equal(true);
      await watching.return();
    });
  });

  describe("bounties", () => {
    const terms = { baseRate: "10 nanoFIL", maxRate: "20 nanoFIL", budget: "0.1 FIL", replicas: 1 };

    it("are created, changed, funded, listed and cancelled, with each refusal decoded", async () => {
      const { bounties } = holdfast;
      const { cid, pieces, seedUrls } = await holdfast.upload(seededBytes(500, "bounty"));
      const { id, revision } = await bounties.create({
        ...terms,
        cid,
        pieceCid: pieces[0].pieceCidV2,
        seedUrl: seedUrls[0],
      });
      expect((await (await fetch(seedUrls[0])).bytes()).length).to.be.at.least(pieces[0].payloadSize);
      const changed = await bounties.update(id, { replicas: 2, providers: ["f01001"] });
      expect(changed).to.deep.include({ cid, replicas: 2, providers: ["t01001"], maxRate: parseFil(terms.maxRate) });

      const stranger = (await open({ token: undefined, wallet: injected(2) })).bounties;
      expect((await refusal(stranger.fund(id, "0.1", { revision }), "reverted")).revert.name).to.equal("TermsChanged");
      const { revert, cause } = await refusal(stranger.cancel(id), "reverted", "Only the bounty's funder");
      expect([revert.name, revert.args[0], cause]).to.deep.equal([
        "NotBountyFunder",
        world.wallets[0].address,
        undefined,
      ]);
      expect(await stranger.fund(id, "0.1")).to.include({ balance: parseFil("0.2") });
      const funder = toFilecoinAddress(world.wallets[0].address);
      const listed = await until("it is indexed", async () => (await stranger.list({ funder })).bounties[0]);
      expect(listed).to.include({ id, pieceCid: pieces[0].pieceCid, baseRate: parseFil(terms.baseRate) });

      expect(await bounties.cancel(id)).to.deep.equal({ amount: parseFil("0.1") });
      expect(await stranger.refund(id)).to.deep.equal({ amount: parseFil("0.1") });
      expect(await chainOnly.bounties.get(await chainOnly.bounties.count())).to.include({ id, state: "cancelled" });
    });

    it("are claimed, published with an inclusion proof, proven and paid", async () => {
      const { pieceCid, pieceSize } = stored.pieces[0];
      const { id } = await holdfast.bounties.create({ ...terms, cid: stored.cid, pieceCid, pieceSize, seedUrl: "" });
      const { bounties } = await open({ wallet: privateKeyToAccount(workerAccount(1000).privateKey) });
      const bid = { provider: "f01000", minRate: "10 nanoFIL", maxStake: "1 FIL", maxTerm: "180d" };
      await refusal(bounties.claim(id, { ...bid, maxStake: 0n }), "over-budget", "needs a stake");
      const claim = await bounties.claim(id, bid);
      expect(claim).to.include({ state: "reserved", provider: "t01000" });

      const { dealId } = (await chainOnly.verify(stored)).deals.find(({ provider }) => provider === "t01000");
      const { proof } = (await world.api.request(stored.requestId)).shards[0].aggregate;
      expect(await bounties.publish(claim.id, { dealId, proof })).to.include({ state: "bound" });
      const { earned } = await bounties.prove(claim.id);
      expect(earned > 0n).to.equal(true);
      expect(await bounties.withdraw("f01000")).to.include({ earnings: earned });
      expect(await bounties.getClaim(claim.id)).to.include({ earned });
    });
  });

  describe("a DAO", () => {
    it("takes proposals of every kind of value, votes and executions", async () => {
      const [first, second, third] = await Promise.all(
        [world.wallets[0], injected(1), world.wallets[2]].map(async (wallet) => (await open({ wallet })).dao()),
      );
      const newcomer = world.wallets[3].address;
      const actorId = await callRpc(world.lotus, "Filecoin.StateLookupID", [toFilecoinAddress(newcomer), null]);
      const { treasury } = await first.info();
      const motions = [
        { kind: "add-cid", cid: stored.cid, size: "5 KB", description: "Notes" },
        { kind: "withdraw", account: toFilecoinAddress(world.wallets[2].address), amount: formatFil(treasury) },
        { kind: "add-member", account: actorId },
        { kind: "set-terms", terms: { deposit: "0.5", votingPeriod: "2d" } },
      ];
      const ids = [];
      for (const motion of motions) ids.push((await first.propose(motion)).id);
      await Promise.all(
        [second, third].map(async (member) => {
          for (const id of ids) await member.vote(id, true);
        }),
      );
      await refusal(first.vote(ids[0], true), "reverted");
      await refusal(first.propose({ kind: "add-member", account: "f0987654" }), "invalid-address", "no actor");
      await refusal(first.propose({ kind: "set-terms", terms: { quorom: 1 } }), "invalid-argument", "quorum");
      await refusal(holdfast.dao(newcomer).info(), "not-a-dao");

      const { closesAt, upvotes } = await chainOnly.dao().proposal(ids.at(-1));
      expect(upvotes).to.equal(2);
      await world.chain.advance(closesAt - (await holdfast.epoch()) + 1);
      for (const id of ids.slice(1)) await first.execute(id);
      expect(await first.execute(ids[0])).to.include({
        state: "executed",
        cid: stored.cid,
        size: 5000,
        requestId: null,
      });
      expect(await first.fundTreasury("1 FIL")).to.include({ treasury: parseFil("1") });
      const { requestId } = await first.fundProposal(ids[0]);
      expect(await chainOnly.status(requestId)).to.include({ cid: stored.cid });
      expect(await third.collect()).to.deep.equal({ amount: treasury });
      await refusal(first.release(ids[0], "reward"), "reverted");

      const { members, terms } = await chainOnly.dao().info();
      expect(members).to.include(newcomer);
      expect(terms).to.include({ deposit: parseFil("0.5"), votingPeriod: 2 * DAY, quorum: 2, oracle: null });
      const { cids } = await until("the last call is indexed", async () => {
        const page = await first.curated();
        return page.cids[0].requestId && page;
      });
      expect(await first.proposals({ state: "executed" })).to.include({ total: ids.length });
      expect((await first.proposals({ limit: 1 })).proposals).to.deep.equal([await first.proposal(ids.at(-1))]);
      expect(cids[0]).to.include({ cid: stored.cid, addedBy: ids[0], requestId });
    });
  });

  describe("after a fault", () => {
    it("counts the copy out at once, whatever the node says", async () => {
      await world.provider(1001).misbehave("fault");
      expect(await chainOnly.verify(stored)).to.include({ copies: 1 });
      expect(await holdfast.status(stored.requestId)).to.include({ state: "degraded", copies: 1 });
      await refusal(chainOnly.waitUntilStored(stored.requestId), "request-failed", "1 of 2 copies are alive");
    });
  });
});
