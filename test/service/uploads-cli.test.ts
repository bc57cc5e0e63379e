import { once } from "node:events";
import { readdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { join } from "node:path";
import * as dagPb from "@ipld/dag-pb";
import { expect } from "chai";
import { UnixFS } from "ipfs-unixfs";
import { filePayload, folderPayload } from "../../cli/payloads.ts";
import { Terminal } from "../../cli/terminal.ts";
import { REQUEST_BYTES } from "../../client/resumable.ts";
import { packToCar } from "../../formats/node/pack.ts";
import { awkwardFolder, fileWith, launch } from "../cli/support.ts";
import { blockOf, carOf, collect, rawBlock, sampleDag } from "../store/support.ts";
import { rejection, scratchFolder, until } from "../support/helpers.ts";
import { newProject, sharedWorld } from "./support.ts";
import { cidOfBytes, cidOfPath, formOf } from "./uploads-support.ts";

const NO_DEALS = ["--replicas", 0];

async function listen(handle) {
  const server = createServer(handle).listen(0, "127.0.0.1");
  await once(server, "listening");
  return `http://127.0.0.1:${server.unref().address().port}`;
}

describe("the upload commands", () => {
  let world, project;
  before(async () => (world = await sharedWorld()));
  beforeEach(async () => (project = await newProject(world)));

  it("uploads a folder, a file, a CAR and a URL", async () => {
    const folder = awkwardFolder();
    writeFileSync(join(folder, ".hidden"), "kept");
    const dag = sampleDag(2, 100, "from the command line");
    const url = await listen((_request, response) => response.end("served"));
    const [tree, file, car, fetched] = await Promise.all(
      [
        [folder, "--hidden"],
        [fileWith("", "é 100%.txt")],
        [fileWith(carOf(dag)), "--car", "--name", "mine"],
        [`${url}/file`, "--wait"],
      ].map((args) => project.cli.json(["upload", ...args, ...NO_DEALS])),
    );
    expect(tree).to.include({ cid: await cidOfPath(folder, { includeHidden: true }), name: "my folder", target: 0 });
    expect(file).to.include({ cid: await cidOfBytes(""), name: "é 100%.txt" });
    expect(car).to.include({ cid: String(dag.root), name: "mine" });
    expect(fetched).to.include({ cid: await cidOfBytes("served"), state: "pinned" });
    expect(await project.cli.refusal(["upload", fileWith("plain text"), "--car"])).to.contain("not a CAR");
  });

  it("retries a large file by itself, and resumes it when it is run again", async () => {
    const path = fileWith("sparse, and so quick to store");
    truncateSync(path, REQUEST_BYTES + 1000);
    const offsets = [];
    // Breaks the first request with bytes, and leaves the third unanswered.
    const proxy = await listen((incoming, response) => {
      const { method, url, headers } = incoming;
      const count = method === "PATCH" && offsets.push(Number(headers["upload-offset"]));
      if (count === 1) return incoming.destroy();
      if (count === 3) return;
      const passBack = (reply) => reply.pipe(response.writeHead(reply.statusCode, reply.headers));
      incoming.pipe(request(world.node.api + url, { method, headers }, passBack));
    });
    const writer = await project.withKey({ access: "write" });
    const run = () => launch(["upload", path, ...NO_DEALS, "--json", "--api", proxy, "--token", writer.token]);

    const first = run();
    await until("it sends its second part", () => offsets.length === 3 || first.child.exitCode !== null);
    first.child.kill("SIGKILL");
    expect((await first.ended).stderr).to.contain("Trying again.");
    const { stdout, stderr } = await run().ended;
    expect(stderr).to.contain("Resuming at 32 MiB");
    expect(offsets).to.deep.equal([0, 0, REQUEST_BYTES, REQUEST_BYTES]);
    expect(JSON.parse(stdout).cid).to.equal(await cidOfPath(path));
    expect((await project.ok("GET", "/v1/contents")).total).to.equal(1);
  });

  it("reads a folder's CAR again from any offset, and notices a source that has changed", async () => {
    const folder = awkwardFolder();
    const out = join(scratchFolder(), "out.car");
    await packToCar(folder, out);
    const payload = await folderPayload({ terminal: new Terminal(true) } as any, folder);
    expect(payload.length).to.equal(readFileSync(out).length);
    for (const offset of [0, 10, 1_500_000]) {
      expect((await collect(payload.read(offset))).equals(readFileSync(out).subarray(offset))).to.equal(true);
    }
    const file = await filePayload(join(folder, "windows.txt"));
    writeFileSync(join(folder, "windows.txt"), Buffer.alloc(file.length));
    for (const each of [payload, file])
      expect((await rejection(collect(each.read(5)))).code).to.equal("source-changed");
  });

  it("prints a pre-signed URL", async () => {
    const flags = ["--expires-in", "10m", "--max-size", "1KiB", "--name", "avatar", ...NO_DEALS];
    const url = (await project.cli.run(["upload-url", ...flags])).stdout.trim();
    expect((await fetch(url, { method: "PUT", body: Buffer.alloc(1025) })).status).to.equal(413);
    expect(await (await fetch(url, { method: "PUT", body: "face" })).json()).to.include({ name: "avatar", target: 0 });
  });

  it("gets awkward names back with a project's key, and lets none out of the folder", async () => {
    const names = ["100%25.txt", "%2e%2e/%2F", "..a/b..", "... /é ę", "e\u0301", "..\\x", " "];
    const body = formOf(names.map((name) => [name, name]));
    const { cid } = await project.ok("POST", "/v1/uploads/folder?replicas=0", { body });
    const out = join(scratchFolder(), "out");
    await project.cli.json(["get", cid, "-o", out]);
    expect(names.map((name) => readFileSync(join(out, name), "utf8"))).to.deep.equal(names);

    const leaf = rawBlock(5, "escapes");
    const Links = [{ Name: "../escaped", Hash: leaf.cid }];
    const top = blockOf(dagPb.code, dagPb.encode({ Data: new UnixFS({ type: "directory" }).marshal(), Links }));
    await project.upload({ root: top.cid, blocks: [leaf, top] });
    const place = scratchFolder();
    expect(await project.cli.refusal(["get", top.cid, "-o", join(place, "out")])).to.contain('"../escaped"');
    expect(readdirSync(place)).to.deep.equal([]);
  });
});
