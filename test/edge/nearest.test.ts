import { expect } from "chai";
import { connect } from "../../client/node/index.ts";
import { Nearest } from "../../client/nearest.ts";
import { NodeApi } from "../../client/node-api.ts";
import { uploadResumably } from "../../client/resumable.ts";
import { connect as connectOn } from "../../client/sdk/connect.ts";
import { ANYWHERE } from "../../client/sdk/platform.ts";
import { mayCarryToken } from "../../client/token-reach.ts";
import { fileWith, holdfast } from "../cli/support.ts";
import { filesAt } from "./support.ts";
import { rejection, seededBytes, until } from "../support/helpers.ts";
import { startTwoSites } from "../support/two-sites.ts";
import { fileCid, webServer } from "../support/web.ts";

/** So that a loaded machine does not pass for a node that is down. */
const PATIENT = { limitMs: 60_000 };

describe("where a token may go", () => {
  const cases = {
    "https://us.example.com": {
      yes: ["https://eu.example.com/api", "https://203.0.113.9", "https://[2001:db8::1]"],
      no: [
        ...["http://eu.example.com", "http://203.0.113.9", "https://127.0.0.1:7450", "https://2130706433"],
        ...["https://localhost.", "https://a.localhost", "https://[::1]", "https://[::ffff:10.0.0.1]", "https://[::]"],
        ...["https://10.1.2.3", "https://172.31.0.1", "https://192.168.1.1", "https://100.64.0.1", "https://[fd00::1]"],
        ...["https://nas", "https://db.internal", "https://0.0.0.0", "https://a:b@eu.example.com", "eu", "ftp://a.b"],
      ],
    },
    "http://us.example.com": {
      yes: ["https://eu.example.com", "http://203.0.113.9:7450"],
      no: ["http://eu.example.com", "http://127.0.0.1:7450", "http://10.0.0.2"],
    },
    "http://10.0.0.1": {
      yes: ["http://10.0.0.2", "http://edge", "https://eu.example.com"],
      no: ["http://127.0.0.1:7450", "http://203.0.113.9", "http://169.254.1.1", "http://[fe80::1]"],
    },
    "http://localhost:7450": { yes: ["http://127.0.0.1:7460", "http://10.0.0.2"], no: ["http://eu.example.com"] },
  };
  for (const [from, { yes, no }] of Object.entries(cases)) {
    it(`from ${from}`, () => expect([...yes, ...no].filter((to) => mayCarryToken(from, to))).to.deep.equal(yes));
  }
});

describe("a node with nothing to choose from", () => {
  const lists = {
    "has no such route": undefined,
    "is alone": '{"nodes":[{"site":"main","api":"its own"},{"site":"eu","api":null}]}',
    "answers nonsense": '{"nodes":[null,7,{"site":1,"api":{}}]}',
  };
  for (const [title, list] of Object.entries(lists)) {
    it(`is asked once if it ${title}`, async () => {
      const server = await webServer({ "/v1/nodes": list });
      const [home, nearest] = [new NodeApi({ api: server.origin }), new Nearest(server.origin, PATIENT)];
      const send = async (node) => node;
      expect(await nearest.upload(home, { send })).to.equal(home);
      expect(await nearest.upload(home, { send })).to.equal(home);
      server.stop();
      expect(server.asked).to.deep.equal(["/v1/nodes"]);
    });
  }
});

