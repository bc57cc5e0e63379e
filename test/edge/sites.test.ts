// One cluster of two sites. The worker is at `main`, and `east` has only an API and a gateway.
import { expect } from "chai";
import { bytesToHex, encodeFunctionData } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { sendAndWait } from "../../chain/wallet.ts";
import { prefer } from "../../cli/commands/provider-preference.ts";
import { derivedActorId } from "../../devnet/chain/actor-calls.ts";
import { maskedAddress, REGISTRY } from "../../devnet/chain/actors.ts";
import { adminAccount, ownerAccount, workerAccount } from "../../devnet/chain/keys.ts";
import { addressRegistryAbi, minerActorAbi } from "../../devnet/generated/abis.ts";
import { formatAddress } from "../../formats/address.ts";
import { chooseProviders } from "../../oracle/providers/choose.ts";
import { recordPing } from "../../oracle/providers/pings.ts";
import { sampleProvider } from "../../oracle/providers/sample.ts";
import { gatewayFor } from "../../oracle/sites/gateways.ts";
import { LOCAL_BOOST, providersIn, startWorld } from "../pipeline/support.ts";
import { clientOf, operatorOf } from "../service/support.ts";
import { carOf, dagOf, rawBlock, sampleDag } from "../store/support.ts";
import { quickFolder, rejection, seededBytes, until } from "../support/helpers.ts";
import { blsKey, delegatedKey, secpKey, walletVerify } from "./signers.ts";
import { filesAt, rpcFarFrom, startEdge } from "./support.ts";

const [WESTERN, EASTERN_CURIO, EASTERN_BOOST] = [1000, 1001, 1002];

