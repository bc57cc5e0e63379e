import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { inspect } from "node:util";
import { expect } from "chai";
import { pino } from "pino";
import { toHex } from "viem";
import { describeFailure, revertOf, rpcErrorOf } from "../../chain/errors.ts";
import { connectRpc, rpcStatus } from "../../chain/failover.ts";
import { callRpc, latestEpoch } from "../../chain/lotus.ts";
import { Configuration } from "../../cli/config/configuration.ts";
import { effectiveSettings } from "../../cli/config/effective.ts";
import { fallbackChecks } from "../../cli/doctor/fallbacks.ts";
import { rpcFor } from "../../cli/network.ts";
import { enqueueCall, readCall } from "../../oracle/outbox/calls.ts";
import { startOutbox } from "../../oracle/outbox/sender.ts";
import { faultyNode, pinTerms } from "../support/chain.ts";
import { rejection, testLog, until } from "../support/helpers.ts";
import { CONFIRMATIONS, eventsIn, nodeError, useChain } from "./support.ts";

const down = () => undefined;
const PROBES = /^eth_(chainId|blockNumber)$/;

/** A node that stopped at `epoch`, and makes no secret of it only when asked for its head. */
const stuckAt = (epoch) => async (call, forward) => {
  const { method, params = [] } = call;
  if (method === "eth_blockNumber") return { result: toHex(epoch) };
  if (method === "eth_getTransactionCount") return forward({ method, params: [params[0], toHex(epoch)] });
  if (params[0] === "latest") return forward({ method, params: [toHex(epoch), false] });
  const answer = await forward();
  if (method === "eth_getLogs") return { result: answer.result.filter((log) => Number(log.blockNumber) <= epoch) };
  return Number(answer.result?.number ?? answer.result?.blockNumber) > epoch ? { result: null } : answer;
};

