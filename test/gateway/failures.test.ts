import { once } from "node:events";
import { connect } from "node:net";
import { expect } from "chai";
import { createServer, whileConnected } from "../../api/http.ts";
import { send } from "../../api/ipfs/send.ts";
import { addEntries, removeEntries } from "../../oracle/deny/change.ts";
import { parseRule } from "../../oracle/deny/rules.ts";
import { MiB } from "../store/support.ts";
import { rejection, seededBytes, testLog, until } from "../support/helpers.ts";
import { webServer } from "../support/web.ts";
import { file, folder, leaf, names, readCar, startGateway } from "./support.ts";

describe("The gateway's failures", () => {
  const [first, absent, last] = ["the first", "the absent", "the last"].map(leaf);
  const holed = file([first, absent, last]);
  let gateway;
  before(async () => (gateway = await startGateway({ cached: [holed, first, last] })));
  afterEach(() => (gateway.beforeGet = undefined));

  const counted = async (outcome, from = gateway) =>
    (await from.metrics())("requests_total", { via: "gateway", outcome });

  function expectFailure({ status, headers, error }, expected, message) {
    expect([status, headers["cache-control"]], error?.message).to.deep.equal([expected, "no-store"]);
    expect(error.message).to.include(message);
    expect(headers).to.include({ "access-control-allow-origin": "*" }).and.not.have.property("etag");
  }

  it("refuses a malformed request before it reads a block", async () => {
    const root = `/ipfs/${holed.cid}`;
    const cases = {
      "/ipfs/": "not a valid CID",
      "/ipfs/nonsense/a": "not a valid CID",
      [`${root}/a/../b`]: '".." step',
      [`${root}/%2e%2e/b`]: "dot step",
      [`${root}/a%00`]: "NUL",
      [root + "/a".repeat(257)]: "more than 256 steps",
      [`${root}?format=zip`]: "format must be one of",
      [`${root}?format=ipns-record`]: "no IPNS record",
      [`${root}?format=car&dag-scope=some`]: "dag-scope must be",
      [`${root}?format=car&car-version=2`]: "car-version must be",
      [`${root}?format=car&car-dups=maybe`]: "car-dups must be",
      [`${root}?format=car&entity-bytes=5`]: "FROM:TO",
      [`${root}?format=car&entity-bytes=*:5`]: "FROM:TO",
      [`${root}?format=car&entity-bytes=5:4`]: "ends after it starts",
      [`${root}?format=car&entity-bytes=-4:-5`]: "ends after it starts",
    };
    for (const [path, message] of Object.entries(cases)) {
      expectFailure(await gateway.get(path), 400, message);
      expect(gateway.asked).to.deep.equal([]);
    }
    expect(await counted("refused")).to.equal(Object.keys(cases).length);
    expect((await gateway.get(`${root}/%ff`)).status).to.equal(400);
  });

  it("answers 404 for what nobody has, in every format", async () => {
    for (const query of ["", "?format=raw", "?format=car", "?format=tar"])
      expectFailure(await gateway.get(`/ipfs/${absent.cid}${query}`), 404, String(absent.cid));
    expect((await gateway.head(`/ipfs/${absent.cid}`, { "if-none-match": "*" })).status).to.equal(404);
    expectFailure(await gateway.get(`/ipfs/${holed.cid}/a/b?format=car`), 404, 'has no "/a"');
    expect(await counted("not-found")).to.equal(6);
  });

  it("answers 504 when an index fails, and asks nobody for what must be cached", async () => {
    const index = await webServer(new Proxy({}, { get: () => (response) => response.writeHead(500).end() }));
    try {
      const asking = await startGateway({ cached: [first], settings: { routers: [index.origin] } });
      const cached = { "cache-control": "max-age=0, only-if-cached" };
      expectFailure(await asking.get(`/ipfs/${absent.cid}`, cached), 412, "not on this node");
      expectFailure(await asking.get(`/ipfs/${first.cid}/a`, cached), 404, "has no");
      expect(index.asked).to.deep.equal([]);

      const failure = await asking.get(`/ipfs/${absent.cid}`);
      expectFailure(failure, 504, "could not be retrieved");
      expect([failure.headers["retry-after"], await counted("failed", asking)]).to.deep.equal(["30", 1]);
      expect((await asking.get(`/ipfs/${first.cid}`, cached)).text).to.equal("the first");
      expect((await asking.metrics())("sent_bytes_total", { via: "gateway" })).to.equal(first.size);
      expect(await counted("served", asking)).to.equal(1);
    } finally {
      index.stop();
    }
  });

  it("breaks the connection at a missing block, after all that came before it", async () => {
    const path = `/ipfs/${holed.cid}`;
    expect(await gateway.get(path)).to.include({ status: 200, text: "the first", isWhole: false });
    expect(await gateway.get(`${path}?format=tar`)).to.include({ status: 200, isWhole: false });
    const { body, isWhole } = await gateway.get(`${path}?format=car`);
    expect([isWhole, (await readCar(body)).cids]).to.deep.equal([false, names([holed, first])]);
    expect(await gateway.get(path, { range: "bytes=-8" })).to.include({ text: "the last", isWhole: true });
  });

  it("resets a connection of HTTP/1.0, on which closing would mean the end", async () => {
    const socket = connect(new URL(gateway.url).port, "127.0.0.1");
    const begun = once(socket, "data");
    gateway.beforeGet = (cid) => cid.equals(absent.cid) && begun;
    socket.write(`GET /ipfs/${holed.cid}?format=car HTTP/1.0\r\n\r\n`);
    expect(await rejection(once(socket, "end"))).to.include({ code: "ECONNRESET" });
  });

  it("gives nothing that is denied, not even a 304", async () => {
    const secret = leaf("a secret");
    const holder = file([secret, leaf("and more")]);
    const base = await gateway.store(folder({ secret, holder, open: leaf("open") }));
    const rules = [[parseRule(String(secret.cid))]];
    await addEntries(gateway.db, rules, "a test");
    try {
      for (const path of [`/ipfs/${secret.cid}`, `${base}/secret`, `${base}/secret?format=car`, `${base}/holder`]) {
        expectFailure(await gateway.get(path), 410, "deny list");
        expect((await gateway.get(path, { "if-none-match": "*" })).status).to.equal(410);
      }
      expect((await gateway.get(`${base}/open`)).text).to.equal("open");
      const { text, isWhole } = await gateway.get(`${base}?format=car`);
      expect([text.includes("a secret"), isWhole]).to.deep.equal([false, false]);
      expect(await counted("denied")).to.equal(9);
    } finally {
      await removeEntries(gateway.db, rules);
    }
  });

  it("reads no faster than the client, and stops when it goes", async () => {
    const gibibyte = file(Array(1024).fill(leaf(seededBytes(MiB, "paced"))));
    const path = await gateway.store(gibibyte);
    const signals = new Set();
    gateway.beforeGet = (_, { signal }) => signals.add(signal);
    const connected = once(gateway.server.server, "connection");
    const response = await gateway.open(path + "?format=car&car-dups=y");
    const [socket] = await connected;
    await until("the socket is full", () => socket.writableLength > 0);
    expect(gateway.asked.length).to.be.below(64);
    response.destroy();
    await until("it is counted", () => counted("cancelled"));
    expect([...signals].map(({ aborted }) => aborted)).to.deep.equal([true]);
    expect(gateway.asked.length).to.be.below(64);
  });

  it("lets go of a client that stops reading", async () => {
    const server = createServer(testLog);
    const ended = Promise.withResolvers();
    const chunk = new Uint8Array(MiB);
    const body = { [Symbol.iterator]: () => ({ next: () => ({ value: chunk }) }) };
    server.get("/", (_, reply) => {
      const sending = { signal: whileConnected(reply), idleMs: 50, onSent() {} };
      return send(reply, { status: 200, headers: {}, body }, sending).catch(ended.resolve);
    });
    const socket = connect(new URL(await server.listen({ host: "127.0.0.1", port: 0 })).port, "127.0.0.1");
    socket.on("error", () => undefined).write("GET / HTTP/1.1\r\nhost: here\r\n\r\n");
    expect(await ended.promise).to.be.an("error");
    socket.destroy();
    await server.close();
  });

  it("limits each address, on its own routes only", async () => {
    const limited = await startGateway({ settings: { requestsPerMinute: 2 } });
    expect((await limited.get("/ipfs/bafkqaaa")).status).to.equal(200);
    expect((await limited.get("/ipns/nobody")).status).to.equal(404);
    const refusal = await limited.get("/ipfs/bafkqaaa");
    expectFailure(refusal, 429, "more than 2 requests");
    expect(Number(refusal.headers["retry-after"])).to.be.within(1, 60);
    const another = await limited.server.inject({ url: "/ipns/nobody", remoteAddress: "192.0.2.1" });
    expect(another.statusCode).to.equal(404);
    expect((await limited.get("/piece/any")).status).to.equal(404);
  });
});
