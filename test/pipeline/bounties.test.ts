import { once } from "node:events";
import { readdirSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect } from "chai";
import { bytesToHex, encodeFunctionData, parseEther, parseEventLogs } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { connectContracts, toAbiPiece } from "../../chain/contracts.ts";
import { createLotus, latestEpoch } from "../../chain/lotus.ts";
import { localHuntSettings, openHunter } from "../../cli/hunting.ts";
import { LOCAL_SETTINGS } from "../../cli/settings.ts";
import { readBounty, readClaim } from "../../client/bounties.ts";
import * as calls from "../../client/bounty-calls.ts";
import { ownerAccount, userAccounts, workerAccount } from "../../devnet/chain/keys.ts";
import { DEFAULT_PROFILES } from "../../devnet/providers/profiles.ts";
import { commitToStream } from "../../formats/node/commp.ts";
import { startHunters } from "../../oracle/hunt/hunters.ts";
import { DEFAULT_POLICY } from "../../oracle/hunt/policy.ts";
import { LOCAL_POLICY } from "../../oracle/network/guard.ts";
import { carOf, sampleDag, streamOf } from "../store/support.ts";
import { BASE_RATE, bountyTerms } from "../support/bounties.ts";
import { faultyNode } from "../support/chain.ts";
import { scratchFolder, seededBytes, testLog, until } from "../support/helpers.ts";
import { DAY, startWorld } from "./support.ts";

const [BOOST, CURIO, OTHER_BOOST, FREE_BOOST] = [1000, 1001, 1002, 1003];
const PAYEE = "0x00000000000000000000000000000000000000aa";