describe("a cluster of two sites", () => {
  let world, edge, edgeOptions, main, east, anyone;
  before(async () => {
    world = await startWorld({
      hunters: false,
      settings: { minAggregateSize: 256, bucketAgeMs: 3_600_000, retryDelayMs: 500, sampleAgeMs: 3_600_000 },
      profiles: [
        { ...LOCAL_BOOST, id: WESTERN, owner: 0 },
        {
          ...LOCAL_BOOST,
          id: EASTERN_CURIO,
          owner: 1,
          latencyMs: 90,
          kind: "curio",
          mk12: false,
          ask: { minPieceSize: 256 },
        },
        { ...LOCAL_BOOST, id: EASTERN_BOOST, owner: 2, latencyMs: 90 },
      ],
    });
    const rpcUrl = await rpcFarFrom(world, WESTERN, 260);
    edgeOptions = { dir: quickFolder(), rpcUrl, site: "east", garbageIntervalMs: 500 };
    edge = await startEdge(world, edgeOptions);
    [main, east, anyone] = [operatorOf(world), operatorOf(edge), clientOf(edge, "")];
  });
  after(async () => {
    await edge?.stop();
    await world?.stop();
  });

  const upload = (client, dag, replicas) =>
    client.ok("POST", `/v1/uploads?replicas=${replicas}`, {
      body: carOf(dag),
      headers: { "content-type": "application/vnd.ipld.car" },
    });
  async function closeWith(...dags) {
    for (const { root } of dags) await world.reach(root, "dealing");
    await main.ok("POST", "/v1/buckets/global/close");
  }
  const block = (node, { cid }) => fetch(`${node.gateway}/ipfs/${cid}?format=raw`);
  const bytesOf = async (response) => Buffer.from(await (await response).arrayBuffer());
  const inDump = (value) => JSON.stringify(value, (_, each) => (typeof each === "bigint" ? "" : each));
  /** The gateways that the provider was told to download its last deal from. */
  function sourcesOf(id) {
    const provider = world.provider(id);
    const market = provider.deals().at(-1)?.params.transfer.params;
    const told = market ? Buffer.from(market).toString() : inDump(provider.directDeals().at(-1).params);
    return [...new Set(told.match(/http:\/\/[\d.:]+/g))];
  }
  const fillingsOpen = () => world.db.selectFrom("aggregates").selectAll().where("state", "=", "open").execute();

  it("lists its nodes to anyone", async () => {
    const { body, headers } = await anyone.call("GET", "/v1/nodes");
    expect(headers.get("access-control-allow-origin")).to.equal("*");
    expect(body.nodes).to.deep.equal([
      { site: "east", api: edge.node.api, gateway: edge.node.gateway },
      { site: "main", api: world.node.api, gateway: world.node.gateway },
    ]);
  });

  it("has each site ping the providers, whatever its roles", async () => {
    const tiersAt = async (site) =>
      (await main.ok("GET", `/v1/providers?sort=id&site=${site}`)).map(({ tier }) => tier);
    await until("the edge has pinged them by itself", async () => {
      const { status, body } = await main.call("GET", "/v1/providers?site=east&answering=true");
      return status === 200 && body.length === 3;
    });
    // A busy machine adds to a ping.
    for (const [{ context }, expected] of [
      [world.node, [1, 3, 3]],
      [edge.node, [4, 3, 3]],
    ]) {
      await until("the pings show how near they are", async () => {
        const late = (await tiersAt(context.node.site)).flatMap((tier, at) => (tier === expected[at] ? [] : 1000 + at));
        for (const id of late) await sampleProvider(context, id, new AbortController().signal);
        return late.length === 0;
      });
    }
    expect(await east.ok("GET", `/v1/providers/${WESTERN}`)).to.include({ site: "east", rank: 3, uptime: 1 });
    expect(await east.ok("GET", `/v1/providers/${WESTERN}?site=main`)).to.include({ site: "main", rank: 1 });
    expect(await main.refused(404, "GET", "/v1/providers?site=moon")).to.include("moon");
  });

  it("goes by the pings of other sites where a site has none of its own", async () => {
    const { context } = world.node;
    async function chosenAt(site, count) {
      const wish = { pieceSize: 1 << 20, count, countries: [], named: null, site };
      return (await chooseProviders(context, wish, [], new AbortController().signal)).chosen.map(({ id }) => id);
    }
    expect(await chosenAt("new", 1)).to.deep.equal([WESTERN]);
    await recordPing({ ...context, node: { site: "new" } }, EASTERN_BOOST, { pingMs: 500, problem: null });
    expect(await chosenAt("new", 2)).to.deep.equal([EASTERN_BOOST, WESTERN]);
  });

  it("sends providers only to nodes that run a gateway", async () => {
    const { context } = world.node;
    const worker = { ...context, node: { ...context.node, roles: ["deals"] } };
    expect(await gatewayFor(worker, WESTERN, "main")).to.equal(edge.node.gateway);
    expect(await gatewayFor(context, WESTERN, "east", "http://127.0.0.1/gone")).to.equal(edge.node.gateway);
  });

  it("keeps an upload where it arrived, and deals it to the providers nearest there", async () => {
    const [western, eastern] = [sampleDag(3, 2000, "west"), sampleDag(3, 2000, "east")];
    const twice = sampleDag(2, 3000, "east twice");
    await upload(main, western, 1);
    await upload(east, eastern, 1);
    await upload(east, twice, 2);
    expect([filesAt(world).length, filesAt(edge).length]).to.deep.equal([1, 2]);
    for (const { root } of [western, eastern, twice]) await world.reach(root, "dealing");
    expect((await fillingsOpen()).map(({ site }) => site)).to.have.members(["main", "east", "east"]);
    await closeWith();

    expect(providersIn(await world.reach(western.root, "stored"))).to.deep.equal([WESTERN]);
    expect(providersIn(await world.reach(eastern.root, "stored"))).to.not.include(WESTERN);
    expect(providersIn(await world.reach(twice.root, "stored"))).to.deep.equal([EASTERN_CURIO, EASTERN_BOOST]);
    expect(sourcesOf(WESTERN)).to.deep.equal([world.node.gateway]);
    expect(sourcesOf(EASTERN_CURIO)).to.deep.equal([edge.node.gateway]);
    expect(sourcesOf(EASTERN_BOOST)).to.deep.equal([edge.node.gateway]);
    expect([filesAt(world).length, filesAt(edge).length]).to.deep.equal([1, 2]);
  });

  it("serves either site's bytes at the other, with no help from providers", async () => {
    for (const [from, to] of [
      [main, edge.node],
      [east, world.node],
    ]) {
      const dag = sampleDag(2, 5000, to.gateway);
      await upload(from, dag, 0);
      for (const each of dag.blocks) expect(await bytesOf(block(to, each))).to.deep.equal(Buffer.from(each.bytes));
    }
  });

  it("puts a piece that lies at both sites with the one that has most of it", async () => {
    const large = rawBlock(50_000, "mostly east");
    await upload(east, dagOf([large]), 0);
    const both = dagOf([large, rawBlock(100, "a little west")]);
    const { id } = await upload(main, both, 1);
    await world.reach(both.root, "dealing");
    expect((await fillingsOpen()).map(({ site }) => site)).to.deep.equal(["east"]);
    await main.ok("DELETE", `/v1/contents/${id}`);
  });

  it("finishes at one site a resumable upload that was begun at the other", async () => {
    const [bytes, tus] = [seededBytes(4000, "resumed"), { "tus-resumable": "1.0.0" }];
    const begun = { headers: { ...tus, "upload-length": "4000" } };
    const { id } = await east.ok("POST", "/v1/uploads/resumable?replicas=0", begun);
    for (const [client, offset] of [
      [east, 0],
      [main, 2000],
    ]) {
      const headers = { ...tus, "upload-offset": String(offset), "content-type": "application/offset+octet-stream" };
      await client.ok("PATCH", `/v1/uploads/resumable/${id}`, { headers, body: bytes.subarray(offset, offset + 2000) });
    }
    const whole = rawBlock(4000, "resumed");
    await until("it is served", async () => (await bytesOf(block(edge.node, whole))).equals(bytes));
    await until("its parts are gone", () => filesAt(edge, ".part").length + filesAt(world, ".part").length === 0);
  });

  it("has each site rewrite its own files", async () => {
    const kept = rawBlock(100, "kept");
    const earlier = filesAt(edge);
    const { id } = await upload(east, dagOf([rawBlock(90_000, "dropped"), kept]), 0);
    const [file] = filesAt(edge).filter((name) => !earlier.includes(name));
    await upload(east, dagOf([kept]), 0);
    const atMain = filesAt(world);
    await main.ok("DELETE", `/v1/contents/${id}`);
    world.node.context.settings.garbageGraceMs = 0;
    await until(
      "the file is gone",
      async () => (await main.ok("POST", "/v1/garbage")) && !filesAt(edge).includes(file),
    );
    expect(atMain).to.include.members(filesAt(world));
    expect(await bytesOf(block(world.node, kept))).to.deep.equal(Buffer.from(kept.bytes));
  });

  it("loses nothing and blames nobody while a site is down", async () => {
    const dag = sampleDag(2, 2000, "outage");
    await upload(east, dag, 1);
    await world.reach(dag.root, "dealing");
    const deals = await world.db.selectFrom("deals").select("id").execute();
    await edge.stop();
    edge = undefined;
    try {
      await closeWith();
      const short = world.db.selectFrom("aggregates").select("id").where("reason", "like", "The site east%");
      await until("its aggregate waits for the site", () => short.executeTakeFirst());
      expect(await world.db.selectFrom("deals").select("id").execute()).to.have.length(deals.length);
      expect((await block(world.node, dag.blocks[0])).status).to.equal(503);
      const [stored] = sampleDag(3, 2000, "east").blocks;
      expect(await bytesOf(block(world.node, stored)), "from a provider").to.deep.equal(Buffer.from(stored.bytes));
      const [local] = sampleDag(3, 2000, "west").blocks;
      const together = world.node.context.store.getBlocks([dag.blocks[0].cid, local.cid]);
      expect([...(await together.next()).value[1]]).to.deep.equal([...local.bytes]);
      expect((await rejection(together.next())).code).to.equal("store-unavailable");
      expect((await main.ok("GET", "/v1/nodes")).nodes.map(({ site }) => site)).to.deep.equal(["main"]);
      await main.ok("POST", "/v1/garbage");
    } finally {
      edge = await startEdge(world, edgeOptions);
      [east, anyone] = [operatorOf(edge), clientOf(edge, "")];
    }
    expect(providersIn(await world.reach(dag.root, "stored"))).to.not.include(WESTERN);
    expect(await bytesOf(block(world.node, dag.blocks[0]))).to.deep.equal(Buffer.from(dag.blocks[0].bytes));
  });

  describe("with a provider's preference", () => {
    const PATH = `/v1/providers/${WESTERN}/preference`;
    const worker = delegatedKey(workerAccount(WESTERN).privateKey);
    let clock = Date.now() - 3_600_000;

    async function signed(key, sites, changes = {} as any) {
      const { chainId, address } = world.node.context;
      const { chain = chainId, oracle = address.toLowerCase(), provider = WESTERN, at = ++clock, bare } = changes;
      const issuedAt = new Date(at).toISOString();
      const text = `Holdfast site preference\nChain: ${chain}\nOracle: ${oracle}\nProvider: f0${provider}\nSites: ${sites}\nIssued: ${issuedAt}`;
      const signature = await key.sign(
        Buffer.from(bare ? text : `\x19Filecoin Signed Message:\n${text.length}${text}`),
      );
      return { sites, issuedAt, signer: formatAddress(key.address), signature };
    }
    const state = (json) => anyone.ok("PUT", PATH, { json });
    const refused = (status, json) => anyone.refused(status, "PUT", PATH, { json });
    const source = () => gatewayFor(world.node.context, WESTERN, "main");
    const transact = ({ privateKey }, to, abi, functionName, args) =>
      sendAndWait(world.lotus, privateKeyToAccount(privateKey), {
        to,
        data: encodeFunctionData({ abi, functionName, args }),
      });
    const setControls = (keys) =>
      transact(adminAccount(), maskedAddress(WESTERN), minerActorAbi, "setControls", [
        keys.map(({ address }) => BigInt(derivedActorId(address))),
      ]);

    it("sends it to the first of its sites that has a gateway, and chooses it no differently", async () => {
      await anyone.refused(404, "GET", PATH);
      expect(await state(await signed(worker, ["moon", "east", "main"]))).to.include({ inForce: true });
      const dag = sampleDag(2, 2000, "preferred");
      await upload(main, dag, 1);
      await closeWith(dag);
      expect(providersIn(await world.reach(dag.root, "stored"))).to.deep.equal([WESTERN]);
      expect(sourcesOf(WESTERN)).to.deep.equal([edge.node.gateway]);
    });

    it("refuses one that is forged, altered or meant for elsewhere", async () => {
      const before = await anyone.ok("GET", PATH);
      const good = await signed(worker, ["main"]);
      for (const key of [delegatedKey(), secpKey(), delegatedKey(workerAccount(EASTERN_BOOST).privateKey)]) {
        expect(await refused(403, await signed(key, ["main"]))).to.include("is not the owner");
        expect(await refused(403, { ...(await signed(key, ["main"])), signer: good.signer })).to.include("signature");
      }
      for (const changes of [{ chain: 314 }, { oracle: `0x${"1".repeat(40)}` }, { provider: EASTERN_BOOST }]) {
        await refused(403, await signed(worker, ["main"], changes));
      }
      const altered = [
        { sites: ["east"] },
        { issuedAt: new Date().toISOString() },
        { signature: `03${"00".repeat(65)}` },
      ];
      for (const change of altered) await refused(403, { ...good, ...change });
      for (const sites of [["main", "main"], ["a,b"], ["East"]]) await refused(400, await signed(worker, sites));
      for (const change of [{ signature: "0x12" }, { signer: `f0${WESTERN}` }])
        await refused(400, { ...good, ...change });
      expect(await refused(400, await signed(worker, ["main"], { at: Date.now() + 3_600_000 }))).to.include("future");
      await anyone.refused(403, "PUT", "/v1/providers/7777/preference", {
        json: await signed(worker, [], { provider: 7777 }),
      });
      expect(await anyone.ok("GET", PATH)).to.deep.equal(before);
    });

    it("takes the latest again, but no earlier one, even once it is withdrawn", async () => {
      const [first, withdrawal] = [await signed(worker, ["east"]), await signed(worker, [], { bare: true })];
      expect(await state(first)).to.deep.equal(await state(first));
      await state(withdrawal);
      await refused(409, first);
      await refused(409, await signed(worker, ["east"], { at: withdrawal.issuedAt }));
      expect(await source()).to.equal(world.node.gateway);
    });

    it("takes an f1 or f3 control address's, for as long as it is one", async () => {
      world.chain.addRpcMethod("Filecoin.WalletVerify", walletVerify);
      const [secp, bls] = [secpKey(), blsKey()];
      for (const { address } of [secp, bls]) {
        await transact(adminAccount(), REGISTRY, addressRegistryAbi, "remember", [bytesToHex(address)]);
      }
      await setControls([secp, bls]);
      const byId = { ...(await signed(secp, ["main"])), signer: `t0${derivedActorId(secp.address)}` };
      await until("the chain shows them", async () => (await anyone.call("PUT", PATH, { json: byId })).status === 200);
      expect((await anyone.ok("GET", PATH)).signer).to.equal(formatAddress(secp.address, "t"));
      const byBls = await signed(bls, ["east"]);
      await refused(403, { ...byBls, sites: ["main"] });
      await state(byBls);
      expect(await source()).to.equal(edge.node.gateway);

      await setControls([secp]);
      await until("it has lapsed", async () => !(await anyone.ok("GET", PATH)).inForce);
      expect(await source()).to.equal(world.node.gateway);
    });

    it("takes that of the operator whom the miner has named", async () => {
      const [{ address, privateKey }] = world.node.accounts;
      const statement = await signed(delegatedKey(privateKey), ["east"]);
      await refused(403, statement);
      const { abi, address: to } = world.contracts.bounties;
      await transact(ownerAccount(0), to, abi, "setOperator", [BigInt(WESTERN), address]);
      expect(await state({ ...statement, signer: address })).to.include({ inForce: true });
    });

    it("has a command, which signs or takes a signature from Lotus", async () => {
      async function run(sites, flags = {}) {
        let shown;
        await prefer({ api: edge.node.api, terminal: { result: (value) => (shown = value) } }, WESTERN, sites, flags);
        return shown;
      }
      expect((await run("main, East")).sites).to.deep.equal(["main", "east"]);
      const { hex, issuedAt: issued } = await run("none", { print: true });
      const owner = delegatedKey(ownerAccount(0).privateKey);
      const flags = { signer: formatAddress(owner.address), signature: await owner.sign(Buffer.from(hex, "hex")) };
      expect((await rejection(run("none", flags))).message).to.include("--issued");
      await run("none", { ...flags, issued });
      expect(await run(undefined)).to.deep.include({ sites: [], issuedAt: issued, inForce: true });
    });
  });
});
