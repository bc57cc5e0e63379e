import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { expect } from "chai";
import { LOCAL_POLICY } from "../../../oracle/network/guard.ts";
import { createHttpClient } from "../../../oracle/network/http.ts";
import { rejection, until } from "../../support/helpers.ts";

describe("guarded HTTP client", () => {
  const resolver = { addresses: async () => ["127.0.0.1"], textRecords: async () => [] };
  let server, port, base, seen, clients;

  function client(policy = LOCAL_POLICY, options = {}) {
    clients.push(createHttpClient(policy, { resolver, ...options }));
    return clients.at(-1);
  }

  beforeEach(async () => {
    [seen, clients] = [[], []];
    server = createServer((request, response) => {
      seen.push(request);
      const { pathname, searchParams } = new URL(request.url, base);
      if (pathname === "/redirect") response.writeHead(302, { location: searchParams.get("to") }).end();
      else if (pathname === "/loop") response.writeHead(307, { location: "/loop" }).end();
      else if (pathname === "/stall") response.write("x");
      else if (pathname === "/cut")
        response.writeHead(200, { "content-length": 9 }).write("x", () => response.destroy());
      else if (pathname !== "/silent") response.writeHead(pathname === "/" ? 200 : 404).end("hello");
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    port = server.address().port;
    base = `http://127.0.0.1:${port}`;
  });

  afterEach(async () => {
    await Promise.all(clients.map((each) => each.close()));
    server.close().closeAllConnections();
  });

  it("gives the status and body, by address or as localhost", async () => {
    expect(await text((await client().get(`http://localhost:${port}/`)).body)).to.equal("hello");
    expect(await client().get(`${base}/missing`, { method: "HEAD" })).to.include({ status: 404 });
  });

  it("does not reach a private address, directly or through a name", async () => {
    const publicOnly = client({ allowPrivate: false, allowPublic: true });
    for (const url of [base, `http://looks-public.test:${port}/`]) {
      expect(await rejection(publicOnly.get(url))).to.include({ code: "address-refused" });
    }
    expect(seen).to.be.empty;
  });

  it("checks each redirect", async () => {
    const error = await rejection(client().get(`${base}/redirect?to=http://outside.test:${port}/`));
    expect(error.message).to.contain("Will not connect to outside.test");
    expect(seen).to.have.length(1);
  });

  it("follows two redirects and no more", async () => {
    expect(await client().get(`${base}/redirect?to=/redirect?to=/`)).to.include({ status: 200 });
    seen = [];
    expect(await rejection(client().get(`${base}/loop`))).to.include({ code: "too-many-redirects" });
    expect(seen).to.have.length(3);
  });

  it("keeps credentials from another origin", async () => {
    const headers = { Authorization: "Bearer secret", Range: "bytes=0-" };
    await client().get(`${base}/redirect?to=http://localhost:${port}/`, { headers });
    expect(seen[0].headers).to.include({ authorization: "Bearer secret" });
    expect(seen[1].headers).to.include({ range: "bytes=0-" }).and.not.have.property("authorization");
  });

  it("gives up on a server that is silent, stalls or hangs up", async () => {
    const impatient = client(LOCAL_POLICY, { headersTimeoutMs: 50 });
    expect(await rejection(impatient.get(`${base}/silent`))).to.include({ code: "http-timeout" });
    const stalled = await client(LOCAL_POLICY, { idleTimeoutMs: 50 }).get(`${base}/stall`);
    expect(await rejection(text(stalled.body))).to.include({ code: "http-timeout" });
    const cut = client().get(`${base}/cut`);
    expect(await rejection(cut.then(({ body }) => text(body)))).to.include({ code: "http-failed" });
  });

  it("frees the connection when a body is discarded or aborted", async () => {
    (await client().get(`${base}/stall`)).discard();
    const controller = new AbortController();
    const { body } = await client().get(`${base}/stall`, { signal: controller.signal });
    controller.abort();
    expect(await rejection(text(body))).to.equal(controller.signal.reason);
    await until("both sockets close", () => seen.every(({ socket }) => socket.destroyed));
  });
});
