import { once } from "node:events";
import { createServer } from "node:net";
import { withBitswap } from "@helia/bitswap";
import { withLibp2pLight } from "@helia/libp2p";
import * as dagPb from "@ipld/dag-pb";
import { multiaddr } from "@multiformats/multiaddr";
import { expect } from "chai";
import { createHeliaLight } from "helia";
import { LOCAL_POLICY } from "../../oracle/network/guard.ts";
import { createHost, libp2pOptions } from "../../oracle/network/host.ts";
import { delegatesOf } from "../../oracle/pins/delegates.ts";
import { gatewayWith } from "../pipeline/support.ts";
import { blockOf, carOf, dagOf, rawBlock, sampleDag } from "../store/support.ts";
import { seededBytes, until } from "../support/helpers.ts";
import { clientOf, newProject, sharedWorld } from "./support.ts";

const PINS = "/pinning/pins";
const ALL = "queued,pinning,pinned,failed";

describe("the Pinning Service API", () => {
  let world;
  const cleanups = [];
  before(async () => (world = await sharedWorld()));
  afterEach(() => Promise.all(cleanups.splice(0).map((cleanup) => cleanup())));

  const add = (project, cid, rest = {}, path = PINS) =>
    project.ok("POST", `${path}?replicas=0`, { json: { cid: String(cid), ...rest } });
  const list = (project, query = {}) => project.ok("GET", `${PINS}?${new URLSearchParams(query)}`);
  const settled = (project, { requestid }) =>
    until(`pin ${requestid} has settled`, async () => {
      const pin = await project.ok("GET", `${PINS}/${requestid}`);
      return ["pinned", "failed"].includes(pin.status) && pin;
    });
  const originOf = async (...dags) =>
    (
      await gatewayWith(
        Object.fromEntries(dags.map((dag) => [dag.root, carOf({ ...dag, blocks: dag.blocks.toReversed() })])),
      )
    ).url;

  /** An IPFS node that listens nowhere, as behind a NAT. */
  async function hiddenPeer(blocks) {
    const light = createHeliaLight({ dns: { query: () => Promise.reject(new Error("No DNS in tests.")) } });
    const helia = await withBitswap(withLibp2pLight(light, libp2pOptions({ policy: LOCAL_POLICY }))).start();
    cleanups.push(() => helia.stop());
    for (const { cid, bytes } of blocks) await helia.blockstore.put(cid, bytes);
    return helia.libp2p;
  }

  it("adds, shows and removes a pin, with a new request ID each time", async () => {
    const [project, dag] = [await newProject(world), sampleDag(2, 500, "pin life")];
    const pin = { cid: String(dag.root), name: "ą 100%", origins: [await originOf(dag)], meta: { app: "one" } };
    const { status, body: added } = await project.call("POST", `${PINS}?replicas=1`, { json: pin });
    expect([status, added.status, added.pin]).to.deep.equal([202, "queued", pin]);
    expect(added.delegates).to.deep.equal(world.node.context.sources.multiaddrs);

    await project.reach(added.requestid, "stored");
    const info = { dag_size: String(carOf(dag).length), state: "stored", target: "1", copies: "1" };
    expect(await settled(project, added)).to.deep.equal({ ...added, status: "pinned", info });
    const again = await add(project, dag.root, { name: null, origins: null, meta: null });
    expect(again.requestid).to.not.equal(added.requestid);

    const headers = { "content-type": "application/json" };
    const removal = await project.call("DELETE", `${PINS}/${added.requestid}`, { headers });
    expect([removal.status, removal.body.length]).to.deep.equal([202, 0]);
    await project.refused(404, "GET", `${PINS}/${added.requestid}`);
    expect((await settled(project, again)).status).to.equal("pinned");
  });

  it("replaces a pin without fetching again what the two share", async () => {
    const project = await newProject(world);
    const shared = rawBlock(2000, "shared by both pins");
    const [old, next] = [dagOf([shared]), dagOf([shared, rawBlock(10, "only in the next")])];
    const first = await settled(project, await add(project, old.root, { origins: [await originOf(old)] }));
    const origins = [await originOf({ ...next, blocks: next.blocks.slice(1) })];

    await project.refused(400, "POST", `${PINS}/${first.requestid}`, { json: { cid: "nonsense" } });
    const second = await add(project, next.root, { origins }, `${PINS}/${first.requestid}`);
    expect((await settled(project, second)).status).to.equal("pinned");
    expect((await list(project, { status: ALL })).results.map(({ requestid }) => requestid)).to.deep.equal([
      second.requestid,
    ]);
    await project.refused(404, "POST", `${PINS}/${first.requestid}`, { json: { cid: String(old.root) } });
  });

  describe("lists", () => {
    const NAMES = ["Żółć.txt", "żółć.TXT", "100%_a", "100xya", "a.*[b]\\", "", "😀 Σοφός"];
    const pb = blockOf(dagPb.code, dagPb.encode({ Data: seededBytes(9, "listed"), Links: [] }));
    const v0 = { root: pb.cid.toV0(), blocks: [{ ...pb, cid: pb.cid.toV0() }] };
    let project, pins, dag;
    const names = async (query) => (await list(project, query)).results.map(({ pin }) => pin.name ?? "").reverse();

    before(async () => {
      [project, dag] = [await newProject(world), sampleDag(1, 10, "listed")];
      await project.upload(dag, { name: "uploaded" });
      await project.upload(v0, { name: "old style" });
      pins = [];
      for (const [index, name] of NAMES.entries()) {
        pins.push(await add(project, dag.root, { name, meta: { odd: String(index % 2), index: String(index) } }));
      }
      await Promise.all(Array.from({ length: 5 }, () => add(project, dag.root, { name: "at once" })));
      await until("all are pinned", async () => (await list(project)).count === 14);
      await add(project, rawBlock(1, "listed but nowhere").cid, { name: "nowhere" });
    });

    it("pages by the time of the oldest, and counts all that match", async () => {
      const first = await list(project);
      expect([first.count, first.results.length]).to.deep.equal([14, 10]);
      const second = await list(project, { before: first.results.at(-1).created });
      expect([second.count, second.results.length]).to.deep.equal([4, 4]);
      const times = [...first.results, ...second.results].map(({ created }) => created);
      expect(times).to.deep.equal([...new Set(times)].sort().reverse());
    });

    it("compares times exactly, however they are written", async () => {
      const [from, to] = [pins[1].created, pins[3].created];
      expect(await names({ after: from, before: to })).to.deep.equal([NAMES[2]]);
      const finer = (time) => time.replace("Z", "000001z");
      expect(await names({ after: finer(from), before: finer(to) })).to.deep.equal(NAMES.slice(2, 4));
      const inParis = new Date(Date.parse(to) + 3_600_000).toISOString().replace("Z", "+01:00");
      expect((await project.ok("GET", `${PINS}?after=${from}&before=${inParis}`)).count).to.equal(1);
      expect((await list(project, { after: "0000-01-01T00:00:00Z" })).count).to.equal(14);
    });

    it("matches names in four ways, in any script, and with no wildcards", async () => {
      for (const [name, match, expected] of [
        ["Żółć.txt", "exact", [0]],
        ["ŻÓŁĆ.txt", "iexact", [0, 1]],
        ["ŻÓŁĆ", "iexact", []],
        ["żół", "partial", [1]],
        ["ÓŁĆ.T", "ipartial", [0, 1]],
        ["0%_", "partial", [2]],
        [".*[B]\\", "ipartial", [4]],
        ["😀 σοφός", "iexact", [6]],
        ["", "exact", [5]],
        ["ż".repeat(255), "ipartial", []],
      ]) {
        expect(await names({ name, match }), `${match} ${name}`).to.deep.equal(expected.map((at) => NAMES[at]));
      }
    });

    it("filters by CID in either version, by status and by metadata", async () => {
      expect(await names({ cid: `${pb.cid},${rawBlock(2).cid}` })).to.deep.equal(["old style"]);
      expect((await project.ok("GET", `${PINS}?cid=${v0.root}&cid=${dag.root}`)).count).to.equal(14);
      expect(await names({ status: "queued,pinning,failed" })).to.deep.equal(["nowhere"]);
      expect(await names({ meta: '{"odd":"1"}' })).to.deep.equal([NAMES[1], NAMES[3], NAMES[5]]);
      expect(await names({ meta: '{"odd":"1","index":"3"}' })).to.deep.equal([NAMES[3]]);
      expect(await names({ meta: '{"odd":"1"}', name: NAMES[0] })).to.deep.equal([]);
    });

    it("shows nothing to another project", async () => {
      const other = await newProject(world);
      expect(await list(other, { status: ALL })).to.deep.equal({ count: 0, results: [] });
      const path = `${PINS}/${pins[0].requestid}`;
      for (const method of ["GET", "DELETE"]) await other.refused(404, method, path);
      await other.refused(404, "POST", path, { json: { cid: String(dag.root) } });
    });
  });

  it("words its refusals as the specification does", async () => {
    const [project, cid] = [await newProject(world), String(rawBlock(1).cid)];
    async function expectRefusal(client, [status, reason, words], ...request) {
      const { status: got, body } = await client.call(...request);
      expect([got, body.error.reason], JSON.stringify(request).slice(0, 200)).to.deep.equal([status, reason]);
      expect(body.error).to.have.keys("reason", "details");
      expect(body.error.details).to.contain(words);
    }
    await expectRefusal(clientOf(world, "wrong"), [401, "UNAUTHORIZED", "token"], "GET", PINS);
    const reader = await project.withKey({ access: "read" });
    await expectRefusal(reader, [403, "FORBIDDEN", "write"], "POST", PINS, { json: { cid } });
    await expectRefusal(project, [404, "NOT_FOUND", "no pin"], "GET", `${PINS}/${cid}`);
    for (const query of [
      ...["limit=0", "limit=1001", "status=", "status=done", "match=fuzzy", "name=%00", "cid=Qm"],
      ...["before=yesterday", "after=2026-02-30T00:00:00Z", "meta=map[a:b]", 'meta={"a":1}', "meta=[]"],
      `cid=${Array(11).fill(cid)}`,
    ]) {
      await expectRefusal(project, [400, "BAD_REQUEST", query.split("=")[0]], "GET", `${PINS}?${query}`);
    }
    for (const [field, value] of [
      ["cid", undefined],
      ["name", "n".repeat(256)],
      ["origins", ["\0"]],
      ["meta", { "\ud800": "a" }],
      ["meta", { a: "x".repeat(40_000), b: "x".repeat(40_000) }],
    ]) {
      await expectRefusal(project, [400, "BAD_REQUEST", field], "POST", PINS, { json: { cid, [field]: value } });
    }
    expect((await list(project, { status: ALL })).count).to.equal(0);
  });

  it("answers 409 when the quota is used up, and fails a pin that turns out too large", async () => {
    const [small, large] = [sampleDag(1, 100, "fits"), sampleDag(1, 5000, "does not fit")];
    const project = await newProject(world, { quota: carOf(small).length });
    const origins = [await originOf(small, large)];
    const failed = await settled(project, await add(project, large.root, { origins }));
    expect(failed.status).to.equal("failed");
    expect(failed.info.status_details).to.contain("project's quota");

    expect((await settled(project, await add(project, small.root, { origins }))).status).to.equal("pinned");
    const { status, body } = await project.call("POST", PINS, { json: { cid: String(large.root), origins } });
    expect([status, body.error.reason]).to.deep.equal([409, "INSUFFICIENT_FUNDS"]);
  });

  it("pins one available CID behind twenty that nobody has, and fails those with a reason", async () => {
    const [project, dag] = [await newProject(world), sampleDag(2, 100, "the available one")];
    const silent = await createHost({ policy: LOCAL_POLICY, listen: ["/ip4/127.0.0.1/tcp/0"] });
    cleanups.push(() => silent.stop());
    await silent.handle("/ipfs/bitswap/1.2.0", (stream) => stream.close(), { maxInboundStreams: 1024 });
    const lost = [];
    for (let index = 0; index < 20; index++) {
      const origins = index % 2 ? silent.getMultiaddrs().map(String) : [];
      lost.push(await add(project, rawBlock(9, `nobody has ${index}`).cid, { origins }));
    }
    const available = await add(project, dag.root, { origins: [await originOf(dag)] });
    expect((await settled(project, available)).status).to.equal("pinned");
    for (const pin of lost) {
      const { status, info } = await settled(project, pin);
      expect(status).to.equal("failed");
      expect(info.status_details).to.contain(`Could not fetch block ${pin.pin.cid}`);
    }
  });

  describe("for a client that cannot be dialled", () => {
    async function mutePort() {
      const server = createServer((socket) => socket.on("error", () => undefined).resume()).listen(0, "127.0.0.1");
      await once(server, "listening");
      cleanups.push(() => void server.close());
      return server.address().port;
    }
    const ORIGINS = {
      "that names no origin": () => [],
      // The policy refuses an address that does not begin with a host.
      "whose origin is refused": (peerId) => [`/p2p/${peerId}`],
      "whose origin never answers": async (peerId) => [`/ip4/127.0.0.1/tcp/${await mutePort()}/p2p/${peerId}`],
    };
    for (const [title, originsOf] of Object.entries(ORIGINS)) {
      it(`fetches through the delegate from one ${title}`, async () => {
        const [project, dag] = [await newProject(world), sampleDag(20, 1000, title)];
        const [peer, bystander] = [await hiddenPeer(dag.blocks), await hiddenPeer([])];
        // The node takes five connections a second from one host.
        const visit = (visitor, address) => until("it has connected", () => visitor.dial(multiaddr(address)));
        await visit(bystander, world.node.context.sources.multiaddrs[0]);
        const added = await add(project, dag.root, { origins: await originsOf(peer.peerId) });
        await visit(peer, added.delegates[0]);
        expect((await settled(project, added)).status).to.equal("pinned");
        expect(await project.ok("GET", `/v1/contents/${added.requestid}/car`)).to.deep.equal(carOf(dag));
      });
    }
  });

  it("needs nobody for the block of an empty file, which Kubo never sends", async () => {
    const project = await newProject(world);
    const dag = dagOf([rawBlock(0), rawBlock(5, "beside an empty file")]);
    const origins = [await originOf({ ...dag, blocks: dag.blocks.slice(1) })];
    const { requestid } = await settled(project, await add(project, dag.root, { origins }));
    expect(await project.ok("GET", `/v1/contents/${requestid}/car`)).to.deep.equal(carOf(dag));
  });

  it("keeps the origins that it can dial when a client names too many", async () => {
    const [project, dag] = [await newProject(world), sampleDag(1, 10, "many origins")];
    const { peerId } = await hiddenPeer([]);
    const quic = Array.from({ length: 25 }, (_, index) => `/ip4/127.0.0.1/udp/${index + 1}/quic-v1/p2p/${peerId}`);
    const added = await add(project, dag.root, { origins: [...quic, await originOf(dag)] });
    expect(added.pin.origins).to.have.length(20);
    expect((await settled(project, added)).status).to.equal("pinned");
  });

  it("names the announced addresses as delegates, or else its own, and never none", () => {
    const { peerId, multiaddrs } = world.node.context.sources;
    const delegates = (announce, listening = multiaddrs) =>
      delegatesOf({ announce }, { peerId, multiaddrs: listening });
    const own = `/dns4/pin.example/tcp/443/tls/ws/p2p/${peerId}`;
    expect(delegates(["/dns4/pin.example/tcp/443/tls/ws", own])).to.deep.equal([own]);
    expect(delegates([], [])).to.deep.equal([`/p2p/${peerId}`]);
    expect(() => delegates([own], [])).to.throw("none to listen at");
    for (const [address, words] of Object.entries({
      "pin.example:4001": "not a multiaddr",
      "/ip4/0.0.0.0/tcp/4001": "reserved address",
      "/ip4/127.0.0.1/udp/4001/quic-v1": "no TCP port",
      "/ip4/127.0.0.1/tcp/4001/p2p/QmYyQSo1c1Ym7orWxLYvCrM2EmxFTANf8wXmmE7DWjhx5N": peerId,
    })) {
      expect(() => delegates([address])).to.throw(words);
    }
  });

  it("is what `holdfast pin` speaks", async () => {
    const { cli, ...project } = await newProject(world);
    const dag = sampleDag(2, 100, "pinned from a terminal");
    const old = await project.upload(sampleDag(1, 10, "replaced from a terminal"));
    const flags = ["--name", "Mine", "--origin", await originOf(dag), "--meta", "a=b=c", "--replace", old.id];
    const added = await cli.json(["pin", "add", dag.root, ...flags, "--replicas", 1, "--wait"]);
    expect(added).to.include({ cid: String(dag.root), name: "Mine", state: "stored", target: 1, copies: 1 });

    const [found, shown, refusal] = await Promise.all([
      cli.json(["pin", "ls", "--cid", dag.root, "--name", "mi", "--match", "ipartial", "--meta", "a=b=c"]),
      cli.run(["pin", "ls"]),
      cli.refusal(["pin", "add", dag.root, "--replace", old.id]),
    ]);
    expect(found.results.map(({ requestid }) => requestid)).to.deep.equal([String(added.id)]);
    expect(shown.stdout.trim().split("\n")).to.have.length(2);
    expect(shown.stdout).to.match(/pinned +1\/1 .* Mine/);
    expect(refusal).to.contain(`no content ${old.id}`);
    expect(await cli.json(["pin", "rm", added.id])).to.deep.equal({ removed: [added.id] });
  });
});
