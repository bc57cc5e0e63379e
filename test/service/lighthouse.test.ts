import { mkdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { expect } from "chai";
import { fileWith, json } from "../cli/support.ts";
import { MiB, rawBlock } from "../store/support.ts";
import { rejection, scratchFolder, seededBytes } from "../support/helpers.ts";
import { newProject, sharedWorld } from "./support.ts";

/** Every URL, so that the SDK cannot reach its own service or any chain. */
function pointAt(config, url) {
  for (const [key, value] of Object.entries(config)) {
    if (typeof value === "object") pointAt(value, url);
    else if (/^\w+:\/\//.test(String(value))) config[key] = url;
  }
}

describe("the Lighthouse SDK", () => {
  let world, lighthouse;
  before(async () => {
    world = await sharedWorld();
    const require = createRequire(import.meta.url);
    pointAt(require("@lighthouse-web3/sdk/dist/lighthouse.config.js").lighthouseConfig, world.node.api);
    lighthouse = require("@lighthouse-web3/sdk");
  });

  const pack = (path) => json(["pack", path, "--hidden", "-o", join(scratchFolder(), "packed.car")]);
  const contentsOf = async (project) => (await project.ok("GET", "/v1/contents")).items;

  it("uploads a file, which is stored under its name", async () => {
    const project = await newProject(world);
    const path = fileWith(seededBytes(MiB + 1, "to Lighthouse"), "ą 100%25+.bin");
    const [{ data }, { cid }] = await Promise.all([lighthouse.upload(path, project.token), pack(path)]);
    expect(data).to.include({ Name: "ą 100%25+.bin", Hash: cid });
    expect(Number(data.Size)).to.be.within(MiB + 1, MiB + 200);
    const [{ id }] = await contentsOf(project);
    expect(await project.reach(id, "stored")).to.include({ cid, name: data.Name, copies: 3 });
  });

  it("uploads a folder, with the CID that packing it gives", async () => {
    const [project, path] = [await newProject(world), join(scratchFolder(), "my site")];
    mkdirSync(join(path, "ą ę"), { recursive: true });
    for (const name of ["index.html", ".hidden", "ą ę/a%20b+c.txt", "ą ę/100% of it"]) {
      writeFileSync(join(path, name), name);
    }
    writeFileSync(join(path, "nothing"), "");
    const [{ data }, { cid }] = await Promise.all([lighthouse.upload(path, project.token), pack(path)]);
    expect(data).to.include({ Name: "my site", Hash: cid });
    expect(await contentsOf(project)).to.have.length(1);
  });

  it("uploads text and a buffer", async () => {
    const project = await newProject(world);
    // The CID of these words in the specification of the unixfs-v1-2025 profile.
    const Hash = "bafkreifzjut3te2nhyekklss27nh3k72ysco7y32koao5eei66wof36n5e";
    const text = await lighthouse.uploadText("hello world", project.token, "greeting");
    expect(text.data).to.deep.equal({ Name: "greeting", Hash, Size: "11" });
    const { cid, bytes } = rawBlock(100, "a buffer");
    const buffer = await lighthouse.uploadBuffer(bytes, project.token);
    expect(buffer.data).to.deep.equal({ Name: "blob", Hash: String(cid), Size: "100" });
  });

  it("is told why an upload is refused", async () => {
    const project = await newProject(world, { quota: 10 });
    const why = async (...args) => (await rejection(lighthouse.uploadText("more than ten bytes", ...args))).message;
    expect(await why("wrong")).to.contain("token is wrong");
    expect(await why(project.token)).to.contain("project's quota");
    expect(await why(project.token, "a", { cidVersion: 0 })).to.contain("cid-version");
    expect(await why(project.token, "../a")).to.contain('".."');
    expect(await contentsOf(project)).to.deep.equal([]);
  });

  it("has files wrapped in a folder, as its browser code asks, and takes terms from the query", async () => {
    const [project, folder] = [await newProject(world), scratchFolder()];
    const body = new FormData();
    body.append("file", new Blob(["wrapped"]), "a.txt");
    writeFileSync(join(folder, "a.txt"), "wrapped");
    const path = "/api/v0/add?wrap-with-directory=true&cid-version=1&replicas=0";
    const [added, { cid }] = await Promise.all([project.ok("POST", path, { body }), pack(folder)]);
    expect(added).to.include({ Name: "", Hash: cid });
    expect((await contentsOf(project))[0]).to.include({ cid, target: 0 });
    expect((await project.call("POST", path, { body: new FormData() })).status).to.equal(400);
  });
});
