import { once } from "node:events";
import { readFileSync, rmSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { expect } from "chai";
import { bytesToHex, encodeFunctionData } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { deployContracts } from "../../chain/deploy.ts";
import { LOCAL_JOB_TERMS } from "../../chain/job-terms.ts";
import { createLotus } from "../../chain/lotus.ts";
import { sendAndWait } from "../../chain/wallet.ts";
import { deploymentFile } from "../../cli/deployment-file.ts";
import { listChecks } from "../../cli/doctor/checks.ts";
import { runChecks } from "../../cli/doctor/report.ts";
import { DEFAULT_ENDPOINTS } from "../../cli/endpoints.ts";
import { startServedNode } from "../../cli/served-node.ts";
import { LOCAL_SETTINGS } from "../../cli/settings.ts";
import { startDevnet } from "../../devnet/network.ts";
import { hashAggregate } from "../../oracle/aggregate/hashing.ts";
import { carOf, MiB, sampleDag } from "../store/support.ts";
import { pinTerms } from "../support/chain.ts";
import { freshDatabase } from "../support/database.ts";
import { quickFolder, rejection, seededBytes, testLog as log, until } from "../support/helpers.ts";
import { gatewayWith, providersIn } from "./support.ts";

describe("nodes with roles of their own", function () {
  const root = quickFolder();
  const running = new Map();
  const dag = sampleDag(3, 20_000, "roles");
  let database, devnet, lotus, deployment, oracle, user, publicUrl;

  async function start(name, roles, { account = roles.includes("deals") ? oracle : undefined, ...more } = {} as any) {
    const own = { roles, bucketAgeMs: 200, databaseUrl: database.url, contentStore: join(root, "content") };
    const node = await startServedNode({
      ...{ dir: join(root, name), port: 0, deployment, account, log, rpc: { url: devnet.chain.rpcUrl } },
      network: { name: "local", chainId: deployment.chainId },
      settings: { ...LOCAL_SETTINGS, ...own, ...more },
      endpoints: { ...DEFAULT_ENDPOINTS, publicUrl: roles.includes("gateway") ? undefined : publicUrl },
    });
    running.set(name, node);
    return node;
  }
  async function stop(name) {
    const node = running.get(name);
    running.delete(name);
    await node[Symbol.asyncDispose]();
  }
  async function ask(path, node = running.get("front")) {
    const response = await fetch(node.api + path, { headers: { authorization: `Bearer ${node.token}` } });
    return response.json();
  }
  const reach = (what, path, passes) => until(what, async () => ((found) => passes(found) && found)(await ask(path)));
  const idOf = (name) => running.get(name).context.node.id;

  before(async () => {
    database = await freshDatabase();
    devnet = await startDevnet({ dir: join(root, "devnet"), port: 0, chain: { busyEpochMs: 50 }, log });
    const accounts = devnet.chain.accounts.map(({ privateKey }) => privateKeyToAccount(privateKey));
    [user, oracle] = accounts;
    lotus = createLotus(devnet.chain.rpcUrl, { pollMs: 50 });
    const keeper = deploymentFile(join(root, "deployment.json"));
    const terms = { defaultOracle: oracle.address, jobTerms: LOCAL_JOB_TERMS };
    deployment = await deployContracts(lotus, { keeper, deployer: accounts.at(-1), ...terms });
    // The first has no key, so it waits to be told whose oracle it serves.
    const front = start("front", ["api", "gateway"]);
    await until("it has begun", () => database.db.selectFrom("clusterIdentity").selectAll().executeTakeFirst());
    publicUrl = `http://127.0.0.1:${JSON.parse(readFileSync(join(root, "front", "ports.json"), "utf8")).gateway}`;
    await start("dealer", ["deals"]);
    await front;
  });

  after(async () => {
    await Promise.all([...running.keys()].map(stop));
    await devnet?.stop();
    await database?.close();
  });

  it("shares the first node's token and DID, and says which roles nobody has", async () => {
    const [front, dealer] = [running.get("front"), running.get("dealer")];
    expect(readFileSync(join(root, "dealer", "token"), "utf8").trim()).to.equal(front.token);
    expect(dealer.context.clusterSecret).to.deep.equal(front.context.clusterSecret);
    expect(dealer.context.sources.peerId).not.to.equal(front.context.sources.peerId);
    expect((await ask("/v1/network")).oracle).to.equal(oracle.address);
    expect(await ask("/v1/cluster")).to.deep.include({
      indexer: null,
      signer: idOf("dealer"),
      missingRoles: ["indexer", "pinning", "commp", "upkeep"],
    });
    expect(await ask("/health", dealer)).to.include({ status: "degraded", reason: "No node is indexing the chain." });
    expect((await ask("/v1/cluster", dealer)).error.message).to.contain("lacks the role api");
  });

  it("has the doctor judge each node by its roles", async () => {
    async function examine(name, roles, more = {}) {
      const env = {
        HOLDFAST_ROLES: roles,
        HOLDFAST_DATABASE_URL: database.url,
        HOLDFAST_PUBLIC_URL: publicUrl,
        ...more,
      };
      const network = { name: "local", chainId: deployment.chainId, deploymentPath: join(root, "deployment.json") };
      const wanted = ["key", "deployment", "directory", "node", "public-url"];
      const checks = listChecks(network as any, join(root, name), 0, env).filter(({ name }) => wanted.includes(name));
      const findings = await runChecks(checks, new AbortController().signal);
      return Object.fromEntries(findings.map(({ name, status, message }) => [name, `${status}: ${message}`]));
    }
    const key = { HOLDFAST_ORACLE_KEY: devnet.chain.accounts[1].privateKey };
    const [front, dealer] = [await examine("front", "api,gateway"), await examine("dealer", "deals", key)];
    const unstarted = await examine("unstarted", "pinning");
    for (const report of [front, dealer, unstarted]) {
      expect(report.key).to.match(/^ok/);
      expect(report.directory).to.match(/^ok/);
      expect(report["public-url"]).to.match(/^warn.* gateway, with HEAD and ranges/);
    }
    for (const { node } of [front, dealer]) expect(node).to.match(/^fail.* is degraded: No node is indexing/);
  });

  it("refuses a node with another oracle's key", async () => {
    const error = await rejection(start("stranger", ["deals"], { account: user }));
    expect(error.message).to.contain(`that of oracle ${oracle.address}`);
  });

  it("takes a request as far as there are roles for it", async () => {
    const { abi } = running.get("front").context.contracts.pinningRequests;
    const origin = await gatewayWith({ [String(dag.root)]: carOf(dag) });
    const terms = pinTerms(0, { cid: bytesToHex(dag.root.bytes), origins: [origin.url], replicas: 2 });
    const data = encodeFunctionData({ abi, functionName: "pin", args: [terms] });
    await sendAndWait(lotus, user, { to: deployment.contracts.PinningRequests, data });
    const isDue = (kind) => () =>
      database.db.selectFrom("tasks").selectAll().where("kind", "=", kind).executeTakeFirst();

    await start("indexer", ["indexer"]);
    await until("it waits to be pinned", isDue("free-pin"));
    expect(origin.asked).to.deep.equal([]);
    await reach("pinning is missed", "/health", ({ reason }) => reason?.includes("pinning"));

    const pinner = await start("pinner", ["pinning", "indexer"]);
    await until("it waits to be laid out", isDue("commp"));
    expect(await database.db.selectFrom("deals").selectAll().execute()).to.deep.equal([]);
    await start("hasher", ["commp", "upkeep"]);
    expect(
      providersIn(await reach("it is stored", "/v1/requests/1", ({ state }) => state === "stored")),
    ).to.have.length(2);
    await reach("all is well", "/health", ({ status }) => status === "ok");

    const body = JSON.stringify({ cid: String(dag.root) });
    const { api, token } = running.get("front");
    const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
    const pin = await (await fetch(`${api}/pinning/pins?replicas=0`, { method: "POST", headers, body })).json();
    expect(pin.delegates).to.deep.equal(pinner.context.sources.multiaddrs);
  });

  it("does not read an aggregate's bytes when it is asked twice for the layout", async () => {
    const read = () => database.db.selectFrom("aggregates").selectAll().executeTakeFirstOrThrow();
    await hashAggregate(running.get("hasher").context, (await read()).id, new AbortController().signal);
    expect(await read()).to.include({ state: "closed", checkedAt: null });
  });

  it("hands the indexer to a standby, and repairs a copy after another node has checked the bytes", async () => {
    expect((await ask("/v1/cluster")).indexer).to.equal(idOf("indexer"));
    await stop("indexer");
    await reach("the standby indexes", "/v1/cluster", ({ indexer }) => indexer === idOf("pinner"));

    const [lost] = providersIn(await ask("/v1/requests/1"));
    await stop("hasher");
    await start("keeper", ["upkeep"]);
    await devnet.providers.find(({ id }) => id === lost).misbehave("terminate");
    await until("the check is handed over", () =>
      database.db.selectFrom("aggregates").select("id").where("reason", "like", "%being checked%").executeTakeFirst(),
    );
    await start("hasher", ["commp"]);
    await reach(
      "it is repaired",
      "/v1/requests/1",
      (status) => status.replicas.length > 2 && status.state === "stored",
    );
  });

  it("finishes an upload under way when it is stopped, and takes no other", async () => {
    const node = await start("second", ["api"], { drainMs: 60_000 });
    const headers = { authorization: `Bearer ${node.token}` };
    const stream = await fetch(`${node.api}/v1/events/stream`);
    const upload = request(`${node.api}/v1/uploads/file?replicas=0&name=late`, { method: "POST", headers });
    upload.write(seededBytes(12 * MiB, "late"));
    await until("the upload is under way", () =>
      database.db.selectFrom("blockFiles").select("id").where("state", "=", "writing").executeTakeFirst(),
    );

    const stopping = stop("second");
    await until("it refuses connections", () => fetch(`${node.api}/health`).then(() => false, Boolean));
    await rejection(stream.text());
    upload.end("the rest");
    const [response] = await once(upload, "response");
    const { cid } = JSON.parse(Buffer.concat(await Array.fromAsync(response)).toString());
    await stopping;
    const tail = await fetch(`${publicUrl}/ipfs/${cid}`, { headers: { range: `bytes=${12 * MiB}-` } });
    expect(await tail.text()).to.equal("the rest");
  });

  it("takes a new token from the first node's directory, and from no other", async () => {
    const { token } = running.get("front");
    await Promise.all([stop("front"), stop("keeper")]);
    for (const name of ["front", "keeper"]) rmSync(join(root, name, "token"));
    expect((await start("keeper", ["upkeep"])).token).to.equal(token);
    const renewed = (await start("front", ["api", "gateway"])).token;
    expect(renewed).not.to.equal(token);
    expect((await start("second", ["api"])).token).to.equal(renewed);
  });
});
