import { expect } from "chai";
import * as fc from "fast-check";
import { hexToBytes } from "viem";
import { revertOf } from "../../chain/errors.ts";
import { latestEpoch } from "../../chain/lotus.ts";
import { callBundle } from "../../indexer/bundles.ts";
import { openRpc } from "../../indexer/rpc.ts";
import { Views } from "../../indexer/views.ts";
import { faultyNode, pinTerms } from "../support/chain.ts";
import { seededBytes, testLog, until } from "../support/helpers.ts";
import { entitiesIn, eventsIn, nodeError, useChain } from "./support.ts";

describe("indexer through reorgs", () => {
  const world = useChain();
  const cancel = (id) => world.callTo("PinningRequests", "cancel", [id, world.oracle.address]);

  it("deletes what a deep reorg took back, and restores what it had changed", async () => {
    const kept = await world.pin();
    const watcher = await world.watch();
    await world.confirm(watcher);
    await world.transact(world.accounts[2], cancel(kept.id));
    const lost = await world.pin();
    await world.confirm(watcher);
    expect((await watcher.row("chainRequests", kept.id)).phase).to.equal("cancelled");

    await world.chain.reorg(4, { dropMessages: true });
    await watcher.synced();
    expect((await watcher.row("chainRequests", kept.id)).phase).to.equal("open");
    expect(await watcher.row("chainRequests", lost.id)).to.equal(undefined);
    expect(watcher.changes.at(-1).requests).to.have.members([kept.id, lost.id]);
    await world.expectEqualToReplay(watcher);
  });

  it("notices when a reorg during downtime gave IDs and positions to others", async () => {
    const propose = (account, terms) =>
      world.transact(account, world.callTo("DealClient", "makeDealProposal", [terms]));
    const [lostTerms, movedTerms] = [await world.dealTerms("lost"), await world.dealTerms("moved")];
    const watcher = await world.watch();
    await world.confirm(watcher);
    const lost = await world.pin();
    await propose(world.accounts[3], lostTerms);
    await propose(world.accounts[4], movedTerms);
    await world.confirm(watcher);
    const before = (await entitiesIn(watcher.db)).dealRequests.sort((a, b) => a.position - b.position);
    await watcher.stop();

    await world.chain.reorg(5, { dropMessages: true });
    const other = await world.pin();
    await propose(world.accounts[4], movedTerms);
    await watcher.start();
    await world.confirm(watcher);
    expect(other.id).to.equal(lost.id);
    expect((await watcher.row("chainRequests", lost.id)).cid).to.deep.equal(Buffer.from(hexToBytes(other.cid)));
    expect((await entitiesIn(watcher.db)).dealRequests).to.deep.equal([{ ...before[1], position: 1 }]);
    await world.expectEqualToReplay(watcher);
  });

  it("keeps no log from a branch that was left while it was being read", async () => {
    const watcher = await world.watch();
    await world.confirm(watcher);
    const { id } = await world.pin();
    watcher.node.fault = async (call, forward) => {
      const answer = await forward();
      if (call.method !== "eth_getLogs" || answer.result.length === 0) return answer;
      await world.chain.reorg(3, { dropMessages: true });
      return answer;
    };
    await world.confirm(watcher);
    expect(watcher.changes.flatMap(({ requests }) => requests)).not.to.include(id);
    await world.expectEqualToReplay(watcher);
  });

  it("waits for a node that has fallen behind, and undoes nothing", async () => {
    const old = await world.lotus.request({ method: "eth_getBlockByNumber", params: ["latest", false] });
    const watcher = await world.watch();
    await world.pin();
    await world.confirm(watcher);
    const events = await eventsIn(watcher.db);
    watcher.node.fault = (call, forward) => (call.params?.[0] === "latest" ? { result: old } : forward());
    expect(await until("it has noticed", () => watcher.indexer.lastError())).to.contain("behind the indexed epoch");
    expect(await eventsIn(watcher.db)).to.deep.equal(events);
  });

  it("ends with the tables of a fresh replay after random faults, restarts and reorgs", async () => {
    const seed = process.env.TEST_SEED ?? "1";
    const dice = (name) => {
      const bytes = seededBytes(1 << 16, `${seed} ${name}`);
      let at = 0;
      return (sides) => bytes[at++ % bytes.length] % sides;
    };
    const [roll, rollFault] = [dice("steps"), dice("faults")];
    async function fault(call, forward) {
      const kind = rollFault(40);
      if (kind === 0) return undefined;
      if (kind === 1) return nodeError("server busy.");
      const answer = await forward();
      if (answer.error?.code === 12 && kind % 2 === 0) return { result: null };
      if (call.method !== "eth_getLogs" || !answer.result) return answer;
      const logs = answer.result;
      if (kind < 8) return { result: logs.slice(1) };
      if (kind < 14) return { result: logs.map((log) => ({ ...log, transactionHash: undefined })) };
      return kind < 22 ? { result: [...logs, ...logs].reverse() } : answer;
    }

    const watcher = await world.watch({ fault, auditEveryPolls: 4 });
    const [, , requester, other] = world.accounts;
    const { pinningRequests } = world.contracts;
    await world.pin();
    await world.chain.mine(8);
    const steps = [
      (step) => world.send(requester, world.callTo("PinningRequests", "pin", [pinTerms(`random ${step}`)])),
      (step) => world.send(other, world.callTo("PinningRequests", "submit", [pinTerms(`random ${step}`).cid])),
      async (step) => world.send(other, world.callTo("DealClient", "makeDealProposal", [await world.dealTerms(step)])),
      // With the gas given, one that has no effect is mined too.
      async () =>
        world.send(requester, {
          ...cancel((await pinningRequests.read.requestCount()) - BigInt(roll(2))),
          gas: 10n ** 7n,
        }),
      () => world.chain.advance(2 + roll(4)),
      () => world.chain.reorg(1 + roll(7), { dropMessages: roll(2) === 0 }),
      () => watcher.stop().then(() => watcher.start()),
    ];
    for (let step = 0; step < 50; step++) {
      await steps[roll(steps.length)](step);
      const head = await world.chain.mine();
      if (roll(2) === 0) await until("it has followed", () => watcher.indexer.indexedEpoch() === head - 2);
    }

    // A log that both readings missed is found after a restart.
    await watcher.stop();
    watcher.node.fault = undefined;
    await watcher.start();
    await world.confirm(watcher);
    const polls = () => watcher.node.calls.filter(({ params }) => params?.[0] === "latest").length;
    const afterTwoRounds = polls() + 10;
    await until("it has read again", () => polls() > afterTwoRounds);
    await watcher.synced();
    await world.expectEqualToReplay(watcher);
    expect(await watcher.gaps()).to.deep.equal([]);
    expect((await eventsIn(watcher.db)).length).to.be.above(10);
  });
});