describe("uploads to a cluster of two sites", () => {
  let sites, near, token, home;
  before(async () => {
    sites = await startTwoSites();
    await sites.startEast();
    ({ near } = sites);
    ({ token } = sites.world.node);
    home = new NodeApi({ api: sites.far, token });
  });
  afterEach(() => Object.assign(near, { fault: undefined, seen: [] }));
  after(() => sites?.stop());

  const isUpload = ({ url }) => url.startsWith("/v1/uploads");
  const failUploads = (fault) => (near.fault = (request) => isUpload(request) && fault);
  const recordsOf = async (query) => (await sites.world.api.call("GET", "/v1/contents", { query })).items;
  const copiesOf = async (bytes) => (await recordsOf({ cid: String(await fileCid(bytes)) })).length;
  /** On a loaded machine, even the near node can seem far for a while. */
  const measured = (api = sites.far) =>
    until("east is found to be the nearest", async () => {
      const nearest = new Nearest(api, PATIENT);
      near.seen = [];
      return (await nearest.choice())?.site === "east" && nearest;
    });
  const sdk = async (streamsRequests = true) =>
    connectOn({ ...ANYWHERE, streamsRequests }, { node: sites.far, token, uploads: await measured() });

  it("puts the bytes at the nearest, and sends it the token with nothing else", async () => {
    const [client, bytes] = [await sdk(), seededBytes(3000, "near")];
    const before = [filesAt(sites.world).length, filesAt(sites.edge).length];
    const { seedUrls } = await client.upload(bytes);
    await client.upload(seededBytes(3000, "again"));
    expect([filesAt(sites.world).length, filesAt(sites.edge).length]).to.deep.equal([before[0], before[1] + 2]);
    expect(Buffer.from(await (await fetch(seedUrls[0])).arrayBuffer()).includes(Buffer.from(bytes))).to.equal(true);
    expect(near.seen.map(({ hasToken }) => hasToken)).to.deep.equal(near.seen.map(isUpload));
    // One measurement, and a ping before each upload.
    expect(near.seen.filter((request) => !isUpload(request))).to.have.length(4 + 2);
  });

  it("stays with the configured node if that is the nearest, or if told to", async () => {
    const east = home.at(near.url);
    expect(await (await measured(near.url)).upload(east, { send: async (node) => node })).to.equal(east);
    near.seen = [];
    await (await connect({ node: sites.far, token, nearest: false })).upload(seededBytes(100, "off"));
    expect(near.seen).to.deep.equal([]);
    expect((await rejection(connect({ node: sites.far, nearest: "no" }))).code).to.equal("invalid-argument");
  });

  it("passes over a listed address at which another cluster's node answers", async () => {
    const other = await webServer({ "/v1/network": JSON.stringify({ ...sites.world.session.network, chainId: 1 }) });
    const { target } = near;
    near.target = other.origin;
    const choice = await new Nearest(sites.far, PATIENT).choice().finally(() => (near.target = target));
    other.stop();
    expect(choice.site).to.equal("main");
    expect(other.asked).to.include("/v1/network");
  });

  for (const [fault, streams] of [
    [[507, "disk-full"], true],
    [502, false],
    ["cut", true],
  ]) {
    it(`falls back after ${fault}, and stores once`, async () => {
      const [client, bytes] = [await sdk(streams), seededBytes(2000, `${fault}`)];
      failUploads(fault);
      await client.upload([{ path: "a", data: bytes }]);
      await client.upload(bytes);
      expect(near.seen.filter(isUpload)).to.have.length(1);
      expect(await copiesOf(bytes)).to.equal(1);
    });
  }

  it("does not send again what has arrived, nor what any node would refuse", async () => {
    const bytes = seededBytes(2000, "lost");
    failUploads("lose the answer");
    expect((await rejection((await sdk()).upload(bytes))).message).to.contain("may have arrived");
    expect(await copiesOf(bytes)).to.equal(1);
    failUploads([413, "over-quota"]);
    expect((await rejection((await sdk()).upload(bytes))).code).to.equal("over-quota");
  });

  it("never reads a stream twice, but takes it elsewhere if the nearest is down beforehand", async () => {
    const bytes = seededBytes(2000, "stream");
    const stream = () => new Blob([bytes]).stream();
    failUploads([503, "store-unavailable"]);
    expect((await rejection((await sdk()).upload(stream()))).code).to.equal("store-unavailable");

    near.fault = undefined;
    const client = await sdk();
    await client.upload(seededBytes(10, "measured"));
    near.fault = () => "cut";
    await client.upload(stream());
    expect(await copiesOf(bytes)).to.equal(1);
  });

  it("takes the commands' uploads there and says so, unless they are told not to", async () => {
    const run = (args, env) => holdfast([...args, "--api", sites.far, "--token", token], { env });
    const file = fileWith(seededBytes(500, "command"));
    const off = await run(["upload", file, "--replicas", 0], { HOLDFAST_NO_NEAREST: "1" });
    expect([off.code, near.seen], off.stderr).to.deep.equal([0, []]);
    for (const command of [
      ["upload", file, "--replicas", 0],
      ["bounty", "create", file],
    ]) {
      near.seen = [];
      // The command's time limit is its own, and a loaded machine may miss it.
      const { stdout, stderr } = await until("the command goes east", async () => {
        const ended = await run(command);
        expect(ended.code, ended.stderr).to.equal(0);
        return near.seen.some(isUpload) && ended;
      });
      expect(stderr).to.contain(`Uploading to site east at ${near.url}`);
      expect(stdout).not.to.contain("east");
    }
  });

  describe("in parts", () => {
    const FIRST = 1000;

    /** The nearest has taken the first part, and takes no more. */
    async function sendBroken(name, atBreak?) {
      const [whole, events] = [seededBytes(3000, name), []];
      async function* read(start) {
        yield whole.subarray(start);
      }
      const payload = { length: whole.length, fingerprint: name, version: "1", read };
      const [east, tus] = [home.at(near.url), { "tus-resumable": "1.0.0" }];
      const metadata = `fingerprint ${btoa(name)},version ${btoa("1")}`;
      const begun = await east.send(`/v1/uploads/resumable?name=${name}&replicas=0`, {
        method: "POST",
        headers: { ...tus, "upload-length": "3000", "upload-metadata": metadata },
      });
      await east.send(`/v1/uploads/resumable/${(await begun.json()).id}`, {
        method: "PATCH",
        headers: { ...tus, "upload-offset": "0", "content-type": "application/offset+octet-stream" },
        body: whole.subarray(0, FIRST),
      });
      near.fault = ({ method }) => method === "PATCH" && "cut";
      const content = await (
        await measured()
      ).upload(home, {
        async send(node, attempt) {
          if (attempt.isFallback) await atBreak?.();
          return uploadResumably(node, payload, {
            ...{ ...attempt, query: { name, replicas: 0 }, pausesMs: [0, 0, 0] },
            onResume: (offset) => events.push(offset),
            onRestart: () => events.push("restart"),
          });
        },
      });
      expect(content.cid).to.equal(String(await fileCid(whole)));
      expect(await recordsOf({ name })).to.have.length(1);
      expect((await sites.world.api.call("GET", "/v1/uploads/resumable")).items).to.deep.equal([]);
      return events;
    }

    it("goes on at the configured node from where the nearest broke off", async () => {
      expect(await sendBroken("resumed")).to.deep.equal([FIRST, FIRST]);
    });

    it("starts over if the site with the first parts stays down", async () => {
      expect(await sendBroken("restarted", sites.stopEast)).to.deep.equal([FIRST, FIRST, "restart"]);
    });
  });
});
