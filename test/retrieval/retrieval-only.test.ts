import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { json, launch, refusal } from "../cli/support.ts";
import { rawBlock } from "../store/support.ts";
import { scratchFolder, seededBytes, until } from "../support/helpers.ts";
import { answers, closeAll, serverThat } from "./engine.ts";
import { fileDag, retrievalMetrics, sharedWorld, stored } from "./support.ts";

describe("a node that only retrieves", () => {
  const dir = scratchFolder();
  const bytes = seededBytes(1_500_000, "retrieval only");
  const foreign = rawBlock(500, "foreign");
  const command = (where = dir) => ["serve", "--retrieval-only", "--network", "local", "--port", 0, "--dir", where];
  let world, dag, run, node, env;
  const fetched = async (cid) => {
    const response = await fetch(`${node.gateway}/ipfs/${cid}`);
    return response.ok ? Buffer.from(await response.arrayBuffer()) : response.status;
  };

  before(async () => {
    [world, dag] = [await sharedWorld(), await fileDag(bytes)];
    const provider = await serverThat(answers.from([foreign]));
    const record = {
      ...{ Schema: "peer", ID: "12D3KooW9yi2xLhXds9HC4x9vRN99mphq6ds8qN2YRf8zks1F32G" },
      ...{
        Addrs: [`/ip4/127.0.0.1/tcp/${new URL(provider.url).port}/http`],
        Protocols: ["transport-ipfs-gateway-http"],
      },
    };
    const router = await serverThat(({ url }, response) => {
      const Providers = url.includes(String(foreign.cid)) ? [record] : [];
      response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify({ Providers }));
    });
    env = {
      HOLDFAST_RPC_URL: world.chain.rpcUrl,
      HOLDFAST_DATABASE_URL: world.node.context.settings.databaseUrl,
      HOLDFAST_ROUTERS: `${router.url}/routing/v1`,
    };
    run = launch([...command(), "--json"], { env });
    await stored(world, dag, 1);
    await until("it is ready", () => run.stdout.endsWith("\n") || run.child.exitCode !== null);
    expect(run.child.exitCode, run.stderr).to.equal(null);
    node = JSON.parse(run.stdout);
  });
  after(async () => {
    run.child.kill("SIGTERM");
    expect((await run.ended).code).to.equal(0);
    await closeAll();
  });

  it("serves a full node's content from its providers, and what a router knows, with no wallet", async () => {
    expect((await fetched(dag.root)).equals(bytes)).to.equal(true);
    expect(await fetched(foreign.cid)).to.deep.equal(foreign.bytes);
    expect(await fetched(rawBlock(5, "nobody's").cid)).to.equal(404);
    const count = await retrievalMetrics(node.api);
    expect([count("successes_total", { transport: "ipfs" }), count("blocks_total", { source: "store" })]).to.deep.equal(
      [1, 0],
    );
    expect(count("received_bytes_total")).to.be.above(bytes.length);
    expect(node.multiaddrs).to.have.length(1);
    // The full node's own copy is not taken for lost.
    expect((await world.api.content(dag.root)).local).to.equal(true);
  });

  it("keeps a deny list, behind its token, and says what else it does not do", async () => {
    expect((await fetch(`${node.api}/v1/denied`)).status).to.equal(401);
    await json(["deny", "add", foreign.cid, "--dir", dir]);
    expect(await fetched(foreign.cid)).to.equal(410);
    const headers = { authorization: `Bearer ${readFileSync(join(dir, "token"), "utf8").trim()}` };
    const upload = await fetch(`${node.api}/v1/uploads`, { method: "POST", headers, body: "x" });
    expect([upload.status, (await upload.json()).error.code]).to.deep.equal([404, "retrieval-only"]);
  });

  it("does not start with nowhere to look", async () => {
    expect(await refusal(command(scratchFolder()))).to.contain("needs routers, or the database_url");
  });
});
