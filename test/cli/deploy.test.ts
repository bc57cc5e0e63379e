// Deployment through every way in which a message or the process can be lost.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { privateKeyToAccount } from "viem/accounts";
import { LOCAL_DAO_TERMS } from "../../chain/dao-terms.ts";
import { deployContracts } from "../../chain/deploy.ts";
import { checkDeployment } from "../../chain/deployment-check.ts";
import { createLotus } from "../../chain/lotus.ts";
import { sendAndWait } from "../../chain/wallet.ts";
import { deployToNetwork } from "../../cli/deploy-network.ts";
import { networkNamed } from "../../cli/network.ts";
import { startChain } from "../../devnet/chain/start.ts";
import { rejection, scratchFolder, testLog, until } from "../support/helpers.ts";
import { hostedRpc } from "./proxies.ts";

const STEPS = [
  "Replicas",
  "DealClient",
  "PinningRequests",
  "BountyOffers",
  "ProviderAgents",
  "ReplicaBounties",
  "HoldfastJobs",
];
const KILLED = new Error("Killed.");

describe("a deployment", () => {
  let chain, rpc, lotus, accounts;

  /** A deployer of its own, and a record that outlives each `run`. `onWrite` sees a record before it is kept. */
  function attempt(deployer = accounts.pop()) {
    const state = { deployer, record: undefined, onWrite: undefined, created: [] };
    const keeper = {
      name: "local.json",
      read: async () => structuredClone(state.record),
      async write(record) {
        const keep = () => void (state.record = structuredClone(record));
        await state.onWrite?.(record, keep);
        keep();
      },
    };
    const onCreated = (name) => state.created.push(name);
    return Object.assign(state, {
      run: (more = {}) =>
        deployContracts(lotus, { deployer, defaultOracle: deployer.address, keeper, onCreated, ...more }),
      sent: () => lotus.getTransactionCount({ address: deployer.address, blockTag: "pending" }),
    });
  }

  /** Leaves the first message recorded and not sent. */
  async function recordedOnly() {
    const deploying = attempt();
    deploying.onWrite = (_, keep) => (keep(), Promise.reject(KILLED));
    expect(await rejection(deploying.run())).to.equal(KILLED);
    // The first contract is all that these tests need.
    deploying.onWrite = ({ creations }, keep) =>
      creations.Replicas.pending ? undefined : (keep(), Promise.reject(KILLED));
    return deploying;
  }

  before(async () => {
    chain = await startChain({ dir: scratchFolder(), port: 0, log: testLog, busyEpochMs: 10 });
    rpc = await hostedRpc(chain.rpcUrl);
    lotus = createLotus(rpc.url, { token: rpc.token, pollMs: 10 });
    accounts = chain.accounts.map(({ privateKey }) => privateKeyToAccount(privateKey));
  });
  afterEach(() => void (rpc.intercept = undefined));
  after(async () => {
    rpc?.close();
    await chain?.stop();
  });

  describe("that was killed before and after every write of its record", () => {
    let deploying, deployment;
    before(async () => {
      deploying = attempt();
      const seen = new Set();
      deploying.onWrite = (record, keep) => {
        const pending = Object.values(record.creations).map((creation) => Boolean(creation.pending));
        const moment = JSON.stringify([pending, Boolean(record.contracts)]);
        if (seen.has(moment)) keep();
        seen.add(moment);
        throw KILLED;
      };
      while (!(deployment = await deploying.run().catch((error) => void expect(error).to.equal(KILLED))));
      expect(seen.size).to.equal(2 * STEPS.length + 1);
      deploying.onWrite = undefined;
    });

    it("made each contract and library once", async () => {
      expect(Object.keys(deploying.record.creations)).to.deep.equal(STEPS);
      expect(await deploying.sent()).to.equal(STEPS.length);
      await checkDeployment(lotus, deployment);
    });

    it("sends only a step that is new, and keeps it when it is no longer asked for", async () => {
      expect(await deploying.run()).to.deep.equal(deployment);
      const grown = await deploying.run({ dao: { members: [deploying.deployer.address], terms: LOCAL_DAO_TERMS } });
      expect(grown.contracts).to.include(deployment.contracts).and.to.have.property("DataDAO");
      expect(await deploying.run()).to.deep.equal(grown);
      expect(await deploying.sent()).to.equal(STEPS.length + 1);
    });

    it("refuses another deployer, other arguments, another chain and contracts that are not there", async () => {
      const { record, deployer } = deploying;
      const before = await deploying.sent();
      async function told(changes, options = {}) {
        const copy = Object.assign(attempt(deployer), { record: { ...record, ...changes } });
        return (await rejection(copy.run(options))).message;
      }
      expect(await told({}, { deployer: accounts[0] })).to.contain(`local.json was deployed by ${deployer.address}`);
      expect(await told({}, { proofPeriod: 7 })).to.contain(
        'Replicas with the arguments ["2880"], and these options give ["7"]',
      );
      expect(await told({}, { defaultOracle: accounts[0].address })).to.contain(
        "has PinningRequests with the arguments",
      );
      expect(await told({ chainId: 314 })).to.contain("is for chain 314");
      const edited = { ...record.contracts, Replicas: deployer.address };
      expect(await told({ contracts: edited })).to.contain(`lists Replicas at ${deployer.address}`);
      const creations = { ...record.creations, BountyOffers: { nonce: 99, args: [] } };
      expect(await told({ creations })).to.match(/has BountyOffers at 0x\w+, where this chain has no contract/);
      expect(await deploying.sent()).to.equal(before);
    });
  });

  it("sends a message again that the node took and lost", async () => {
    const deploying = await recordedOnly();
    let losses = 0;
    rpc.intercept = ({ method }) =>
      method === "eth_sendRawTransaction" && losses++ < 2 ? { result: `0x${"00".repeat(32)}` } : undefined;
    expect(await rejection(deploying.run())).to.equal(KILLED);
    expect(losses).to.be.above(2);
    expect(deploying.record.creations.Replicas).to.deep.equal({ nonce: 0, args: ["2880"] });
    expect(await deploying.sent()).to.equal(1);
  });

  it("outlasts a node that is busy for a moment, and reports one that keeps refusing", async () => {
    const deploying = await recordedOnly();
    let refusals = Infinity;
    rpc.intercept = ({ method }) =>
      method === "eth_sendRawTransaction" && refusals-- > 0
        ? { error: { code: 1, message: "server busy." } }
        : undefined;
    expect((await rejection(deploying.run())).message).to.contain("server busy.");
    refusals = 2;
    expect(await rejection(deploying.run())).to.equal(KILLED);
    expect(await deploying.sent()).to.equal(1);
  });

  it("takes a new nonce when another contract was created with its own", async () => {
    const deploying = await recordedOnly();
    await sendAndWait(lotus, deploying.deployer, { data: "0x60015ff3" });
    expect(await rejection(deploying.run({ confirmations: 2 }))).to.equal(KILLED);
    expect(deploying.record.creations.Replicas).to.deep.equal({ nonce: 1, args: ["2880"] });
  });

  it("stops at a message that fails on chain, and tries a new one the next time", async () => {
    const deploying = await recordedOnly();
    const { pending } = deploying.record.creations.Replicas;
    pending.gas = String(BigInt(pending.gas) / 2n);
    expect((await rejection(deploying.run())).message).to.match(/^Transaction 0x\w+ failed to create Replicas/);
    expect(await rejection(deploying.run())).to.equal(KILLED);
    expect(deploying.record.creations.Replicas).to.deep.equal({ nonce: 1, args: ["2880"] });
  });

  it("raises the fee of a message that is not mined, on the same nonce", async () => {
    const deploying = await recordedOnly();
    const { pending } = deploying.record.creations.Replicas;
    await chain.setBaseFee(BigInt(pending.maxFeePerGas) * 50n);
    const fees = [];
    const { onWrite } = deploying;
    deploying.onWrite = (record, keep) => (
      fees.push(record.creations.Replicas.pending?.maxFeePerGas),
      onWrite(record, keep)
    );
    expect(await rejection(deploying.run())).to.equal(KILLED);
    expect(BigInt(fees[0]) > BigInt(pending.maxFeePerGas)).to.equal(true);
    expect(await deploying.sent()).to.equal(1);
  });

  it("sends and records nothing for a deployer that cannot pay for all of it", async () => {
    const poor = attempt(privateKeyToAccount(`0x${"44".repeat(32)}`));
    expect((await rejection(poor.run())).message).to.contain(`${poor.deployer.address} has no FIL`);
    await sendAndWait(lotus, accounts[0], { to: poor.deployer.address, data: "0x", value: 10n ** 12n });
    expect((await rejection(poor.run())).message).to.match(/has 0\.000001 FIL and needs about 0\.\d+ FIL/);
    expect([poor.record, await poor.sent()]).to.deep.equal([undefined, 0]);
  });

  it("is refused on mainnet without the flag, and on a network that the RPC is not on", async () => {
    const folder = scratchFolder();
    const deployer = privateKeyToAccount(`0x${"11".repeat(32)}`);
    async function told(flags) {
      const network = networkNamed("mainnet", { HOLDFAST_DEPLOYMENT: join(folder, "mainnet.json") });
      return (await rejection(deployToNetwork({ network, rpc, deployer }, { oracle: deployer.address, ...flags })))
        .message;
    }
    expect(await told({})).to.contain("add --confirm-mainnet");
    expect(await told({ confirmMainnet: true })).to.equal(
      "The Filecoin node is on chain 31415926 (local), not on chain 314 (mainnet).",
    );
    expect(await told({ confirmMainnet: true, oracle: accounts[0].address })).to.contain("whose keys everyone has");
    expect(readdirSync(folder)).to.deep.equal([]);
  });

  it("keeps a second run away from its file", async () => {
    const network = networkNamed("local", { HOLDFAST_DEPLOYMENT: join(scratchFolder(), "local.json") });
    const deployer = accounts.pop();
    const stopping = new AbortController();
    const start = () =>
      deployToNetwork({ network, rpc, deployer, signal: stopping.signal }, { oracle: deployer.address });
    let isSending = false;
    rpc.intercept = ({ method }) =>
      method === "eth_sendRawTransaction" ? ((isSending = true), { result: "0x" }) : undefined;
    const first = rejection(start());
    await until("the first is under way", () => isSending);
    expect((await rejection(start())).message).to.equal(`Another deployment is writing to ${network.deploymentPath}.`);
    stopping.abort(KILLED);
    expect(await first).to.equal(KILLED);
  });
});
