// An operator's path, from outside. `holdfast dev` stands in for the public network, behind a hosted RPC.
import { execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect } from "chai";
import { callRpc, createLotus } from "../../chain/lotus.ts";
import { listChecks } from "../../cli/doctor/checks.ts";
import { runChecks } from "../../cli/doctor/report.ts";
import { startLocalNode } from "../../cli/local-node.ts";
import { networkNamed } from "../../cli/network.ts";
import { startServedNode } from "../../cli/served-node.ts";
import { LOCAL_SETTINGS } from "../../cli/settings.ts";
import { rejection, scratchFolder, seededBytes, until } from "../support/helpers.ts";
import { hostedRpc, reverseProxy } from "./proxies.ts";
import { fileWith, holdfast, json, launch, processesIn, refusal, startDev } from "./support.ts";

const CONTRACTS = ["Replicas", "DealClient", "PinningRequests", "ReplicaBounties", "HoldfastJobs"];
const LIBRARIES = 2;

describe("an operator", () => {
  const cwd = scratchFolder();
  const dir = join(cwd, "node");
  const file = join(cwd, "deployments", "local.json");
  let network, rpc, proxy, env, deployer, oracle, user, deployment, serving;

  const at = (more = {}) => ({ cwd, env: { ...env, ...more } });
  const sentBy = ({ address }) => createLotus(network.rpc).getTransactionCount({ address, blockTag: "pending" });
  const gateway = () =>
    serving?.gateway ?? `http://127.0.0.1:${JSON.parse(readFileSync(join(dir, "ports.json"))).gateway}`;

  async function startServe(more?) {
    const run = launch(["serve", "--json"], at(more));
    await until("the node is ready", () => run.stdout.endsWith("\n") || run.child.exitCode !== null);
    expect(run.child.exitCode, run.stderr).to.equal(null);
    serving = {
      ...JSON.parse(run.stdout),
      stop: (signal) => (run.child.kill(signal), (serving = undefined), run.ended),
    };
  }

  /** Some of the doctor's findings, by name. In this process, which is quicker than the command. */
  async function examine(names, more = {}, { on = "local", directory = dir } = {}) {
    const changed = { ...env, HOLDFAST_DEPLOYMENT: file, ...more };
    const all = listChecks(networkNamed(on, changed), directory, 0, changed);
    const wanted = new Set(names);
    for (const { name, needs = [] } of all.toReversed())
      if (wanted.has(name)) needs.forEach((need) => wanted.add(need));
    const checks = all.filter(({ name }) => wanted.has(name));
    const findings = await runChecks(checks, new AbortController().signal);
    const lines = findings.map(({ name, status, message, remedy }) => [name, `${status}: ${message} ${remedy ?? ""}`]);
    return Object.fromEntries(lines);
  }

  function deploymentWith(changes) {
    const contracts = { ...deployment.contracts, ...changes };
    return { HOLDFAST_DEPLOYMENT: fileWith(JSON.stringify({ ...deployment, contracts }), "deployment.json") };
  }

  before(async () => {
    network = await startDev();
    [deployer, oracle, user] = network.accounts.slice(3);
    [rpc, proxy] = [await hostedRpc(network.rpc), await reverseProxy(gateway)];
    const key = Buffer.from(`\ufeff${oracle.privateKey.slice(2)} \r\n`, "utf16le");
    env = {
      ...rpc.env,
      HOLDFAST_NETWORK: "local",
      HOLDFAST_DIR: dir,
      HOLDFAST_PORT: "0",
      HOLDFAST_ORACLE_KEY_FILE: fileWith(key, "oracle key.txt"),
      HOLDFAST_PUBLIC_URL: proxy.url,
      HOLDFAST_PUBLIC_HOSTS: "false",
    };
  });
  afterEach(() => void (rpc.intercept = proxy.tamper = undefined));
  after(async () => {
    await serving?.stop("SIGTERM");
    rpc?.close();
    proxy?.close();
    await network?.stop();
  });

  it("deploys each contract once, although the command is killed as a message arrives", async () => {
    const options = at({ HOLDFAST_PRIVATE_KEY: deployer.privateKey });
    const first = launch(["deploy"], options);
    let sent = 0;
    rpc.intercept = async (call, pass) => {
      if (call.method !== "eth_sendRawTransaction" || ++sent < 4) return;
      first.child.kill("SIGKILL");
      await first.ended;
      return pass(call);
    };
    await first.ended;
    await until("the message is there", async () => (await sentBy(deployer)) === 4);
    rpc.intercept = undefined;
    expect((await examine(["deployment"])).deployment).to.match(/^fail: .* is not finished/);

    deployment = await json(["deploy"], options);
    expect(deployment.created).to.deep.equal(["BountyOffers", "ProviderAgents", "ReplicaBounties", "HoldfastJobs"]);
    expect(Object.keys(deployment.contracts)).to.deep.equal(CONTRACTS);
    expect(await sentBy(deployer)).to.equal(CONTRACTS.length + LIBRARIES);
    expect(JSON.parse(readFileSync(file)).contracts).to.deep.equal(deployment.contracts);
    expect(readdirSync(join(cwd, "deployments"))).to.deep.equal(["local.json"]);
  });

  it("finds from Hardhat that nothing is left to deploy", async () => {
    const root = join(import.meta.dirname, "../..");
    const variables = { ...env, HOLDFAST_DEPLOYMENT: file, HOLDFAST_PRIVATE_KEY: deployer.privateKey };
    const args = [join(root, "node_modules/.bin/hardhat"), "deploy", "--network", "local", "--oracle", oracle.address];
    const machine = { PATH: process.env.PATH, HOME: scratchFolder(), CI: "true", HARDHAT_DISABLE_TELEMETRY: "true" };
    const options = { cwd: root, env: { ...machine, ...variables } };
    const { stdout } = await promisify(execFile)(process.execPath, args, options);
    expect(stdout).to.equal(`The deployment is in ${file}\n`);
    expect(await sentBy(deployer)).to.equal(CONTRACTS.length + LIBRARIES);
  });

  it("passes the doctor before the first start, and is warned of a private URL", async () => {
    const { ok, checks } = await json(["doctor"], at({ HOLDFAST_PUBLIC_URL: "" }));
    expect(ok).to.equal(true);
    const named = Object.fromEntries(checks.map((check) => [check.name, check]));
    expect(checks.filter(({ status }) => status !== "ok")).to.deep.equal([named["public-url"]]);
    expect(named["public-url"].message).to.contain("reaches this gateway, with HEAD and ranges, but it is private");
    expect(named.providers.message).to.contain("5 distinct owners");
    expect(readdirSync(cwd)).to.deep.equal(["deployments"]);
  });

  it("gets a failure from the doctor, with a remedy and without the secrets that the RPC quotes", async () => {
    const { code, stdout, stderr } = await holdfast(
      ["doctor"],
      at({ HOLDFAST_RPC_TOKEN: "an-expired-token", HOLDFAST_PUBLIC_URL: "", HOLDFAST_DEBUG: "1" }),
    );
    expect(code).to.equal(1);
    expect(stdout).to.match(/^fail +rpc +.*No account for .* Check HOLDFAST_RPC_URL and HOLDFAST_RPC_TOKEN\.$/m);
    expect(stdout).to.match(/^skip +providers +Not checked, since rpc failed\.$/m);
    expect(stdout).to.match(/^ok +database /m);
    expect(stdout + stderr)
      .to.not.contain(rpc.key)
      .and.to.not.contain("an-expired-token");
  });

  it("is told of an RPC that lacks a method or history, is behind, or is on another chain", async () => {
    const failing = (method, error) => (call) => (call.method === method ? { error } : undefined);
    rpc.intercept = failing("Filecoin.StateMinerInfo", { code: -32601, message: "method not found" });
    expect((await examine(["methods"])).methods).to.contain("fail: It does not serve Filecoin.StateMinerInfo.");
    rpc.intercept = failing("eth_getLogs", { code: 1, message: "module disabled" });
    expect((await examine(["logs"])).logs).to.match(/^fail: .*module disabled.*indexes events/);
    rpc.intercept = ({ method, params }) =>
      method === "eth_getLogs" && Number(params[0].fromBlock) === deployment.fromEpoch
        ? { error: { code: 1, message: "lookbacks of more than 1m0s are disallowed" } }
        : undefined;
    expect((await examine(["logs"])).logs).to.match(/^warn: It has no logs from \d+ epochs ago/);

    const agedBy = (seconds) => async (call, pass) => {
      if (call.method !== "eth_getBlockByNumber") return;
      const timestamp = `0x${(Math.round(Date.now() / 1000) - seconds).toString(16)}`;
      return { result: { ...(await pass(call)).result, timestamp } };
    };
    rpc.intercept = agedBy(3600);
    expect((await examine(["rpc"], {}, { on: "calibration" })).rpc).to.match(/^fail: .* is 60 minutes old/);
    rpc.intercept = agedBy(30);
    const found = await examine(["chain", "key", "deployment"], {}, { on: "calibration" });
    expect(found.chain).to.match(/^fail: .*not on chain 314159/);
    expect(found.key).to.match(/^fail: .*whose keys everyone has/);
    expect(found.deployment).to.match(/^fail: .*is for chain 31415926/);
  });

  it("is told of contracts that are missing, not ours, or wired to others", async () => {
    const told = async (changes) => (await examine(["contracts"], deploymentWith(changes))).contracts;
    expect(await told({ DealClient: user.address })).to.match(/^fail: This chain has no contract at /);
    expect(await told({ DealClient: deployment.contracts.Replicas })).to.match(
      /^fail: .* not this release's DealClient/,
    );
    for (const name of ["PinningRequests", "ReplicaBounties", "HoldfastJobs", "DataDAO"]) {
      expect(await told({ [name]: network.contracts[name] })).to.match(new RegExp(`^fail: ${name} is wired to`));
    }
  });

  it("is told of a key without funds or the role, too few providers and an absent database", async () => {
    const found = await examine(["oracle", "wallet", "escrow", "providers", "database"], {
      HOLDFAST_ORACLE_KEY_FILE: "",
      HOLDFAST_ORACLE_KEY: "33".repeat(32),
      HOLDFAST_MAX_PRICE: "30000000 attoFIL",
      HOLDFAST_DATABASE_URL: `postgres://me:pa55word@${new URL(rpc.url).host}/holdfast`,
    });
    expect(found.oracle).to.contain(`warn: The default oracle is ${oracle.address}`);
    expect(found.wallet).to.match(/^fail: The wallet has 0 FIL\. Send at least/);
    expect(found.escrow).to.match(/^warn: .*cannot pay for 3 deals/);
    expect(found.providers).to.match(/^warn: Providers of 2 distinct owners .*3 too dear/);
    expect(found.database)
      .to.match(/^fail: Cannot open the database/)
      .and.to.not.contain("pa55word");
  });

  it("serves, and keeps the RPC's URL and the tokens to itself", async () => {
    await startServe();
    const token = readFileSync(join(dir, "token"), "utf8").trim();
    expect(serving).to.deep.include({ oracle: oracle.address, contracts: deployment.contracts, publicUrl: proxy.url });
    expect(JSON.stringify(serving)).to.not.contain(token);
    const reply = await fetch(`${serving.api}/v1/network`, { headers: { authorization: `Bearer ${token}` } });
    expect(await reply.json()).to.include({ rpc: null, gateway: proxy.url });
  });

  it("stores through that node to proven replicas, which providers download from the public URL", async () => {
    const args = ["store", fileWith(seededBytes(100_000, "operator")), "--wait"];
    // After a quiet second the chain slows to 30 s an epoch, which a busy machine would otherwise have to sit out.
    const advance = () => callRpc(createLotus(network.rpc), "Devnet.Advance", [1]).catch(() => undefined);
    const clock = setInterval(advance, 1000);
    const stored = await json(args, at({ HOLDFAST_PRIVATE_KEY: user.privateKey })).finally(() => clearInterval(clock));
    expect(stored.state).to.equal("stored");
    expect(stored.replicas.filter(({ state }) => state === "active")).to.have.length(3);
    expect(stored.orders[0].failedDeals).to.deep.equal([]);
    expect(proxy.paths).to.include(`/holdfast/piece/${stored.replicas[0].aggregate}`);

    // The chain has been racing, and the doctor warns of an indexer that trails it.
    await until("the indexer has caught up", async () => (await examine(["node"])).node.startsWith("ok"));
    const found = await examine(["node", "database", "escrow", "public-url"]);
    expect(found.node).to.match(/^ok: The node at .* has indexed/);
    expect(found.database).to.match(/^ok/);
    expect(found.escrow).to.match(/^ok: 0\.\d+ FIL is locked/);
    expect(found["public-url"]).to.contain(`${proxy.url} reaches this gateway`);
  });

  it("is told which variable names a command's RPC, when that one fails", async () => {
    const told = await refusal(["refund", "1"], at({ HOLDFAST_RPC_TOKEN: "an-expired-token" }));
    expect(told).to.contain("name one that works in HOLDFAST_RPC_URL");
  });

  it("is told of a public URL that leads to another node, or drops HEAD or ranges", async () => {
    const told = async (more?) => (await examine(["public-url"], more))["public-url"];
    expect(await told({ HOLDFAST_PUBLIC_URL: network.gateway })).to.match(/^fail: .*not as this node's gateway/);
    expect(await told({ HOLDFAST_PUBLIC_URL: serving.gateway })).to.match(/^fail: The running node gives providers/);
    proxy.tamper = ({ method }) => (method === "HEAD" ? 405 : undefined);
    expect(await told()).to.match(/^fail: .*does not answer HEAD/);
    proxy.tamper = ({ headers }) => void delete headers.range;
    expect(await told()).to.match(/^fail: .*does not serve ranges/);
  });

  it("stops cleanly, and starts again while the RPC refuses, with no secret in its log", async () => {
    const first = await serving.stop("SIGTERM");
    expect(first.code).to.equal(0);
    expect(processesIn(dir)).to.deep.equal([]);
    const stopped = await examine(["database", "public-url"]);
    expect(stopped.database).to.match(/^ok: The embedded database is indexed to epoch \d+/);
    expect(stopped["public-url"]).to.contain(`${proxy.url} reaches this gateway`);

    await startServe({ HOLDFAST_RPC_TOKEN: "an-expired-token", HOLDFAST_LOG_LEVEL: "debug" });
    const told = await until("it has failed", async () => /^fail.*/.exec((await examine(["node"])).node)?.[0]);
    expect(told).to.contain("is degraded");
    const second = await serving.stop("SIGINT");
    expect(second.stderr).to.contain("Cannot index the chain");
    const output = told + first.stdout + first.stderr + second.stdout + second.stderr;
    for (const secret of [rpc.key, rpc.token, "an-expired-token", oracle.privateKey.slice(2)]) {
      expect(output).to.not.contain(secret);
    }
  });

  it("is refused a new node that has neither the key nor a cluster's database", async () => {
    const { message } = await rejection(
      startServedNode({ dir: scratchFolder(), deployment, settings: LOCAL_SETTINGS }),
    );
    expect(message).to.contain("name its Postgres in HOLDFAST_DATABASE_URL");
  });

  it("is refused its directory for another deployment, another key or a local network", async () => {
    const other = await rejection(startServedNode({ dir, deployment: network, account: oracle }));
    expect(other.message).to.contain(`${dir} holds data for Replicas ${deployment.contracts.Replicas}`);
    const key = { HOLDFAST_ORACLE_KEY_FILE: "", HOLDFAST_ORACLE_KEY: user.privateKey };
    expect((await examine(["directory"], key)).directory).to.contain(`holds data for oracle ${oracle.address}`);
    expect((await examine(["directory"], {}, { directory: network.dir })).directory).to.contain("of `holdfast dev`");
    const { message } = await rejection(startLocalNode({ dir, port: 0, settings: LOCAL_SETTINGS }));
    expect(message).to.contain("holds data of `holdfast serve`");
  });
});
