import { expect } from "chai";
import { encodeErrorResult, keccak256, numberToHex, parseAbi, slice } from "viem";
import { HoldfastError } from "../../../formats/errors.ts";
import { rejection } from "../../support/helpers.ts";
import { deployment, LOGGER, pausedChain, REVERTER } from "./setup.ts";

describe("Lotus front: blocks, calls and logs", () => {
  let chain, rpc, latest, block, transact, send, deploy, logger;
  before(async () => {
    ({ chain, rpc, latest, block, transact, send, deploy } = await pausedChain({ limits: { maxLogResults: 3 } }));
    logger = await deploy(LOGGER);
  });
  after(() => chain.stop());

  const failure = (...request) => rejection(rpc(...request));
  const logs = (from, to, more) =>
    rpc("eth_getLogs", { fromBlock: numberToHex(from), toBlock: numberToHex(to), ...more });
  const epochSeenAt = async (at) => Number(slice(await rpc("eth_call", { to: logger }, at), 0, 32));

  it("jumps by null rounds, keeping links and 30 seconds an epoch", async () => {
    for (const epochs of [1, 2, 3, 600_000]) {
      const before = await block("latest");
      expect(await rpc("Devnet.Advance", epochs)).to.equal(Number(before.number) + epochs);
      const after = await block("latest");
      expect(after.parentHash).to.equal(before.hash);
      expect(after.timestamp - before.timestamp).to.equal(30 * epochs);
      expect(slice(await rpc("eth_call", { to: logger }, "latest"), 32)).to.equal(
        numberToHex(BigInt(after.timestamp), { size: 32 }),
      );
    }
    for (const nonsense of [0, -1, 1.5, "7", null, 1e15]) {
      expect((await failure("Devnet.Advance", nonsense)).message).to.include("must be a whole number from 1");
    }
  });

  it("treats a null round as Lotus does", async () => {
    const start = await latest();
    await chain.advance(10);
    for (const epoch of [start + 1, start + 5, start + 9]) {
      const at = numberToHex(epoch);
      const expected = { code: 12, data: epoch, message: `requested epoch was a null round (${epoch})` };
      expect(await failure("eth_getBlockByNumber", at, false)).to.include(expected);
      expect(await failure("eth_getBlockReceipts", at)).to.include(expected);
      expect(await failure("eth_getTransactionByBlockNumberAndIndex", at, "0x0")).to.include(expected);
      expect(await epochSeenAt(at)).to.equal(start);
      expect(await logs(epoch, epoch)).to.deep.equal([]);
    }
  });

  it("resolves tags and refuses the future", async () => {
    await chain.mine(31);
    const epoch = await latest();
    const numbers = await Promise.all(
      ["pending", "safe", "finalized"].map(async (tag) => Number((await block(tag)).number)),
    );
    expect(numbers).to.deep.equal([epoch + 1, epoch - 30, epoch - 30]);
    expect([await epochSeenAt("pending"), await epochSeenAt("finalized")]).to.deep.equal([epoch + 1, epoch - 30]);
    expect((await rpc("Filecoin.ChainHead")).Height).to.equal(epoch + 1);
    expect((await rpc("Filecoin.ChainGetFinalizedTipSet")).Height).to.equal(epoch - 30);
    expect(await rejection(block(epoch + 1))).to.include({
      code: 1,
      message: "requested a future epoch (beyond 'latest')",
    });
  });

  it("keeps the state of the last 64 blocks, even if each follows a jump", async () => {
    const epochs = [];
    for (let i = 0; i < 66; i++) epochs.push(await chain.advance(100));
    expect(await epochSeenAt(numberToHex(epochs[1] + 1))).to.equal(epochs[1]);
    expect((await rejection(epochSeenAt(numberToHex(epochs[0])))).message).to.include("failed to load state tree");
  });

  it("limits log queries by tag, range and number of results", async () => {
    for (const data of ["0x01", "0x02", "0x03", "0x04"]) await send({ to: logger, data });
    const first = await chain.mine();
    const {
      logs: [last],
    } = await transact({ to: logger, data: "0x05", account: 1 });
    expect((await logs(first - 2880, first)).map(({ data }) => data)).to.deep.equal(["0x01", "0x02", "0x03", "0x04"]);
    expect(await logs(first, first + 1, { address: [logger], topics: [last.topics] })).to.deep.equal([last]);
    expect(await rpc("eth_getLogs", { blockHash: last.blockHash })).to.deep.equal([last]);

    expect((await rejection(logs(first, first + 1))).message).to.include("filter matches too many events");
    expect((await rejection(logs(first, first + 2))).message).to.include("not yet available");
    expect(await rejection(logs(first - 2881, first))).to.include({
      code: -32005,
      message: "block range exceeds maximum of 2880 (got 2881)",
    });
    expect((await failure("eth_getLogs", { fromBlock: "safe" })).message).to.equal("FromBlock is not a hex");
    expect((await failure("eth_getLogs", { toBlock: "finalized" })).message).to.equal("ToBlock is not a hex");
  });

  it("gives receipts and blocks the bloom filter of their logs", async () => {
    const { logs, logsBloom } = await transact({ to: logger });
    const digests = [logger, logs[0].topics[0]].map((item) => Buffer.from(keccak256(item, "bytes")));
    const bits = new Set(digests.flatMap((digest) => [0, 2, 4].map((at) => digest.readUInt16BE(at) % 2048)));
    expect(BigInt(logsBloom)).to.equal([...bits].reduce((sum, bit) => sum + 2n ** BigInt(bit), 0n));
    expect((await block("latest")).logsBloom).to.equal(logsBloom);
  });

  it("reports a revert with code 3, its reason and its data", async () => {
    const to = await deploy(REVERTER);
    const data = encodeErrorResult({ abi: parseAbi(["error Error(string)"]), args: ["no"] });
    for (const method of ["eth_call", "eth_estimateGas"]) {
      const error = await failure(method, { to, data }, "latest");
      expect(error).to.include({ code: 3, data });
      expect(error.message).to.include("message execution failed (exit=[33], revert reason=[Error(no)], vm error=[");
    }
  });

  it("estimates enough gas for an inner call whose failure the caller would ignore", async () => {
    // The inner contract needs a million gas at hand but uses little; the outer ignores how it ends.
    const demanding = await deploy(deployment("5a620f424010600a57fe5b5f5fa000"));
    const to = await deploy(deployment(`5f5f5f5f5f73${demanding.slice(2)}5af100`));
    const gas = BigInt(await rpc("eth_estimateGas", { to }));
    expect(Number(gas)).to.be.within(1_000_000, 1_400_000);
    expect((await transact({ to, gas })).logs).to.have.length(1);
  });

  it("estimates on top of the sender's pending messages", async () => {
    // Reverts unless it has a balance.
    const to = await deploy(deployment("476007575f5ffd5b00"));
    const request = { to, from: chain.accounts[0].address };
    expect((await failure("eth_estimateGas", request)).code).to.equal(3);
    await send({ to, value: 1n });
    expect(Number(await rpc("eth_estimateGas", request))).to.be.above(21_000);
    await chain.mine();
  });

  it("refuses events over the FVM's 8 KiB", async () => {
    const event = (bytes) => ({ to: logger, data: `0x${"01".repeat(bytes - 32)}` });
    expect((await transact(event(8192))).status).to.equal("0x1");
    expect((await failure("eth_estimateGas", event(8193))).message).to.include("exceeded the max size: 8193 > 8192");
    expect((await rejection(send(event(8193)))).message).to.include("exceeded the max size");
  });

  it("serves no test methods or unsigned sends, but those that are added", async () => {
    for (const method of ["anvil_setBalance", "evm_mine", "hardhat_setCode", "eth_sendTransaction", "constructor"]) {
      expect((await failure(method)).code).to.equal(-32601);
    }
    chain.addRpcMethod("Devnet.Refuse", ([why]) => Promise.reject(new HoldfastError("refused", why)));
    expect(await failure("Devnet.Refuse", "Not now.")).to.include({ code: 1, message: "Not now." });
  });

  it("answers batches, malformed requests and browsers", async () => {
    const post = async (body) => (await fetch(new URL("/", chain.rpcUrl), { method: "POST", body })).json();
    const batch = [
      { id: 1, method: "eth_chainId" },
      { id: 2, method: "eth_getBalance", params: ["0x12", "latest"] },
      7,
    ];
    const replies = await post(JSON.stringify(batch));
    expect(replies.map(({ result, error }) => result ?? error.code)).to.deep.equal([
      numberToHex(31415926),
      -32602,
      -32600,
    ]);
    expect((await post("{")).error.code).to.equal(-32700);
    expect((await fetch(chain.rpcUrl, { method: "OPTIONS" })).headers.get("access-control-allow-origin")).to.equal("*");
  });

  it("limits the lookback when asked to", async () => {
    const gateway = await pausedChain({ limits: { lookback: 2880 } });
    try {
      const start = await gateway.latest();
      await gateway.chain.advance(2881);
      const message = "bad tipset height: lookbacks of more than 24h0m0s are disallowed";
      const at = numberToHex(start);
      expect((await rejection(gateway.block(start))).message).to.equal(message);
      expect((await rejection(gateway.rpc("eth_getLogs", { fromBlock: at, toBlock: at }))).message).to.equal(message);
    } finally {
      await gateway.chain.stop();
    }
  });
});
