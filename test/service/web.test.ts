import { get } from "node:http";
import { expect } from "chai";
import { createServer } from "../../api/http.ts";
import { addWebApp } from "../../api/web.ts";
import { scratchFolder, testLog } from "../support/helpers.ts";
import { clientOf, sharedWorld } from "./support.ts";

const AS_PAGE = { headers: { accept: "text/html" } };
const OWN = { "sec-fetch-site": "same-origin" };

describe("serving the web app", () => {
  let world, visitor;
  before(async () => (visitor = clientOf((world = await sharedWorld()), "")));

  it("gives the same page at every deep link, under a policy that names only the node's own hosts", async () => {
    const { body, headers } = await visitor.call("GET", "/");
    for (const path of [
      "/store",
      "/cid/bafkqaaa",
      "/files/a/b.txt?x=1",
      "/projects",
      "/bounties/1",
      "/dao/",
      "/operate",
    ]) {
      expect(await visitor.ok("GET", path), path).to.deep.equal(body);
    }
    const policy = headers.get("content-security-policy");
    expect(policy).to.include("default-src 'none'").and.include("frame-ancestors 'none'").and.not.include("unsafe");
    expect(policy.match(/http:[^ ;]+/g)).to.have.members([
      new URL(world.session.network.rpc).origin,
      world.node.gateway,
    ]);
    expect(headers.get("x-content-type-options")).to.equal("nosniff");
    expect(headers.get("cache-control")).to.equal("no-cache");
  });

  it("serves its assets for good, with their licences, and nothing beside them", async () => {
    const [script] = /\/assets\/[^"]+\.js/.exec(await visitor.ok("GET", "/"));
    const packed = await visitor.call("GET", script);
    const plain = await visitor.call("GET", script, { headers: { "accept-encoding": "identity" } });
    expect([packed, plain].map(({ headers }) => headers.get("content-encoding"))).to.deep.equal(["gzip", null]);
    expect(packed.body.equals(plain.body)).to.equal(true);
    expect(packed.headers.get("cache-control")).to.include("immutable");
    expect(packed.headers.get("content-type")).to.include("javascript");
    for (const name of ["missing.js", "..%2Findex.html", "a%00.js", `${"a".repeat(300)}.js`]) {
      await visitor.refused(404, "GET", `/assets/${name}`);
    }
    const licences = String(await visitor.ok("GET", "/licenses.txt"));
    for (const name of ["react-dom", "wagmi", "@fontsource-variable/inter"]) expect(licences).to.include(`${name}\n`);
  });

  it("shows its own page for an unknown address, but leaves the API's 404 as JSON", async () => {
    const { status, headers } = await visitor.call("GET", "/nowhere", AS_PAGE);
    expect([status, headers.get("content-type")]).to.deep.equal([404, "text/html; charset=utf-8"]);
    await visitor.refused(404, "GET", "/nowhere");
    await visitor.refused(404, "POST", "/store", AS_PAGE);
    for (const prefix of ["v1", "health", "content", "public", "api", ".well-known"]) {
      expect(await visitor.refused(404, "GET", `/${prefix}/no/such/thing`, AS_PAGE)).to.equal(
        "There is no such route.",
      );
    }
  });

  it("tells whoever mixes up the API and the gateway", async () => {
    expect(await visitor.refused(404, "GET", "/ipfs/bafkqaaa")).to.include("This is the node's API");
    const response = await fetch(`${world.node.gateway}/v1/network`);
    expect(response.status).to.equal(404);
    expect((await response.json()).error.message).to.include("This is the node's gateway");
  });

  it("says so when it is not built", async () => {
    const server = createServer(testLog);
    addWebApp(server, { rpc: null, gateway: world.node.gateway }, scratchFolder());
    const { statusCode, body } = await server.inject("/");
    expect(statusCode).to.equal(503);
    expect(body).to.include("npm run setup");
    await server.close();
  });

  it("hands its own pages the funded accounts and an expiring key of the playground, never the token", async () => {
    const { body: local, headers } = await visitor.call("GET", "/v1/local", { headers: OWN });
    expect(local.accounts).to.deep.equal(world.node.accounts);
    expect(headers.get("access-control-allow-origin")).to.equal(null);
    const keys = await Promise.all([1, 2].map(() => visitor.ok("POST", "/v1/local/keys", { headers: OWN })));
    expect(JSON.stringify([local, keys])).to.not.include(world.node.token);
    expect(Date.parse(keys[0].expiresAt) - Date.now()).to.be.within(1, 86_400_000);
    const player = clientOf(world, keys[1].token);
    expect((await player.ok("GET", "/v1/project")).name).to.equal("playground");
    await player.refused(403, "GET", "/v1/keys");
  });

  it("refuses those to other origins, other host names and proxies", async () => {
    const foreign = [{}, { "sec-fetch-site": "same-site" }, { "sec-fetch-site": "cross-site" }];
    for (const headers of [...foreign, { ...OWN, origin: world.node.gateway }, { ...OWN, "x-forwarded-for": "::1" }]) {
      await visitor.refused(403, "GET", "/v1/local", { headers });
      await visitor.refused(403, "POST", "/v1/local/keys", { headers });
    }
    const headers = { ...OWN, host: "127.0.0.1.example" };
    const reply = await new Promise<any>((resolve) => get(`${world.node.api}/v1/local`, { headers }, resolve));
    expect(reply.resume().statusCode).to.equal(403);
  });
});
