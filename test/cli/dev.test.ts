import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import * as Proof from "@storacha/client/proof";
import { expect } from "chai";
import { connectContracts } from "../../chain/contracts.ts";
import { createLotus, minerInfo } from "../../chain/lotus.ts";
import { parseActorId } from "../../formats/address.ts";
import { connect } from "../../docs/examples/w3up/connect.ts";
import { clientOf } from "../service/support.ts";
import { addShard } from "../spaces/support.ts";
import { carOf, sampleDag } from "../store/support.ts";
import { scratchFolder, seededBytes, until } from "../support/helpers.ts";
import { fileWith, json, processesIn, refusal, startDev } from "./support.ts";

describe("holdfast dev", () => {
  let node;
  afterEach(() => node?.stop());

  it("announces a working network, keeps a second node out, and stops without a trace", async () => {
    node = await startDev();
    const lotus = createLotus(node.rpc);
    expect(node.accounts.length).to.be.at.least(5);
    for (const { address } of node.accounts) expect((await lotus.getBalance({ address })) > 10n ** 18n).to.equal(true);
    expect(node.contracts).to.have.keys(
      "Replicas",
      "DealClient",
      "PinningRequests",
      "ReplicaBounties",
      "HoldfastJobs",
      "DataDAO",
    );
    for (const address of Object.values(node.contracts)) expect(await lotus.getCode({ address })).to.match(/^0x60/);
    expect(node.providers).to.have.length(5);
    expect((await minerInfo(lotus, parseActorId(node.providers[0]))).peerId).to.match(/^12D3/);
    expect(node.multiaddrs[0]).to.match(/^\/ip4\/127\.0\.0\.1\/tcp\/\d+\/p2p\//);
    expect(await (await fetch(`${node.ipni}/routing/v1/providers/bafkqaaa`)).json()).to.deep.equal({ Providers: [] });
    expect(new URL(node.gateway).origin).to.not.equal(new URL(node.api).origin);

    expect(await refusal(["dev", "--port", 0, ...node.at])).to.include("in use by another Holdfast node");
    expect(await json(["devnet", "advance", 1, ...node.at])).to.have.key("epoch");
    expect(await node.stop()).to.include({ code: 0, stderr: "" });
    expect(processesIn(node.dir)).to.deep.equal([]);
    expect(await refusal(["devnet", "advance", 1, ...node.at])).to.include("No node is running");
  });

  it("refuses a busy port, and a data directory of a newer format", async () => {
    const [dir, busy] = [scratchFolder(), createServer().listen(0, "127.0.0.1")];
    await once(busy, "listening");
    const { port } = busy.address();
    expect(await refusal(["dev", "--dir", dir, "--port", port]).finally(() => busy.close())).to.include(
      `Port ${port} is already in use`,
    );
    writeFileSync(join(dir, "version"), "2\n");
    expect(await refusal(["dev", "--dir", dir, "--port", 0])).to.include("upgrade Holdfast");
    expect(processesIn(dir)).to.deep.equal([]);
  });

  it("loses no request and repeats no deal when it is killed at each stage", async function () {
    this.timeout(240_000);
    node = await startDev();
    const { dir, contracts: addresses, token } = node;
    // A space's blob, acknowledged before the kills, becomes an upload after them.
    const [agent, dag] = [await connect({ url: `${node.api}/ucan`, did: node.did }), sampleDag(2, 100, "killed")];
    const operator = clientOf({ node }, token);
    await operator.ok("POST", "/v1/spaces?replicas=0", { json: { name: "kept" } });
    const { proof } = await operator.ok("POST", "/v1/spaces/kept/delegations", { json: { audience: agent.did() } });
    await agent.addSpace(await Proof.parse(proof));
    const shard = await addShard(agent, dag);

    const { cid, requestId } = await json(["store", fileWith(seededBytes(300_000, "killed")), ...node.at]);
    const status = async () =>
      (await fetch(`${node.api}/v1/contents/${cid}`, { headers: { authorization: `Bearer ${token}` } })).json();
    const stages = [
      () => true,
      ({ replicas }) => replicas.length > 0,
      ({ replicas }) => replicas.some(({ dealId }) => dealId !== null),
      ({ replicas }) => replicas.some(({ state }) => state === "active"),
    ];
    for (const hasReached of stages) {
      await until("the next stage", async () => hasReached(await status()));
      await node.kill("SIGKILL");
      node = await startDev(dir);
      expect(node).to.deep.include({ contracts: addresses, token });
    }

    await agent.capability.upload.add(dag.root, [shard]);
    expect(await operator.ok("GET", `/v1/contents/${dag.root}/car`)).to.deep.equal(carOf(dag));
    await until("it is stored", async () => (await status()).state === "stored");
    const contracts = connectContracts(createLotus(node.rpc), node);
    expect(await contracts.pinningRequests.read.copiesOf([BigInt(requestId)])).to.equal(3n);
    expect(await contracts.dealClient.read.dealsLength()).to.equal(3n);
    expect(await contracts.replicas.read.replicaCount()).to.equal(3n);
    expect(await json(["verify", cid, ...node.at])).to.include({ ok: true, copies: 3 });
    await node.stop();
    expect(processesIn(dir)).to.deep.equal([]);
  });
});
