import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as dagPb from "@ipld/dag-pb";
import { multiaddr } from "@multiformats/multiaddr";
import { expect } from "chai";
import { UnixFS } from "ipfs-unixfs";
import { toAbiPiece, toAbiProof } from "../../chain/contracts.ts";
import { parseCid } from "../../formats/cid.ts";
import { parsePieceCid } from "../../formats/piece.ts";
import { pingPeer } from "../../oracle/providers/wire.ts";
import { awkwardFolder, fileWith, json } from "../cli/support.ts";
import { sharedWorld } from "../retrieval/support.ts";
import { newProject } from "../service/support.ts";
import { MiB, sampleDag } from "../store/support.ts";
import { samplePiece } from "../support/chain.ts";
import { rejection, scratchFolder, seededBytes, until } from "../support/helpers.ts";
import { sharedKubo, startKubo } from "./support.ts";

const SHARDING_THRESHOLD = 262_144;

const pack = (path) => json(["pack", path, "-o", join(scratchFolder(), "packed.car")]);

describe("Kubo", () => {
  let kubo, world;
  before(async () => {
    kubo = await sharedKubo();
    world = await sharedWorld();
  });

  /** A new project, added to Kubo as a remote service. */
  async function newService({ ipfs } = kubo, terms = {}) {
    const project = await newProject(world, terms);
    await ipfs("pin", "remote", "service", "add", project.name, `${world.node.api}/pinning`, project.token);
    // Kubo does not say why a pin failed.
    const remote = (verb, ...args) =>
      ipfs("pin", "remote", verb, `--service=${project.name}`, ...args).catch(async (error) => {
        const { results } = await project.ok("GET", "/pinning/pins?status=failed");
        throw new Error([error.message, ...results.map(({ info }) => info.status_details)].join("\n"));
      });
    const ls = async (...filters) =>
      (await remote("ls", "--enc=json", ...filters))
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line));
    return { ...project, remote, ls };
  }

  it("answers our ping", async () => {
    const multiaddrs = kubo.addresses.map((address) => multiaddr(address));
    expect(await pingPeer(world.node.context.host, { peerId: kubo.peerId, multiaddrs })).to.be.above(0).and.finite;
  });

  describe("as a client of the Pinning Service API", () => {
    it("adds, lists and removes a pin, whose content is proven on chain", async () => {
      const [service, folder] = [await newService(), awkwardFolder()];
      const cid = await kubo.add(folder);
      const pin = { Cid: cid, Name: "ą & 100%", Status: "pinned" };
      expect(JSON.parse(await service.remote("add", "--enc=json", `--name=${pin.Name}`, cid))).to.deep.equal(pin);
      expect(await service.ls()).to.deep.equal([pin]);
      expect(await service.ls(`--name=${pin.Name}`, `--cid=${cid}`)).to.deep.equal([pin]);
      expect(await service.ls("--status=queued,pinning,failed")).to.deep.equal([]);
      expect(await kubo.ipfs("pin", "remote", "service", "ls", "--stat")).to.match(/ 0\/0\/1\/0$/m);

      const [{ id }] = (await service.ok("GET", "/v1/contents")).items;
      await service.reach(id, "stored");
      const [{ shards, replicas }] = (await service.ok("GET", `/v1/contents/${id}`)).orders;
      // The piece is worked out from the files, so nothing here rests on the node's word.
      const piece = toAbiPiece(parsePieceCid(parseCid((await pack(folder)).pieceCidV2)));
      const proof = toAbiProof(shards[0].aggregate.proof);
      const active = replicas.filter(({ state }) => state === "active");
      expect(new Set(active.map(({ provider }) => provider)).size).to.equal(3);
      for (const { replicaId } of active) {
        const holds = (held) => world.contracts.replicas.read.holds([BigInt(replicaId), held, proof]);
        expect([await holds(piece), await holds(samplePiece(2))]).to.deep.equal([true, false]);
      }

      await service.remote("rm", `--cid=${cid}`);
      expect(await service.ls("--status=queued,pinning,pinned,failed")).to.deep.equal([]);
      await service.refused(404, "GET", `/v1/contents/${id}`);
    });

    it("pages through pins that were made at once", async () => {
      const [service, dag] = [await newService(), sampleDag(1, 10, "paged by Kubo")];
      await service.upload(dag, { name: "uploaded" });
      const names = Array.from({ length: 24 }, (_, index) => `pin ${index}`);
      const add = (name) => service.ok("POST", "/pinning/pins?replicas=0", { json: { cid: String(dag.root), name } });
      await Promise.all(names.map(add));
      const everyStatus = "--status=queued,pinning,pinned";
      expect((await service.ls(everyStatus)).map(({ Name }) => Name)).to.have.members([...names, "uploaded"]);
      await service.remote("rm", everyStatus, "--force");
      expect(await service.ls(everyStatus)).to.deep.equal([]);
    });

    it("has a CIDv0 DAG pinned under the CID that it gave", async () => {
      const service = await newService();
      const flags = ["--cid-version=0", "--raw-leaves=false", "--chunker=size-4096"];
      const cid = await kubo.add(fileWith(seededBytes(MiB, "version 0")), ...flags);
      expect(cid).to.match(/^Qm/);
      await service.remote("add", cid);
      expect(await service.ls(`--cid=${cid}`)).to.deep.equal([{ Cid: cid, Name: "", Status: "pinned" }]);
    });

    it("shows why the node refuses", async () => {
      const service = await newService(kubo, { quota: 0 });
      const error = await rejection(service.remote("add", await kubo.add(fileWith("over the quota"))));
      expect(error.message).to.contain("INSUFFICIENT_FUNDS").and.contain("project's quota");
    });

    it("keeps the root of its MFS pinned, by replacing the pin", async () => {
      const service = await newService();
      const policy = `Pinning.RemoteServices.${service.name}.Policies.MFS.Enable`;
      await kubo.ipfs("config", "--json", policy.replace(/Enable$/, "RepinInterval"), '"1s"');
      await kubo.ipfs("config", "--json", policy, "true");
      for (const folder of ["/first", "/second"]) {
        await kubo.ipfs("files", "mkdir", folder);
        const root = await kubo.ipfs("files", "stat", "--hash", "/");
        await until("the root is pinned", async () => (await service.ok("GET", `/pinning/pins?cid=${root}`)).count);
      }
      await kubo.ipfs("config", "--json", policy, "false");
      expect((await service.ok("GET", "/v1/contents")).total).to.equal(1);
    });

    it("sends 24 MiB although it cannot be dialled, and another Kubo fetches that from the node", async () => {
      const hidden = await startKubo((config) => ({ ...config, Addresses: { ...config.Addresses, Swarm: [] } }));
      const bytes = seededBytes(24 * MiB, "real traffic");
      let cid;
      try {
        expect(hidden.addresses).to.deep.equal([`/p2p/${hidden.peerId}`]);
        cid = await hidden.add(fileWith(bytes));
        await (await newService(hidden)).remote("add", cid);
      } finally {
        await hidden.stop();
      }
      await kubo.ipfs("swarm", "connect", world.node.context.sources.multiaddrs[0]);
      expect((await kubo.bytes("cat", cid)).equals(bytes)).to.equal(true);
    });
  });

  describe("gives the CID that `holdfast pack` gives", () => {
    async function expectSameCid(path) {
      const [theirs, ours] = await Promise.all([kubo.add(path), pack(path)]);
      expect(ours.cid).to.equal(theirs);
      return theirs;
    }

    /** Empty files whose flat folder block would be this long. */
    function folderOfBlockSize(size) {
      const path = join(scratchFolder(), "wide");
      mkdirSync(path);
      // With a name of 128 bytes or more a link takes 46 more, and the block has 4 of its own.
      const count = Math.ceil((size - 4) / (240 + 46));
      const nameBytes = size - 4 - 46 * count;
      for (let index = 0; index < count; index++) {
        const length = Math.floor(nameBytes / count) + (index < nameBytes % count ? 1 : 0);
        writeFileSync(join(path, String(index).padEnd(length, "x")), "");
      }
      return path;
    }
    const typeOf = (block) => UnixFS.unmarshal(dagPb.decode(block).Data).type;

    it("to an empty file", () => expectSameCid(fileWith("")));
    it("to a file of several blocks", () => expectSameCid(fileWith(seededBytes(3 * MiB + 1, "several"))));
    it("to an awkward folder", () => expectSameCid(awkwardFolder()));

    it("to the largest folder that is flat", async () => {
      const block = await kubo.bytes("block", "get", await expectSameCid(folderOfBlockSize(SHARDING_THRESHOLD)));
      expect([typeOf(block), block.length]).to.deep.equal(["directory", SHARDING_THRESHOLD]);
    });

    it("to the smallest folder that is sharded", async () => {
      const block = await kubo.bytes("block", "get", await expectSameCid(folderOfBlockSize(SHARDING_THRESHOLD + 1)));
      expect(typeOf(block)).to.equal("hamt-sharded-directory");
    });
  });
});
