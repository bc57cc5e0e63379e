import { expect } from "chai";
import { concat, hexToBytes, maxUint64, stringToHex } from "viem";
import { startIndexer } from "../../indexer/indexer.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { pinTerms, samplePiece } from "../support/chain.ts";
import { rejection, testLog, until } from "../support/helpers.ts";
import { CONFIRMATIONS, eventsIn, nodeError, useChain } from "./support.ts";

const NO_PROOF = { proofSubtree: { index: 0n, path: [] }, proofIndex: { index: 0n, path: [] } };

describe("indexer on a healthy node", () => {
  const world = useChain();

  it("shows a request only once it is confirmed", async () => {
    const watcher = await world.watch();
    const { id, cid, epoch, hash } = await world.pin({ rate: 3n, replicas: 2, origins: ["/dns/a.test"] }, 10n ** 18n);
    await world.chain.mine(CONFIRMATIONS - 1);
    await watcher.synced();
    expect(watcher.indexer.headEpoch()).to.equal(epoch + CONFIRMATIONS - 1);
    expect(await watcher.row("chainRequests", id)).to.equal(undefined);

    await world.chain.mine();
    await watcher.synced();
    const [requester, oracle] = [world.accounts[2], world.oracle].map(({ address }) => address.toLowerCase());
    const emptySlot = { start: 0, end: 0, paidEpochs: 0, holdings: [] };
    expect(await watcher.row("chainRequests", id)).to.deep.include({
      ...{ requester, oracle, phase: "open", createdAt: epoch, cid: Buffer.from(hexToBytes(cid)), pieces: [] },
      ...{ balance: "1000000000000000000", rate: "3", replicas: 2, origins: ["/dns/a.test"] },
      slots: [emptySlot, emptySlot],
    });
    expect((await eventsIn(watcher.db)).at(-1)).to.deep.include({
      ...{ epoch, transactionHash: hash, contract: "PinningRequests", name: "PinRequested" },
      args: { id: String(id), requester, oracle, cid, budget: "1000000000000000000" },
    });
    expect(watcher.changes).to.deep.equal([
      { requests: [id], replicas: [], dealRequests: [], claims: [], bounties: [], jobs: [] },
    ]);
  });

  it("follows a deal, its replica and the request that it serves", async () => {
    const { oracle, callTo, transact } = world;
    const watcher = await world.watch();
    const piece = samplePiece("served");
    const request = await world.pin({ pieces: [piece] });
    const deal = await world.sealedDeal("served");
    await world.confirm(watcher);
    const slot = { dealId: deal.dealId, provider: 1000 };
    expect(await watcher.row("chainDealRequests", deal.id)).to.deep.include({
      funder: oracle.address.toLowerCase(),
      closed: false,
      slots: [{ ...slot, status: "published" }],
    });

    await transact(oracle, callTo("DealClient", "refresh", [deal.id]));
    await transact(oracle, callTo("PinningRequests", "accept", [request.id, request.cid, [piece]]));
    await transact(oracle, callTo("Replicas", "enterDeal", [deal.dealId, "0x"]));
    const claim = { requestId: request.id, shard: 0, replaces: 0, proof: NO_PROOF };
    const { blockNumber } = await transact(oracle, callTo("PinningRequests", "report", [1, "0x", [claim]]));
    await world.confirm(watcher);
    expect((await watcher.row("chainDealRequests", deal.id)).slots).to.deep.equal([{ ...slot, status: "activated" }]);
    expect(await watcher.row("chainReplicas", 1)).to.deep.include({
      ...{ ...slot, root: Buffer.from(hexToBytes(piece.root)), size: 2048, sector: deal.sector },
      ...{ state: "active", endEpoch: Number(deal.terms.end_epoch), checkedAt: Number(blockNumber) },
    });
    const served = await watcher.row("chainRequests", request.id);
    expect(served).to.deep.include({ phase: "accepted", pieces: [{ root: piece.root, size: 2048 }] });
    expect(served.slots[0].holdings).to.deep.equal([{ replicaId: 1, offset: 0, since: Number(blockNumber) }]);

    await world.whileMining(() => deal.miner.setSectorHealth("faulty"));
    await transact(oracle, callTo("Replicas", "check", [1, "0x"]));
    await world.confirm(watcher);
    expect((await watcher.row("chainReplicas", 1)).state).to.equal("faulty");
    expect(watcher.changes.at(-1)).to.deep.equal({
      requests: [],
      replicas: [1],
      dealRequests: [],
      claims: [],
      bounties: [],
      jobs: [],
    });
    await world.expectEqualToReplay(watcher);
  });

  it("clamps and escapes hostile values", async () => {
    const watcher = await world.watch();
    const call = world.callTo("PinningRequests", "pin", [pinTerms("x", { origins: ["a\0b####"] })]);
    const data = call.data.replace(stringToHex("####").slice(2), concat(["0xff", "0xeda080"]).slice(2));
    await world.transact(world.accounts[2], { ...call, data, value: 10n ** 23n });
    const terms = { ...(await world.dealTerms("hostile")), label: "\0" };
    await world.transact(world.accounts[2], world.callTo("DealClient", "proposeDeals", [terms, 1, [maxUint64]]));
    await world.confirm(watcher);

    const id = Number(await world.contracts.pinningRequests.read.requestCount());
    expect(await watcher.row("chainRequests", id)).to.deep.include({
      balance: String(10n ** 23n),
      origins: [`a\uFFFDb${"\uFFFD".repeat(4)}`],
    });
    const dealId = await world.contracts.dealClient.read.requestId([world.accounts[2].address, terms, 1, [maxUint64]]);
    expect((await watcher.row("chainDealRequests", dealId)).providers).to.deep.equal([Number.MAX_SAFE_INTEGER]);
  });

  it("commits rows, the cursor and what onChange wrote together or not at all", async () => {
    let isBroken = false;
    const watcher = await world.watch({
      async onChange(trx, { requests }) {
        await wake(trx, "request", requests);
        if (isBroken) throw new Error("The stage is broken.");
      },
    });
    await world.confirm(watcher);
    isBroken = true;
    const { id, epoch } = await world.pin();
    await world.confirm();
    await until("onChange has failed", () => watcher.indexer.lastError() === "The stage is broken.");
    const task = () => watcher.db.selectFrom("tasks").select("kind").where("subject", "=", id).executeTakeFirst();
    expect(watcher.indexer.indexedEpoch()).to.be.below(epoch);
    expect([await watcher.row("chainRequests", id), await task()]).to.deep.equal([undefined, undefined]);

    await watcher.stop();
    isBroken = false;
    await watcher.start();
    await watcher.synced();
    expect(await task()).to.deep.equal({ kind: "request" });
    await world.expectEqualToReplay(watcher);
  });

  it("starts while the node is down, and stops while it is silent", async () => {
    const { id } = await world.pin();
    const watcher = await world.watch({ fault: () => undefined });
    await until("it has tried", () => watcher.indexer.lastError());
    expect(watcher.indexer.lastError()).to.equal("The Filecoin node cannot be reached.");
    watcher.node.fault = undefined;
    await world.confirm(watcher);
    expect(await watcher.row("chainRequests", id)).to.include({ phase: "open" });

    await new Promise((resolve) => (watcher.node.fault = () => new Promise(resolve)));
    await watcher.stop();
  });

  it("asks one question per idle poll, and few for a million null rounds", async () => {
    const watcher = await world.watch();
    await watcher.synced();
    watcher.node.calls.length = 0;
    await until("it has polled", () => watcher.node.calls.length >= 5);
    expect(new Set(watcher.node.calls.map(({ params }) => params[0]))).to.deep.equal(new Set(["latest"]));

    await watcher.stop();
    await world.pin();
    await world.chain.advance(1_000_000);
    await world.pin();
    await world.confirm();
    watcher.node.calls.length = 0;
    await watcher.start();
    await watcher.synced();
    expect(watcher.node.calls.filter(({ params }) => params?.[0] !== "latest").length).to.be.below(30);

    const head = await world.chain.advance(1_000_000);
    await watcher.synced();
    expect(watcher.indexer.indexedEpoch()).to.equal(head - CONFIRMATIONS);
    await world.expectEqualToReplay(watcher);
  });

  it("stores each event once when two indexers share a database", async () => {
    const watcher = await world.watch();
    const rival = await watcher.launch();
    for (let round = 0; round < 5; round++) await world.pin();
    await world.confirm(watcher);
    await rival.stop();
    const named = watcher.changes.flatMap(({ requests }) => requests);
    expect(named).to.have.length(new Set(named).size);
    await world.expectEqualToReplay(watcher);
  });

  it("refuses a database that was indexed for another chain or other contracts", async () => {
    const { db } = await world.watch();
    const { deployment, lotus } = world;
    const start = (changes) => startIndexer({ db, lotus, log: testLog, deployment: { ...deployment, ...changes } });
    expect((await rejection(start({ chainId: 314 }))).message).to.equal(
      `The database was indexed for chain ${deployment.chainId}, not chain 314; use another database.`,
    );
    const contracts = { ...deployment.contracts, Replicas: world.oracle.address };
    expect((await rejection(start({ contracts }))).message).to.contain(
      `other contracts (Replicas at ${deployment.contracts.Replicas.toLowerCase()})`,
    );
  });

  it("says so when the node is on another chain, lacks a contract or has no logs at all", async () => {
    const { deployment, oracle } = world;
    const contracts = { ...deployment.contracts, DealClient: oracle.address };
    const noIndex = (call, forward) => (call.method === "eth_getLogs" ? nodeError("not found in index") : forward());
    for (const [settings, message] of [
      [{ deployment: { ...deployment, chainId: 314 } }, `is on chain ${deployment.chainId}, not on chain 314.`],
      [{ deployment: { ...deployment, contracts } }, `There is no DealClient contract at ${oracle.address}.`],
      [{ fault: noIndex }, "not found in index"],
    ]) {
      const { indexer, changes, stop } = await world.watch(settings);
      expect(await until("it has failed", () => indexer.lastError())).to.contain(message);
      expect(changes).to.deep.equal([]);
      await stop();
    }
  });
});
