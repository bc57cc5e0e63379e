import { spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, readdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { numberToHex } from "viem";
import { startChain } from "../../../devnet/chain/start.ts";
import { rejection, scratchFolder, testLog, until } from "../../support/helpers.ts";
import { connect, deployment, LOGGER, pausedChain } from "./setup.ts";

const anvilPid = (dir) => parseInt(readFileSync(join(dir, "anvil.pid"), "utf8"));

function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

describe("local chain: stopping, crashing and resuming", () => {
  const cleanups = [];
  afterEach(() => Promise.all(cleanups.splice(0).map((cleanup) => cleanup())));

  async function start(dir) {
    const started = await pausedChain({ dir, busyEpochMs: 1000 });
    cleanups.push(() => started.chain.stop());
    return started;
  }

  function launch(...args) {
    const child = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "inherit"] });
    cleanups.push(() => child.kill("SIGKILL"));
    return child;
  }

  it("resumes with the same blocks, logs, states, pool and base fee after jumps and a reorg", async () => {
    const first = await start();
    const to = await first.deploy(LOGGER);
    const { logs, blockNumber } = await first.transact({ to, data: "0x01" });
    for (let i = 0; i < 40; i++) {
      await first.chain.mine(9);
      await first.chain.advance(5000);
    }
    await first.chain.reorg(3);
    await first.chain.setBaseFee(200n);
    const pending = await first.send();
    const latest = await first.block("latest");
    const earlier = numberToHex(latest.number - 25_000);
    const answer = await first.rpc("eth_call", { to }, earlier);
    const pid = anvilPid(first.dir);
    await first.chain.stop();
    expect(isRunning(pid)).to.equal(false);

    const second = await start(first.dir);
    expect(await second.block("latest")).to.deep.equal(latest);
    expect(await second.rpc("eth_getLogs", { fromBlock: blockNumber, toBlock: blockNumber })).to.deep.equal(logs);
    expect(await second.rpc("eth_call", { to }, earlier)).to.equal(answer);
    await second.chain.mine();
    expect(await second.block("latest")).to.deep.include({
      parentHash: latest.hash,
      transactions: [pending],
      baseFeePerGas: "0xc8",
    });
  });

  it("falls back to older snapshots when one is damaged or lacks a block hash that a message read", async () => {
    const first = await start();
    // Stores the hash of the tenth block back.
    const to = await first.deploy(deployment("600a4303405f5500"));
    await first.chain.mine(127);
    await first.transact({ to });
    await first.chain.mine(390);
    const stored = await first.rpc("eth_getStorageAt", to, "0x0", "latest");
    expect(stored).to.equal((await first.block(6_000_119)).hash);
    await first.chain.stop();
    const folder = join(first.dir, "snapshots");
    writeFileSync(
      join(
        folder,
        readdirSync(folder).find((name) => name.startsWith("6000255")),
      ),
      "damaged",
    );
    expect(await (await start(first.dir)).rpc("eth_getStorageAt", to, "0x0", "latest")).to.equal(stored);
  });

  it("loses no acknowledged message or block to kill -9 under load, and anvil ends with it", async () => {
    const dir = scratchFolder();
    const hashes = [];
    const blocks = [];
    for (const count of [7, 19]) {
      const child = launch(join(import.meta.dirname, "run-chain.ts"), dir);
      const { send, block } = connect(JSON.parse((await once(child.stdout, "data")).toString()));
      const pid = anvilPid(dir);
      const load = [0, 1, 2].map(async (account) => {
        for (;;) {
          hashes.push(await send({ account }));
          blocks.push(await block("latest"));
          if (hashes.length >= count) child.kill("SIGKILL");
        }
      });
      await Promise.all([Promise.allSettled(load), once(child, "exit")]);
      await until("anvil has ended", () => !isRunning(pid));
    }
    appendFileSync(join(dir, "journal.jsonl"), '{"type":"blo');

    const { chain, receipt, block } = await start(dir);
    await chain.mine();
    expect(hashes.length).to.be.at.least(19);
    for (const hash of hashes) expect((await receipt(hash)).status).to.equal("0x1");
    for (const seen of blocks) expect(await block(seen.number)).to.deep.equal(seen);
  });

  it("carries on when anvil is killed", async () => {
    const { chain, dir, send, receipt, rpc } = await start();
    for (let round = 1; round <= 2; round++) {
      const hash = await send({ value: 1n });
      const mining = chain.mine(5);
      process.kill(anvilPid(dir), "SIGKILL");
      await mining;
      expect((await receipt(hash)).status).to.equal("0x1");
      expect(Number(await rpc("eth_getTransactionCount", chain.accounts[0].address, "latest"))).to.equal(round);
    }
  });

  it("ends a leftover anvil, but not another process that has its ID", async () => {
    const [ours, other] = [realpathSync(scratchFolder()), scratchFolder()];
    const idle = ["-e", "setInterval(() => {}, 1000)"];
    const [leftover, bystander] = [launch(...idle, join(ours, "anvil-cache")), launch(...idle)];
    writeFileSync(join(ours, "anvil.pid"), `${leftover.pid}\n`);
    writeFileSync(join(other, "anvil.pid"), `${bystander.pid}\n`);
    await Promise.all([once(leftover, "exit"), start(ours), start(other)]);
    expect([leftover.signalCode, isRunning(bystander.pid)]).to.deep.equal(["SIGKILL", true]);
  });

  it("refuses a busy port, a folder in use and a damaged journal", async () => {
    const { chain, dir } = await start();
    const [port, empty] = [Number(new URL(chain.rpcUrl).port), scratchFolder()];
    const failure = (options) => rejection(startChain({ port: 0, dir, log: testLog, ...options }));
    expect(await failure({ port, dir: empty })).to.include({
      code: "port-in-use",
      message: `Port ${port} is already in use.`,
    });
    expect(readdirSync(empty)).to.deep.equal([]);
    expect((await failure()).code).to.equal("chain-in-use");
    await chain.stop();
    appendFileSync(join(dir, "journal.jsonl"), "nonsense\n");
    expect((await failure()).code).to.equal("chain-damaged");
  });
});
