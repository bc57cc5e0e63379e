// The unmodified w3up client, from an upload to its proof on chain and back.
import * as Proof from "@storacha/client/proof";
import { Inclusion } from "@web3-storage/data-segment";
import { expect } from "chai";
import { bytesToHex } from "viem";
import { toAbiProof } from "../../chain/contracts.ts";
import { callRpc } from "../../chain/lotus.ts";
import { parseCid } from "../../formats/cid.ts";
import { parsePieceCid, pieceCidV1 } from "../../formats/piece.ts";
import { newProject } from "../service/support.ts";
import { carOf, sampleDag } from "../store/support.ts";
import { seededBytes, until } from "../support/helpers.ts";
import { fromGateway, newAgent, refusalOf, send, sharedWorld } from "./support.ts";

describe("the w3up client", () => {
  const [photo, note] = [seededBytes(150_000, "photo"), Buffer.from("a note\n".repeat(50))];
  const dag = sampleDag(9, 20_000, "sharded");
  // Its first shards are the very bytes of that one's, under another root.
  const twin = sampleDag(10, 20_000, "sharded");
  const shards = { file: [], folder: [], car: [], twin: [] };
  const roots = {} as any;
  let world, project, client, space;

  before(async () => {
    world = await sharedWorld();
    project = await newProject(world);
    space = await project.operator.cli.json([
      "space",
      "create",
      "Photos",
      "--replicas",
      "2",
      "--project",
      project.name,
    ]);
    expect(space).to.include({ name: "photos", serviceDid: world.node.did, serviceUrl: `${world.node.api}/ucan` });
    client = await newAgent(world);
    const { proof } = await project.operator.cli.json(["space", "delegate", space.did, client.did()]);
    expect((await client.addSpace(await Proof.parse(proof))).name).to.equal("photos");

    const noting = (kind, more = {}) => ({ onShardStored: (shard) => shards[kind].push(shard), ...more });
    const files = [new File([photo], "sub/é 100%.bin"), new File([note], "note.txt")];
    [roots.file, roots.folder, roots.car] = await Promise.all([
      client.uploadFile(new Blob([photo]), noting("file")),
      client.uploadDirectory(files, noting("folder", { shardSize: 150_100 })),
      client.uploadCAR(new Blob([carOf(dag)]), noting("car", { shardSize: 70_000 })),
    ]);
    roots.twin = await client.uploadCAR(new Blob([carOf(twin)]), noting("twin", { shardSize: 70_000 }));
  });

  const statusOf = (root) => project.ok("GET", `/v1/contents/${root}`);
  const stored = (root) => world.reach(parseCid(String(root)), "stored");

  it("has its files, folders and sharded CARs served by the gateway", async () => {
    expect(Object.values(shards).map(({ length }) => length)).to.deep.equal([1, 3, 3, 4]);
    expect(String(shards.twin[0].cid)).to.equal(String(shards.car[0].cid));
    expect(await fromGateway(world, `/ipfs/${roots.file}`)).to.deep.equal(photo);
    expect(await fromGateway(world, `/ipfs/${roots.folder}/sub/${encodeURIComponent("é 100%.bin")}`)).to.deep.equal(
      photo,
    );
    expect(await fromGateway(world, `/ipfs/${roots.folder}/note.txt`)).to.deep.equal(note);
    expect(await project.ok("GET", `/v1/contents/${roots.car}/car`)).to.deep.equal(carOf(dag));
  });

  it("lists them, with the agent that made each, a page at a time", async () => {
    const { upload } = client.capability;
    const first = await upload.list({ size: 3 });
    const second = await upload.list({ size: 3, cursor: first.cursor });
    expect([first.size, second.size, second.cursor]).to.deep.equal([3, 1, undefined]);
    const listed = [...first.results, ...second.results];
    expect(listed.map(({ root }) => String(root))).to.have.members(Object.values(roots).map(String));
    expect(listed.map(({ agent }) => agent)).to.deep.equal(Array(4).fill(client.did()));
    const again = await upload.list({ size: 3, cursor: second.before, pre: true });
    expect(again.results.map(({ root }) => String(root))).to.deep.equal(first.results.map(({ root }) => String(root)));

    const page = await upload.shard.list(roots.twin, { size: 3 });
    const rest = await upload.shard.list(roots.twin, { cursor: page.cursor });
    expect([...page.results, ...rest.results].map(String)).to.deep.equal(shards.twin.map(({ cid }) => String(cid)));
    const { items } = await project.cli.json(["space", "uploads", "photos"]);
    expect(items[0]).to.include({ cid: String(roots.twin), agent: client.did() });
    expect(await client.capability.space.info(space.did)).to.deep.equal({
      did: space.did,
      providers: [world.node.did],
    });
  });

  it("gets each shard proven on chain as it was sent, and is told the deals and the proof", async () => {
    for (const [kind, root] of Object.entries(roots)) {
      await stored(root);
      const [order] = (await statusOf(root)).orders;
      expect(order.shards.map(({ pieceCidV2 }) => pieceCidV2)).to.deep.equal(
        shards[kind].map(({ piece }) => String(piece)),
      );
      for (const { pieceCidV2, aggregate } of order.shards) {
        const { root: pieceRoot, size } = parsePieceCid(parseCid(pieceCidV2));
        const replicas = order.replicas.filter(
          (replica) => replica.aggregate === aggregate.pieceCid && replica.state === "active",
        );
        expect(replicas).to.have.length(2);
        for (const { replicaId } of replicas) {
          const held = [
            BigInt(replicaId),
            { root: bytesToHex(pieceRoot), size: BigInt(size) },
            toAbiProof(aggregate.proof),
          ];
          expect(await world.contracts.replicas.read.holds(held)).to.equal(true);
        }
      }
    }

    const [{ cid, piece }] = shards.car;
    const { ok } = (await client.capability.filecoin.info(piece)).out;
    expect(ok.deals.length).to.be.at.least(1);
    for (const { aggregate, inclusion } of ok.aggregates) {
      const resolved = Inclusion.resolveAggregate(Inclusion.from([inclusion.subtree, inclusion.index]), piece);
      expect(String(resolved.ok)).to.equal(String(aggregate));
    }
    for (const { aggregate, provider, aux } of ok.deals) {
      const { Proposal } = await callRpc<any>(world.lotus, "Filecoin.StateMarketStorageDeal", [
        Number(aux.dataSource.dealID),
        null,
      ]);
      expect(Proposal.PieceCID["/"]).to.equal(String(pieceCidV1(parsePieceCid(parseCid(String(aggregate))).root)));
      expect(Proposal.Provider.slice(1)).to.equal(provider.slice(1));
    }

    const { fx } = await client.capability.filecoin.offer(cid, piece);
    const accepted = (await client.getReceipt(fx.join.link())).out.ok;
    expect(ok.deals.map(({ aux }) => aux.dataSource.dealID)).to.include(accepted.aux.dataSource.dealID);
  });

  it("gets them back from providers once the node has let them go", async () => {
    await Promise.all(Object.values(roots).map(stored));
    const reaches = (root, wanted) => until(`${root} is ${wanted}`, async () => (await statusOf(root))[wanted]);
    for (const root of [roots.car, roots.twin]) {
      await project.operator.ok("POST", `/v1/contents/${root}/offload`);
      await reaches(root, "offloaded");
    }
    await until("their blocks are gone", async () => !(await world.node.context.store.getBlock(dag.blocks[0].cid)));
    expect(await project.ok("GET", `/v1/contents/${roots.car}/car`)).to.deep.equal(carOf(dag));

    await project.operator.ok("POST", `/v1/contents/${roots.car}/reload`);
    await reaches(roots.car, "local");
    for (const { piece, cid, size } of shards.car) {
      const bytes = await fromGateway(world, `/piece/${piece}`);
      expect([bytes.length, Buffer.from(await crypto.subtle.digest("SHA-256", bytes))]).to.deep.equal([
        size,
        Buffer.from(cid.multihash.digest),
      ]);
    }

    // The node has none of its last shards, so it asks for those again.
    const [{ id }] = (await statusOf(roots.twin)).orders;
    await client.uploadCAR(new Blob([carOf(twin)]), { shardSize: 70_000 });
    expect(await statusOf(roots.twin))
      .to.include({ local: true, state: "stored" })
      .and.nested.include({ "orders[0].id": id });
  });

  it("leaves the content open to a request on chain, which gets the canonical CAR", async () => {
    const { shards: asked } = await world.reach(
      await world.pin(parseCid(String(roots.car)), { replicas: 1 }),
      "stored",
    );
    expect(await fromGateway(world, `/piece/${asked[0].pieceCidV2}`)).to.deep.equal(carOf(dag));
  });

  it("removes an upload, and leaves whole another that shares its shards", async () => {
    await client.remove(roots.car, { shards: true });
    expect((await refusalOf(client.capability.upload.get(roots.car))).name).to.equal("UploadNotFound");
    expect(
      (await send(client, "upload/remove", space.did, { root: roots.car }, client.proofs())).out.error.name,
    ).to.equal("UploadNotFound");
    expect(await project.ok("GET", `/v1/contents/${roots.twin}/car`)).to.deep.equal(carOf(twin));

    for (const root of [roots.file, roots.folder, roots.twin]) await client.remove(root);
    expect((await client.capability.upload.list()).results).to.deep.equal([]);
    expect(await project.ok("GET", "/v1/project")).to.include({ usedBytes: 0 });
  });
});
