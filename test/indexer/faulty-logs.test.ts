import { expect } from "chai";
import { sql } from "kysely";
import { pino } from "pino";
import { numberToHex, parseEther, stringToHex } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { LOCAL_JOB_TERMS } from "../../chain/job-terms.ts";
import { workerAccount } from "../../devnet/chain/keys.ts";
import { bountyTerms } from "../support/bounties.ts";
import { pinTerms, sampleCid, samplePiece } from "../support/chain.ts";
import { until } from "../support/helpers.ts";
import { CONFIRMATIONS, entitiesIn, eventsIn, nodeError, onLogs, useChain } from "./support.ts";

const eventsOf = async ({ db }, hash) => (await eventsIn(db)).filter((event) => event.transactionHash === hash);

describe("indexer on a node that garbles logs", () => {
  const world = useChain();

  for (const [when, recountMs] of [
    ["at each block", 0],
    ["only in its audits", 1e9],
  ])
    it(`handles a request once when its log is hidden at first, counting ${when}`, async () => {
      const watcher = await world.watch({ auditEveryPolls: 3, recountMs });
      await world.confirm(watcher);
      const id = Number(await world.contracts.pinningRequests.read.requestCount()) + 1;
      // The log stays hidden until the request has been found without it.
      const isFound = () => watcher.changes.some(({ requests }) => requests.includes(id));
      watcher.node.fault = onLogs((logs) => (isFound() ? logs : []));
      const request = await world.pin();
      await world.confirm();

      await until("the log is stored", async () => (await eventsOf(watcher, request.hash)).length > 0);
      await watcher.synced();
      expect(watcher.changes.filter(({ requests }) => requests.includes(id))).to.have.length(1);
      await world.expectEqualToReplay(watcher);
    });

  it("has a new request's row as soon as its epoch is indexed, however seldom it counts", async () => {
    const watcher = await world.watch({ recountMs: 1e9 });
    await world.confirm(watcher);
    const id = Number(await world.contracts.pinningRequests.read.requestCount()) + 1;
    await world.pin();
    await world.confirm(watcher);
    expect(await watcher.row("chainRequests", id)).to.include({ id });
  });

  it("puts a late log in its place among the others of its block, also after a restart", async () => {
    const pin = (seed) => world.send(world.accounts[3], world.callTo("PinningRequests", "pin", [pinTerms(seed)]));
    const hashes = [await pin("a"), await pin("b"), await pin("c")];
    await world.chain.mine();
    const without = (hash) => onLogs((logs) => logs.filter((log) => log.transactionHash !== hash));
    const watcher = await world.watch({ fault: without(hashes[1]) });
    await world.confirm(watcher);
    await watcher.stop();

    watcher.node.fault = without(hashes[0]);
    await watcher.start({ auditEveryPolls: 3 });
    await until("the log is stored", async () => (await eventsOf(watcher, hashes[1])).length > 0);
    await world.expectEqualToReplay(watcher);
  });

  it("finds every kind of entity by the counters when no log ever shows", async () => {
    const { dealId } = await world.sealedDeal("hidden");
    await world.transact(world.oracle, world.callTo("Replicas", "enterDeal", [dealId, "0x"]));
    const call = (account, ...what) => world.transact(account, world.callTo(...what));
    const [funder, worker] = [world.accounts[2], privateKeyToAccount(workerAccount(1000).privateKey)];
    const bid = { provider: 1000, minRate: 0, minTerm: 0, maxTerm: 180 * 2880 };
    await call(funder, "ReplicaBounties", "createBounty", [samplePiece("hidden"), bountyTerms()], parseEther("1"));
    await call(worker, "ReplicaBounties", "claimDeal", [1, bid], parseEther("1"));
    await call(funder, "HoldfastJobs", "submit", [stringToHex("ask", { size: 32 }), sampleCid(1)], LOCAL_JOB_TERMS.fee);
    await world.pin();
    const [blind, seeing] = [await world.watch({ fault: onLogs(() => []) }), await world.watch()];
    await world.confirm(blind, seeing);
    const entities = await entitiesIn(blind.db);
    expect(entities).to.deep.equal(await entitiesIn(seeing.db));
    for (const [kind, rows] of Object.entries(entities)) expect(rows, kind).not.to.be.empty;
  });

  it("mends a row whose update log is lost for good", async () => {
    const { id } = await world.pin();
    const watcher = await world.watch({ auditEveryPolls: 3, fault: onLogs(() => []) });
    await world.confirm(watcher);
    await world.transact(world.accounts[2], world.callTo("PinningRequests", "cancel", [id, world.oracle.address]));
    await world.confirm(watcher);
    expect((await watcher.row("chainRequests", id)).phase).to.equal("open");

    await world.chain.advance(100);
    await world.confirm();
    await until("the row is mended", async () => (await watcher.row("chainRequests", id)).phase === "cancelled");
    expect(watcher.changes.at(-1).requests).to.deep.equal([id]);
  });

  it("stores repeated logs once and in transaction order, and identical events twice", async () => {
    const checks = [1, 1].map((replicaId) => ({ replicaId, location: "0x" }));
    const hashes = [
      await world.send(world.accounts[3], world.callTo("PinningRequests", "pin", [pinTerms("first")])),
      await world.send(world.accounts[3], world.callTo("PinningRequests", "pin", [pinTerms("second")])),
      await world.send(world.accounts[3], world.callTo("Replicas", "checkMany", [checks])),
    ];
    const epoch = await world.chain.mine();
    const fault = onLogs((logs) => {
      const transactions = [...Map.groupBy(logs, (log) => log.transactionHash).values()];
      const renumbered = transactions.flatMap((each) => each.map((log, at) => ({ ...log, logIndex: numberToHex(at) })));
      return [...renumbered, ...renumbered, ...renumbered].reverse();
    });
    const watcher = await world.watch({ fault });
    await world.confirm(watcher);

    const events = (await eventsIn(watcher.db)).filter((event) => event.epoch === epoch);
    expect(events.map(({ name, transactionHash, logIndex }) => [name, transactionHash, logIndex])).to.deep.equal([
      ["PinRequested", hashes[0], 0],
      ["PinRequested", hashes[1], 0],
      ["ReplicaChecked", hashes[2], 0],
      ["ReplicaChecked", hashes[2], 1],
    ]);
    expect(events[2].args).to.deep.equal(events[3].args);
  });

  it("fetches a log without a transaction hash again", async () => {
    const watcher = await world.watch();
    await world.confirm(watcher);
    let garbled = 0;
    watcher.node.fault = onLogs((logs) => logs.map((log) => (garbled++ < 2 ? { ...log, transactionHash: null } : log)));
    await world.pin();
    await world.confirm(watcher);
    expect(garbled).to.be.above(2);
    expect(await watcher.gaps()).to.deep.equal([]);
    await world.expectEqualToReplay(watcher);
  });

  it("goes on past a log that stays without a hash, and stores it once it has one", async () => {
    const { id } = await world.pin();
    const watcher = await world.watch();
    await world.confirm(watcher);
    watcher.node.fault = onLogs((logs) => logs.map((log) => ({ ...log, transactionHash: `0x${"0".repeat(64)}` })));
    const cancel = world.callTo("PinningRequests", "cancel", [id, world.oracle.address]);
    const epoch = Number((await world.transact(world.accounts[2], cancel)).blockNumber);
    await world.confirm(watcher);
    expect((await watcher.row("chainRequests", id)).phase).to.equal("cancelled");
    expect((await eventsIn(watcher.db)).at(-1).epoch).to.be.below(epoch);
    expect((await watcher.gaps())[0]).to.include({ fromEpoch: epoch, toEpoch: epoch });

    await watcher.stop();
    watcher.node.fault = undefined;
    await watcher.start({ auditEveryPolls: 3 });
    await until("the gap is closed", async () => (await watcher.gaps()).length === 0);
    await world.expectEqualToReplay(watcher);
  });
});