describe("several RPCs", () => {
  const world = useChain();
  let first, second, logged;
  const servers = [];
  beforeEach(async () => {
    [first, second] = await Promise.all([faultyNode(world.chain.rpcUrl), faultyNode(world.chain.rpcUrl)]);
    logged = [];
  });
  afterEach(async () => {
    await Promise.all([first.stop(), second.stop()]);
    for (const server of servers.splice(0)) server.close().closeAllConnections();
  });

  const log = pino({}, { write: (line) => logged.push(line) });
  const connect = (options = {}, rpc = { url: first.url, fallbacks: [{ url: second.url }] }) =>
    connectRpc(rpc, { chainId: world.chain.chainId, recheckMs: 0, restMs: 1e9, surveyMs: 1e9, log, ...options });
  const balance = (lotus) => lotus.getBalance({ address: world.accounts[0].address });
  const active = async (lotus) => (await rpcStatus(lotus)).find(({ isActive }) => isActive)?.endpoint;
  const work = (node) => node.calls.filter(({ method }) => !PROBES.test(method));

  /** Passes checks, and leaves any other call to `answer`. */
  async function rawNode(answer) {
    const seen = [];
    const server = createServer(async (request, response) => {
      const body = await text(request);
      seen.push(`${request.url} ${request.headers.authorization}`);
      if (!PROBES.test(JSON.parse(body).method)) return answer(response, request);
      response.end(await (await fetch(world.chain.rpcUrl, { method: "POST", body })).text());
    });
    servers.push(server);
    await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
    return { url: `http://127.0.0.1:${server.address().port}`, seen };
  }

  const refusal = (code, message) => JSON.stringify({ error: { code, message } });
  for (const [what, answer, options] of [
    ["cuts the connection", (response) => response.destroy()],
    ["stays silent", () => undefined, { timeoutMs: 1500 }],
    ["answers 429", (response) => response.writeHead(429).end("Slow down")],
    ["refuses the key in JSON-RPC", (response) => response.writeHead(401).end(refusal(-32000, "Who?"))],
    ["limits the rate in JSON-RPC", (response) => response.end(refusal(-32005, "Rate limit reached"))],
    ["answers with a page", (response) => response.end("<html>")],
    ["answers with other JSON", (response) => response.end('{"error":"oops"}')],
    ["answers with no result", (response) => response.end("{}")],
    ["answers with a result of another kind", (response) => response.end('{"result":"soon"}')],
  ]) {
    it(`repeats a call on the next, and stays there, when one ${what}`, async () => {
      const lotus = connect(options, { url: (await rawNode(answer)).url, fallbacks: [{ url: second.url }] });
      expect(await balance(lotus)).to.equal(await balance(world.lotus));
      expect(await active(lotus)).to.equal(2);
    });
  }

  it("stays for a revert, a null round and too wide a range", async () => {
    const lotus = connect();
    const { to, data } = world.callTo("PinningRequests", "pin", [pinTerms(1, { replicas: 0 })]);
    expect(revertOf(await rejection(lotus.call({ to, data }))).name).to.be.a("string");
    await world.chain.advance(3000);
    const head = await latestEpoch(lotus);
    const nullRound = await rejection(callRpc(lotus, "eth_getBlockByNumber", [toHex(head - 1), false]));
    expect(rpcErrorOf(nullRound).message).to.contain("null round");
    const wide = await rejection(callRpc(lotus, "eth_getLogs", [{ fromBlock: "0x1", toBlock: toHex(head) }]));
    expect(rpcErrorOf(wide).message).to.contain("block range");
    expect(work(second)).to.deep.equal([]);
    expect(await active(lotus)).to.equal(1);
  });

  it("sends nothing to one on another chain", async () => {
    first.fault = () => ({ result: "0x13a" });
    await balance(connect());
    expect(first.calls.map(({ method }) => method)).to.deep.equal(["eth_chainId"]);
    second.fault = first.fault;
    expect(await rejection(connect().getChainId())).to.have.property("code", "wrong-chain");
  });

  it("leaves one whose head stalls, and comes back once it has caught up and rested", async () => {
    const [eager, wary] = [connect({ surveyMs: 0, restMs: 0 }), connect({ surveyMs: 0 })];
    const bothUse = (...expected) =>
      until(
        `RPCs ${expected} are in use`,
        async () => `${await active(eager)},${await active(wary)}` === `${expected}`,
      );
    await bothUse(1, 1);
    first.fault = stuckAt(await latestEpoch(world.lotus));
    await world.chain.mine(4);
    await bothUse(2, 2);
    expect((await rpcStatus(wary)).map(({ isUp }) => isUp)).to.deep.equal([false, true]);
    first.fault = undefined;
    await until("the first is up", async () => (await rpcStatus(wary))[0].isUp);
    await bothUse(1, 2);
  });

  it("gives each token to its own URL, and shows no key", async () => {
    const echo = (response, { url, headers }) => response.end(refusal(429, `${url} ${headers.authorization}`));
    const nodes = [await rawNode(echo), await rawNode(echo), await rawNode(echo)];
    const env = {
      HOLDFAST_RPC_URL: `${nodes[0].url}/5ec7e7-path-1`,
      HOLDFAST_RPC_TOKEN: "5ec7e7-1",
      HOLDFAST_RPC_FALLBACK_URLS: `${nodes[1].url}/5ec7e7-path-2#token=5ec7e7-2, ${nodes[2].url}/?key=5ec7e7-query`,
    };
    const lotus = connect({}, rpcFor(world.chain.chainId, env));
    const error = await rejection(balance(lotus));
    expect(nodes.map(({ seen }) => [...new Set(seen)])).to.deep.equal([
      ["/5ec7e7-path-1 Bearer 5ec7e7-1"],
      ["/5ec7e7-path-2 Bearer 5ec7e7-2"],
      ["/?key=5ec7e7-query undefined"],
    ]);
    expect(logged.join()).to.contain("An RPC has failed");
    const shown = [error, logged, await rpcStatus(lotus), effectiveSettings(Configuration.from(env), "local")];
    expect(inspect(shown, { depth: null, showHidden: true })).to.not.contain("5ec7e7");
    expect(() => rpcFor(314, { HOLDFAST_RPC_FALLBACK_URLS: `${first.url}#5ec7e7` })).to.throw("#token=TOKEN");
  });

  it("does not report a nonce as taken when its own first try took it", async () => {
    const lotus = connect();
    const [account, { address: to }] = world.accounts.slice(4);
    const fees = { gas: 10n ** 7n, maxFeePerGas: 10n ** 6n, maxPriorityFeePerGas: 10n ** 5n };
    const signed = await account.signTransaction({ to, nonce: 0, chainId: world.chain.chainId, ...fees });
    first.fault = async ({ method }, forward) => {
      const answer = await forward();
      if (method !== "eth_sendRawTransaction") return answer;
      await world.chain.mine();
    };
    const error = await rejection(callRpc(lotus, "eth_sendRawTransaction", [signed]));
    expect(await world.lotus.getTransactionCount(account)).to.equal(1);
    expect(second.count("eth_sendRawTransaction")).to.equal(1);
    expect(describeFailure(error)).to.equal("The Filecoin node cannot be reached.");
  });

  it("keeps the indexer from a lagging one, in the middle of a poll too", async () => {
    const watcher = await world.watch({ lotus: connect({ restMs: 0 }), log });
    const isIndexed = async () => watcher.indexer.indexedEpoch() === (await latestEpoch(world.lotus)) - CONFIRMATIONS;
    await until("it has caught up", isIndexed);
    second.fault = stuckAt(await latestEpoch(world.lotus));
    // Only logs fail, so that the first would vouch for the block that the second has no logs of.
    first.fault = (call, forward) => (call.method === "eth_getLogs" ? nodeError("Too many requests", 429) : forward());
    const { hash } = await world.pin();
    await world.chain.mine(CONFIRMATIONS);
    await until("logs have failed", () => watcher.indexer.lastError()?.includes("Too many requests"));
    first.fault = down;
    await until("it says why it waits", () => /RPC 2: .* behind epoch/.test(watcher.indexer.lastError()));
    expect(work(second)).to.deep.equal([]);

    second.fault = undefined;
    await until("it has caught up again", isIndexed);
    await watcher.stop();
    expect((await eventsIn(watcher.db)).map(({ transactionHash }) => transactionHash)).to.include(hash);
    expect(logged.join()).to.not.contain("reorg");
    await world.expectEqualToReplay(watcher);
  });

  it("takes no nonce from a lagging one, and sends again what the lost one held", async () => {
    const { db, stop } = await world.watch();
    await stop();
    const account = world.accounts[3];
    const lotus = connect();
    const pace = { confirmations: 0, pollMs: 10, bumpAfterEpochs: 1000, maxFeePerGas: 10n ** 9n };
    const outbox = await startOutbox({ db, lotus, account, chainId: world.chain.chainId, log: testLog, ...pace });
    const call = (seed) => world.callTo("PinningRequests", "pin", [pinTerms(seed)]);
    const enqueue = (key) => enqueueCall(db, { key, sender: account.address, call: call(key) });
    try {
      second.fault = stuckAt(await latestEpoch(world.lotus));
      // Of nonce 0 the outbox knows only through the chain.
      const { transactionHash: hash } = await world.transact(account, call("by hand"));
      await lotus.getTransactionReceipt({ hash });
      first.fault = down;
      await enqueue("a");
      await until("the call waits", async () => (await readCall(db, "a")).reason?.includes("behind epoch"));
      expect(await readCall(db, "a")).to.include({ state: "queued" });

      first.fault = ({ method }, forward) => (method === "eth_sendRawTransaction" ? { result: hash } : forward());
      await until("the first has swallowed it", () => first.count("eth_sendRawTransaction") > 0);
      [first.fault, second.fault] = [down, undefined];
      await enqueue("b");
      const isConfirmed = async (key) => (await readCall(db, key)).state === "confirmed";
      await world.whileMining(() =>
        until("both are confirmed", async () => (await isConfirmed("a")) && isConfirmed("b")),
      );
    } finally {
      await outbox.stop();
    }
    const attempts = await db.selectFrom("outboxAttempts").select("nonce").orderBy("id").execute();
    expect(attempts.map(({ nonce }) => nonce)).to.deep.equal([1, 2]);
    expect(await world.lotus.getTransactionCount(account)).to.equal(3);
  });

  it("has the doctor check each", async () => {
    const head = await latestEpoch(world.lotus);
    await world.chain.mine(5);
    [first.fault, second.fault] = [stuckAt(head), () => ({ result: "0x13a" })];
    const { rpcUrl, chainId } = world.chain;
    const env = { HOLDFAST_RPC_URL: rpcUrl, HOLDFAST_RPC_FALLBACK_URLS: [rpcUrl, first.url, second.url].join() };
    const network = { name: "local", chainId };
    const checks = fallbackChecks(network, { confirmations: 2 }, Configuration.from(env), async () => world.deployment);
    const lines = await Promise.all(
      checks.map(async ({ name, run }) => [name, ...Object.values(await run())].join(" ")),
    );
    expect(lines[0]).to.match(/^rpc-2 ok /);
    expect(lines[1]).to.match(/^rpc-3 warn It is 5 epochs behind .* URL 2 of HOLDFAST_RPC_FALLBACK_URLS/);
    expect(lines[2]).to.match(/^rpc-4 warn .*chain 314 \(mainnet\)/);
  });
});