describe("hunted bounties", () => {
  let world, seeds, funder, stranger;
  /** What the seed server does for each path: bytes to send, or a handler. */
  const served = new Map();
  const asked = [];
  before(async () => {
    // The simulated hunters leave the stranger's bounties to the hunters that the tests start.
    const hunters = { maxTerm: 180 * DAY, funders: [userAccounts()[0].address] };
    const profiles = DEFAULT_PROFILES.slice(0, 4).map((profile) => ({ ...profile, latencyMs: 0 }));
    world = await startWorld({ proofPeriod: 60 * DAY, hunters, profiles });
    [funder, stranger] = world.wallets.map((account) => ({ ...world.session, account }));
    seeds = createServer((request, response) => {
      asked.push(request.url);
      const answer = served.get(request.url);
      if (typeof answer === "function") answer(response);
      else response.writeHead(answer ? 200 : 404).end(answer);
    }).listen(0, "127.0.0.1");
    await once(seeds, "listening");
  });
  after(async () => {
    seeds?.close().closeAllConnections();
    await world?.stop();
  });

  const signerOf = ({ privateKey }) => ({ ...world.session, account: privateKeyToAccount(privateKey) });
  const claimsOf = async (id) => (await readBounty(world.contracts, id)).claims;
  const recordOf = ({ replicaId }) => world.contracts.replicas.read.getReplica([BigInt(replicaId)]);
  const idle = () => world.node.hunters.idle();

  async function offer(name, { bytes, signer = funder, ...changes } = {} as any) {
    const dag = sampleDag(2, 3000, name);
    bytes ??= carOf(dag);
    if (!served.has(`/${name}`)) served.set(`/${name}`, bytes);
    const seedUrl = `http://127.0.0.1:${seeds.address().port}/${name}`;
    const terms = bountyTerms({ payloadCid: bytesToHex(dag.root.bytes), seedUrl, ...changes });
    return calls.createBounty(signer, await commitToStream(streamOf(bytes)), terms, parseEther("1"));
  }
  async function amend(id, changes) {
    await calls.updateBounty(funder, id, { ...(await readBounty(world.contracts, id)).terms, ...changes });
    await idle();
  }
  async function passDays(days, step = 21) {
    for (let left = days; left > 0; left -= step) {
      await world.chain.advance(Math.min(left, step) * DAY);
      await idle();
    }
  }

  /** A hunter of the test's own, for the stranger's bounties, with the worker's key. */
  async function startOwnHunter(provider, { dir = scratchFolder(), rpc = world.chain.rpcUrl, ...policy } = {}) {
    const parts = new AsyncDisposableStack();
    const lotus = createLotus(rpc, { pollMs: 50 });
    const hunter = await openHunter(parts, {
      ...{ dir, port: 0, provider, protocol: "mk12", log: testLog, account: signerOf(workerAccount(provider)).account },
      policy: { ...DEFAULT_POLICY, funders: [stranger.account.address], ...policy },
    });
    const chain = { lotus, contracts: connectContracts(lotus, world.node.deployment), chainId: world.chain.chainId };
    const settings = localHuntSettings({ ...LOCAL_SETTINGS, pollMs: 50 });
    const hunters = parts.use(
      startHunters({ ...chain, hunters: [hunter], settings, addresses: LOCAL_POLICY, log: testLog }),
    );
    return { idle: hunters.idle, [Symbol.asyncDispose]: () => parts.disposeAsync() };
  }

  describe("through a term and the next", () => {
    let id, market, direct;

    it("is sealed by a Boost in a market deal, while the node says that it is busy", async () => {
      await calls.nameAgent(signerOf(ownerAccount(0)), BOOST, "payee", PAYEE);
      id = await offer("kept", { replicas: 2, providers: [BOOST] });
      const createdAt = await latestEpoch(world.lotus);
      await until("the node is idle", async () => {
        const { busy, indexedEpoch } = await world.api.health();
        return !busy && indexedEpoch >= createdAt;
      });
      [market] = await claimsOf(id);
      expect(market).to.include({ provider: BOOST, state: "bound", termEnd: market.claimedAt + 180 * DAY });
      expect((await recordOf(market)).dealId).to.be.above(0n);
    });

    it("is refilled from that copy once the seed is gone, by direct onboarding on a Curio", async () => {
      served.delete("/kept");
      const requests = await world.dealRequests();
      await amend(id, { providers: [BOOST, CURIO] });
      direct = (await claimsOf(id)).find(({ provider }) => provider === CURIO);
      expect(direct.state).to.equal("bound");
      expect((await recordOf(direct)).dealId).to.equal(0n);
      expect(await world.dealRequests()).to.equal(requests);
    });

    it("is not checked before that is due, nor soon after another's check", async () => {
      const checkedAt = async () =>
        Promise.all([market, direct].map(async (claim) => (await recordOf(claim)).checkedAt));
      const bound = await checkedAt();
      await passDays(21);
      expect(await checkedAt()).to.deep.equal(bound);
      await calls.reviewClaim(stranger, direct);
      const [, byStranger] = await checkedAt();
      await passDays(21);
      const [byHunter, later] = await checkedAt();
      expect(byHunter).to.be.above(bound[0]);
      expect(later).to.equal(byStranger);
    });

    it("is renewed before its end by the same providers, who no longer keep the piece on disk", async () => {
      const pieces = () => readdirSync(join(world.dir, "devnet", "hunters", `f0${BOOST}`, "pieces"));
      expect(pieces()).to.deep.equal([]);
      await passDays(126);
      const claims = await claimsOf(id);
      for (const { provider, termEnd, slot } of [market, direct]) {
        const next = claims.find((claim) => claim.provider === provider && claim.termEnd > termEnd);
        expect(next).to.include({ state: "bound", payFrom: termEnd, slot });
      }
    });

    it("pays every epoch of the term although time jumped by weeks, and returns the bond", async () => {
      const { address } = ownerAccount(0);
      const before = await world.lotus.getBalance({ address });
      await passDays(21);
      const [first, second] = await Promise.all([market, direct].map((claim) => readClaim(world.contracts, claim.id)));
      for (const claim of [first, second]) {
        expect(claim).to.include({ state: "completed", paidEpochs: claim.termEnd - claim.boundAt });
      }
      const earned = [first, ...(await claimsOf(id))]
        .filter(({ provider }) => provider === BOOST)
        .reduce((sum, { rate, paidEpochs }) => sum + rate * BigInt(paidEpochs), 0n);
      expect(await world.lotus.getBalance({ address: PAYEE })).to.equal(earned);
      const gas = first.bond / 100n;
      expect((await world.lotus.getBalance({ address })) - before).to.be.within(first.bond - gas, first.bond);
    });

    it("is repaired by another provider when one that is offline loses its sector", async () => {
      const lost = (await claimsOf(id)).find(({ provider }) => provider === BOOST);
      await world.provider(BOOST).misbehave("offline");
      await world.provider(BOOST).misbehave("terminate");
      await amend(id, { providers: [BOOST, CURIO, OTHER_BOOST] });
      expect((await readClaim(world.contracts, lost.id)).state).to.equal("lost");
      const holders = (await claimsOf(id)).map(({ provider, state }) => `${provider} ${state}`);
      expect(holders).to.have.members([`${CURIO} bound`, `${OTHER_BOOST} bound`]);
    });

    it("leaves nothing in the escrow of a hunter whose deals are over", async () => {
      const escrow = () => world.contracts.dealClient.read.escrowOf([ownerAccount(0).address]);
      expect((await escrow()).some((amount) => amount > 0n)).to.equal(true);
      await calls.refundBounty(funder, id, "cancel");
      await world.provider(BOOST).misbehave("online");
      await passDays(1);
      expect(await escrow()).to.deep.equal([0n, 0n, 0n]);
      expect(readdirSync(join(world.dir, "devnet", "hunters", `f0${BOOST}`, "deals"))).to.deep.equal([]);
    });
  });

  describe("a hunter", () => {
    it("proves and collects a claim that was commissioned in its name, but makes no deal for it", async () => {
      const { abi, address: to } = world.contracts.bounties;
      const sealed = (await claimsOf(1)).find(({ provider }) => provider === CURIO);
      const { piece } = await readBounty(world.contracts, 1);
      const epoch = BigInt(await latestEpoch(world.lotus));
      const terms = { ...bountyTerms(), endEpoch: epoch + BigInt(40 * DAY), renewLead: 0n, providers: [BigInt(CURIO)] };
      const args = [toAbiPiece(piece), terms, epoch + BigInt(DAY)];
      const data = encodeFunctionData({ abi, functionName: "commission", args });
      const logs = await calls.transact(stranger, { to, data, value: parseEther("1") });
      const id = Number(parseEventLogs({ abi, eventName: "SlotClaimed", logs })[0].args.claimId);
      await idle();
      expect((await readClaim(world.contracts, id)).state).to.equal("reserved");

      await calls.publishClaim(stranger, id, sealed.replicaId);
      await passDays(41, 41);
      const claim = await readClaim(world.contracts, id);
      expect(claim).to.include({ state: "completed", paidEpochs: claim.termEnd - claim.boundAt });
      expect(await world.contracts.bounties.read.earningsOf([BigInt(CURIO)])).to.equal(0n);
    });

    it("stakes nothing on a seed that is dead, wrong, endless, silent or no CAR, and takes a good one meanwhile", async () => {
      const silent = [];
      const endless = (response) => {
        const pour = () => void (response.destroyed || response.write(seededBytes(1 << 16), pour));
        pour();
      };
      served.set("/dead", undefined).set("/wrong", carOf(sampleDag(2, 3000, "other")));
      served.set("/endless", endless).set("/silent", (response) => silent.push(response));
      const providers = [FREE_BOOST];
      const bad = await Promise.all([
        ...["dead", "wrong", "endless", "silent"].map((name) => offer(name, { providers })),
        offer("no-car", { providers, bytes: seededBytes(5000) }),
      ]);
      await until("the silent seed has been asked", () => silent.length > 0);
      const good = await offer("good", { providers });
      await until("the good one is sealed", async () => (await claimsOf(good))[0]?.state === "bound");
      expect(silent[0].destroyed).to.equal(false);
      served.delete("/silent");
      silent[0].destroy();
      await idle();
      expect(asked).to.include.members(["/dead", "/wrong", "/endless", "/no-car"]);
      for (const id of bad) expect(await claimsOf(id)).to.deep.equal([]);
      // Its ask is zero, so its deal has no price.
      expect(await world.contracts.dealClient.read.escrowOf([ownerAccount(3).address])).to.deep.equal([0n, 0n, 0n]);
      await Promise.all([...bad, good].map((id) => calls.refundBounty(funder, id, "cancel")));
    });

    it("makes one claim and one deal although it is stopped just as each of its messages leaves", async () => {
      const proxy = await faultyNode(world.chain.rpcUrl);
      const id = await offer("crashes", { signer: stranger, providers: [OTHER_BOOST] });
      const [dir, requests, deals] = [scratchFolder(), await world.dealRequests(), world.provider(OTHER_BOOST).deals()];
      let starts = 0;
      for (let isDone = false; !isDone; starts++) {
        const sent = Promise.withResolvers();
        let isCut = false;
        proxy.fault = async ({ method }, forward) => {
          if (isCut) return undefined;
          if (method !== "eth_sendRawTransaction") return forward();
          isCut = true;
          await forward();
          // From the claim on, the piece can come only from the hunter's own folder.
          served.delete("/crashes");
          sent.resolve(false);
        };
        await using hunter = await startOwnHunter(OTHER_BOOST, { dir, rpc: proxy.url });
        isDone = await Promise.race([sent.promise, hunter.idle().then(() => true)]);
      }
      await proxy.stop();
      expect(starts).to.be.above(4);
      expect((await claimsOf(id)).map(({ state }) => state)).to.deep.equal(["bound"]);
      expect(await world.dealRequests()).to.equal(requests + 1);
      expect(world.provider(OTHER_BOOST).deals()).to.have.length(deals.length + 1);
    });

    it("claims nothing while its provider is away or after a refusal, and offers the deal until it is taken", async () => {
      const provider = world.provider(BOOST);
      const terms = { signer: stranger, providers: [BOOST] };
      await provider.misbehave("offline");
      const first = await offer("refused", terms);
      await using hunter = await startOwnHunter(BOOST);
      const look = (epochs) => world.chain.advance(epochs).then(hunter.idle);
      await hunter.idle();
      expect(await claimsOf(first)).to.deep.equal([]);

      await provider.misbehave("refuse");
      await provider.misbehave("online");
      await look(100);
      const second = await offer("held-back", terms);
      await look(100);
      expect((await claimsOf(first)).map(({ state }) => state)).to.deep.equal(["reserved"]);
      expect(await claimsOf(second)).to.deep.equal([]);

      // So late that the first proposal has run out, and its escrow must come back.
      await provider.misbehave("accept");
      await look(4 * DAY);
      for (const id of [first, second]) expect((await claimsOf(id)).map(({ state }) => state)).to.deep.equal(["bound"]);
      const [available, reserved] = await world.contracts.dealClient.read.escrowOf([workerAccount(BOOST).address]);
      expect([available, reserved]).to.deep.equal([0n, 0n]);
    });

    it("keeps to its policy on rate, size and bond", async () => {
      const terms = { signer: stranger, providers: [FREE_BOOST] };
      const [cheap, large, ...fair] = await Promise.all([
        offer("cheap", { ...terms, baseRate: 1n }),
        offer("large", { ...terms, bytes: carOf(sampleDag(2, 30_000)) }),
        offer("fair", terms),
        offer("fair-too", terms),
      ]);
      const { stake } = (await readBounty(world.contracts, cheap)).slots[0];
      // The provider has one live claim from before.
      const policy = { minRate: (BASE_RATE << 30n) / 8192n, maxSize: 8192, maxBond: 2n * stake };
      await using hunter = await startOwnHunter(FREE_BOOST, policy);
      await hunter.idle();
      expect((await Promise.all(fair.map(claimsOf))).flat()).to.have.length(1);
      expect(asked).to.not.include("/cheap").and.not.include("/large");
      expect(await claimsOf(large)).to.deep.equal([]);
    });
  });
});