describe("indexer catching up", () => {
  const world = useChain({ limits: { maxLogResults: 5 } });

  before("fill 10,000 epochs, with more blocks than are worth walking", async () => {
    for (let round = 0; round < 20; round++) {
      await world.pin();
      await world.chain.advance(3);
      await world.pin();
      await world.chain.advance(496);
    }
    await world.chain.mine(20);
  });

  const nullAnswers = {
    "error code 12": (answer) => answer,
    null: () => ({ result: null }),
    "the block before": async (answer, forward) => {
      for (let epoch = answer.error.data - 1; answer.error; epoch--) {
        answer = await forward({ method: "eth_getBlockByNumber", params: [numberToHex(epoch), false] });
      }
      return answer;
    },
  };
  for (const [name, replace] of Object.entries(nullAnswers)) {
    it(`passes null rounds that are answered with ${name}`, async () => {
      const warnings = [];
      let nullRounds = 0;
      const watcher = await world.watch({
        // This far from the head, blocks are asked for by number.
        confirmations: 20,
        log: pino({ level: "warn" }, { write: (line) => warnings.push(JSON.parse(line).msg) }),
        async fault(_, forward) {
          const answer = await forward();
          if (answer.error?.code !== 12) return answer;
          nullRounds++;
          return replace(answer, forward);
        },
      });
      const first = await world.pin();
      await world.chain.advance(3);
      const second = await world.pin();
      nullRounds = 0;
      for (let step = 0; step < 20; step++) {
        const head = await world.chain.mine();
        if (step >= 15) await until("it has followed", () => watcher.indexer.indexedEpoch() === head - 20);
      }
      expect(nullRounds).to.be.above(0);
      expect(warnings).to.deep.equal([]);
      expect((await eventsIn(watcher.db)).slice(-2).map(({ epoch }) => epoch)).to.deep.equal([
        first.epoch,
        second.epoch,
      ]);
      await world.expectEqualToReplay(watcher);
    });
  }

  const width = ({ fromBlock, toBlock }) => Number(toBlock) - Number(fromBlock);
  const narrowRange = (message, code) => (call, forward) =>
    call.method === "eth_getLogs" && width(call.params[0]) > 400 ? nodeError(message, code) : forward();
  const limits = {
    "Lotus's range and result limits": undefined,
    "a narrower range": narrowRange("block range exceeds maximum of 400 (got 401)", -32005),
    "an old node's range error": narrowRange("invalid epoch range: range between to and from blocks is too large"),
    "silent loss of the earliest results": onLogs((logs) => logs.slice(-2)),
    "silent loss of the latest results": onLogs((logs) => logs.slice(0, 1)),
  };
  for (const [name, fault] of Object.entries(limits)) {
    it(`gets every event despite ${name}`, async () => {
      const watcher = await world.watch({ fault });
      await watcher.synced();
      const count = Number(await world.contracts.pinningRequests.read.requestCount());
      const ids = (await eventsIn(watcher.db)).map(({ args }) => Number(args.id));
      expect(ids).to.deep.equal(Array.from({ length: count }, (_, index) => index + 1));
      expect((await entitiesIn(watcher.db)).requests.map(({ id }) => id)).to.deep.equal(ids);
    });
  }

  it("stores a dense range in several transactions, and loses nothing to a reorg or a failure between them", async () => {
    const [BLOCKS, LOGS_PER_BLOCK] = [60, 120];
    const head = await world.chain.mine(BLOCKS + CONFIRMATIONS);
    const epochs = Array.from({ length: BLOCKS }, (_, at) => head - CONFIRMATIONS - BLOCKS + 1 + at);
    const hashes = new Map();
    const noteHashes = async (some) => {
      for (const epoch of some) hashes.set(epoch, (await world.lotus.getBlock({ blockNumber: BigInt(epoch) })).hash);
    };
    await noteHashes(epochs);
    const logsAt = (epoch) =>
      Array.from({ length: LOGS_PER_BLOCK }, (_, index) => ({
        ...{ address: world.deployment.contracts.Replicas, topics: [], data: "0x", transactionHash: "0x1" },
        ...{ blockNumber: numberToHex(epoch), blockHash: hashes.get(epoch), logIndex: numberToHex(index) },
      }));
    const mishaps = new Map([
      [epochs[24], () => nodeError("server busy.")],
      [epochs[54], () => world.chain.reorg(40).then(() => noteHashes(epochs.slice(-40)))],
    ]);
    async function fault({ method, params: [range] }, forward) {
      if (method !== "eth_getLogs") return forward();
      const within = epochs.filter((epoch) => epoch >= Number(range.fromBlock) && epoch <= Number(range.toBlock));
      if (within.length > 6) return nodeError("filter matches too many events");
      const result = within.flatMap(logsAt);
      const due = within.find((epoch) => mishaps.has(epoch));
      const mishap = mishaps.get(due);
      mishaps.delete(due);
      return (await mishap?.()) ?? { result };
    }
    const watcher = await world.watch({ fault });
    await until("it has caught up", () => watcher.indexer.indexedEpoch() === epochs.at(-1));

    expect(mishaps.size).to.equal(0);
    const { rows } = await sql`
      select epoch, block_hash, count(*), xmin::text as transaction from chain_events group by 1, 2, 4 order by 1
    `.execute(watcher.db);
    expect(rows.map(({ epoch, blockHash, count }) => [epoch, blockHash, count])).to.deep.equal(
      epochs.map((epoch) => [epoch, hashes.get(epoch), LOGS_PER_BLOCK]),
    );
    expect(new Set(rows.map(({ transaction }) => transaction)).size).to.be.above(2);
  });
});