describe("indexer on a node with a short history", () => {
  const LOOKBACK = 2000;
  const world = useChain({ limits: { lookback: LOOKBACK } });

  it("records the gap, rebuilds from contract state and goes on", async () => {
    const changed = await world.pin();
    const [stopped, running] = [await world.watch(), await world.watch()];
    await world.confirm(stopped);
    const stoppedAt = stopped.indexer.indexedEpoch();
    await stopped.stop();

    await world.transact(
      world.accounts[2],
      world.callTo("PinningRequests", "cancel", [changed.id, world.oracle.address]),
    );
    const { dealId } = await world.sealedDeal("unseen");
    await world.transact(world.oracle, world.callTo("Replicas", "enterDeal", [dealId, "0x"]));
    await world.pin();
    await world.confirm(running);
    for (let jump = 0; jump < 4; jump++) {
      await world.chain.advance(LOOKBACK / 2);
      await world.confirm(running);
    }
    const recent = await world.pin();
    await world.confirm(running);

    await stopped.start();
    const fresh = await world.watch();
    const toEpoch = (await latestEpoch(world.lotus)) - LOOKBACK - 1;
    for (const [watcher, fromEpoch] of [
      [stopped, stoppedAt + 1],
      [fresh, world.deployment.fromEpoch],
    ]) {
      await watcher.synced();
      const gaps = await watcher.gaps();
      expect(gaps).to.have.length(1);
      expect(gaps[0]).to.include({ fromEpoch, toEpoch });
      expect(gaps[0].reason).to.contain("lookbacks of more than");
      expect(await entitiesIn(watcher.db)).to.deep.equal(await entitiesIn(running.db));
      expect((await eventsIn(watcher.db)).at(-1).transactionHash).to.equal(recent.hash);
    }
    expect(await running.gaps()).to.deep.equal([]);
    expect((await stopped.row("chainRequests", changed.id)).phase).to.equal("cancelled");
  });

  it("rebuilds more entities than one transaction takes, and moves the epoch only at the end", async () => {
    const account = world.accounts[5];
    for (let nonce = 0; nonce < 270; nonce++) {
      await world.send(account, {
        ...world.callTo("PinningRequests", "pin", [pinTerms(nonce)]),
        nonce,
        gas: 10n ** 7n,
      });
    }
    await world.chain.mine();
    await world.chain.advance(2 * LOOKBACK);
    await world.confirm();

    const epochs = [];
    const onChange = async (trx) =>
      void epochs.push((await trx.selectFrom("chainCursor").selectAll().execute())[0].epoch);
    const watcher = await world.watch({ onChange });
    await watcher.synced();
    expect(epochs).to.deep.equal([world.deployment.fromEpoch - 1, watcher.indexer.indexedEpoch()]);
    const count = Number(await world.contracts.pinningRequests.read.requestCount());
    expect((await entitiesIn(watcher.db)).requests).to.have.length(count);
    expect(count).to.be.above(270);
    expect(watcher.node.count("eth_call")).to.be.below(40);
  });

  describe("and views that are called in bundles", () => {
    const isBundle = ({ method, params }) => method === "eth_call" && !params[0].to;
    const viewOf = (name, id) => world.callTo("PinningRequests", name, [id]);
    const some = () => Array.from({ length: 16 }, (_, at) => viewOf("getRequest", at + 1));
    let node, rpc, hash;
    const alone = (calls) =>
      Promise.all(calls.map(({ to, data }) => world.lotus.call({ to, data }).then((answer) => answer.data ?? "0x")));
    before(async () => {
      node = await faultyNode(world.chain.rpcUrl);
      rpc = openRpc(node.lotus, new AbortController().signal);
      ({ hash } = await world.lotus.getBlock());
    });
    beforeEach(() => Object.assign(node, { calls: [], fault: undefined }));
    after(() => node.stop());

    it("answers as they do alone", async () => {
      const call = fc.oneof(
        fc
          .tuple(fc.constantFrom("getRequest", "getSlots"), fc.integer({ min: 1, max: 270 }))
          .map((it) => viewOf(...it)),
        fc.constantFrom(world.callTo("Replicas", "getReplica", [1]), {
          ...viewOf("getSlots", 1),
          to: world.oracle.address,
        }),
      );
      const check = async (calls) => void expect(await callBundle(rpc, calls, hash)).to.deep.equal(await alone(calls));
      await fc.assert(fc.asyncProperty(fc.array(call, { minLength: 1 }), check), { seed: 1, numRuns: 10 });
    });

    const withData = (change) => (answer) => ({ error: { ...answer.error, data: change(answer.error.data) } });
    for (const [name, spoil] of Object.entries({
      "refuses a call to no address": () => nodeError("invalid params", -32602),
      "cuts the connection": () => undefined,
      "takes it for a success": () => ({ result: "0x" }),
      "leaves out the data": withData(() => undefined),
      "shortens the data": withData((data) => data.slice(0, -64)),
    })) {
      it(`calls them one by one, and tries no other bundle, if a proxy ${name}`, async () => {
        node.fault = async (call, forward) => (isBundle(call) ? spoil(await forward()) : forward());
        const views = new Views(rpc, testLog);
        const read = () => Promise.all(some().map(views.at(hash)));
        expect(await read()).to.deep.equal(await alone(some()));
        await read();
        expect(node.calls.filter(isBundle)).to.have.length(1);
      });
    }

    it("fails as the call that reverts does, and goes on bundling", async () => {
      const views = new Views(rpc, testLog);
      const failed = Promise.all([...some(), viewOf("getRequest", 9999)].map(views.at(hash)));
      expect(revertOf(await failed.catch((error) => error)).args).to.deep.equal([9999n]);
      await Promise.all(some().map(views.at(hash)));
      expect(node.calls.filter(isBundle)).to.have.length(2);
    });
  });
});
