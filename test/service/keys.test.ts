import { readFileSync } from "node:fs";
import { expect } from "chai";
import { sql } from "kysely";
import { json } from "../cli/support.ts";
import { carOf, sampleDag } from "../store/support.ts";
import { until } from "../support/helpers.ts";
import { clientOf, newProject, operatorOf, sharedWorld } from "./support.ts";

describe("projects and keys", () => {
  let world;
  before(async () => (world = await sharedWorld()));
  const post = (client, dag) => client.call("POST", "/v1/uploads?replicas=0", { body: carOf(dag) });
  const usedBy = async (project) => (await project.ok("GET", "/v1/project")).usedBytes;

  it("keeps a key's token out of the database, the listing and the log", async () => {
    const project = await newProject(world);
    await project.upload(sampleDag(1, 10, "secret"));
    const secret = project.token.replace("hf_", "");
    const { rows } = await sql`select keys::text from keys`.execute(world.db);
    const { items } = await project.operator.ok("GET", "/v1/keys");
    expect(items).to.have.length(1);
    expect(items[0]).to.include({ id: project.key.id, uses: 1 });
    expect(JSON.stringify([rows, items]) + readFileSync(world.node.logFile, "utf8")).to.not.include(secret);
  });

  it("shows a key its own record and no token, whatever its rights", async () => {
    const project = await newProject(world);
    for (const access of ["read", "write"]) {
      const client = await project.withKey({ access, label: access, maxUses: 5 });
      const own = await client.ok("GET", "/v1/key");
      expect(own).to.include({ id: client.key.id, access, label: access, uses: 1, maxUses: 5 });
      expect(own).to.not.have.property("token");
    }
    await project.operator.refused(404, "GET", "/v1/key");
  });

  it("says that a key is revoked, or has expired", async () => {
    const project = await newProject(world);
    const brief = await project.withKey({ expiresIn: "1ms" });
    await until("it has expired", () => Date.now() > Date.parse(brief.key.expiresAt));
    expect(await brief.refused(401, "GET", "/v1/contents")).to.include("expired");
    await project.ok("GET", "/v1/network");
    await project.operator.ok("DELETE", `/v1/keys/${project.key.id}`);
    expect(await project.refused(401, "GET", "/v1/contents")).to.include("revoked");
    await project.refused(401, "GET", "/v1/network");
  });

  it("lets exactly its number of uses through a race, and counts no call that it has no right to", async () => {
    const limited = await (await newProject(world)).withKey({ access: "read", maxUses: 3 });
    await limited.refused(403, "DELETE", "/v1/contents/1");
    const replies = await Promise.all(Array.from({ length: 10 }, () => limited.call("GET", "/v1/contents")));
    expect(replies.filter(({ status }) => status === 200)).to.have.length(3);
    expect(await limited.refused(403, "GET", "/v1/contents")).to.include("limit of 3 uses");
  });

  it("holds a key to its bytes, which removing content does not give back", async () => {
    const limited = await (await newProject(world)).withKey({ maxBytes: "15 kB" });
    const { id } = await limited.upload(sampleDag(1, 10_000, "first"));
    await limited.ok("DELETE", `/v1/contents/${id}`);
    const { status, body } = await post(limited, sampleDag(1, 10_000, "second"));
    expect([status, body.error.code]).to.deep.equal([413, "over-quota"]);
    expect(body.error.message).to.include("key's limit");
  });

  it("holds a project to its quota through a race", async () => {
    const project = await newProject(world, { quota: 35_000 });
    const dags = Array.from({ length: 8 }, (_, n) => sampleDag(1, 10_000, `quota ${n}`));
    const statuses = (await Promise.all(dags.map((dag) => post(project, dag)))).map(({ status }) => status);
    expect(statuses.sort()).to.deep.equal([201, 201, 201, 413, 413, 413, 413, 413]);
    expect(await usedBy(project)).to.equal(3 * carOf(dags[0]).length);
    await operatorOf(world).ok("PATCH", `/v1/projects/${project.name}`, { json: { quota: null } });
    await project.upload(sampleDag(1, 10_000, "after"));
  });

  it("counts a CID once in a project, until its last content goes", async () => {
    const project = await newProject(world);
    const dag = sampleDag(2, 1000, "twice");
    const [first, second] = [await project.upload(dag), await project.upload(dag)];
    expect(await usedBy(project)).to.equal(carOf(dag).length);
    await project.ok("DELETE", `/v1/contents/${first.id}`);
    expect(await usedBy(project)).to.equal(carOf(dag).length);
    await project.ok("DELETE", `/v1/contents/${second.id}`);
    expect(await usedBy(project)).to.equal(0);
  });

  it("lets the operator's token act in any project, and a key in its own alone", async () => {
    const [project, other] = [await newProject(world), await newProject(world)];
    const { id } = await project.operator.upload(sampleDag(1, 10, "on behalf"));
    expect((await project.ok("GET", "/v1/contents")).items.map((content) => content.id)).to.deep.equal([id]);
    const naming = (token, name) => clientOf(world, token, { "holdfast-project": name });
    await naming(project.token, project.name).ok("GET", "/v1/contents");
    for (const name of [project.name, "nowhere"]) await naming(other.token, name).refused(403, "GET", "/v1/contents");
    expect(await naming(world.node.token, "nowhere").refused(404, "GET", "/v1/contents")).to.include("nowhere");
  });

  it("names what is wrong with a project or a key", async () => {
    const cases = [
      ["/v1/projects", { name: "Default" }, 409, "already"],
      ["/v1/projects", { name: "big", quota: "lots" }, 400, "quota"],
      ["/v1/projects", { name: "big", quota: -1 }, 400, "quota"],
      ["/v1/keys", { maxuses: 1 }, 400, "maxuses"],
      ["/v1/keys", { expiresIn: "0s" }, 400, "expiresIn"],
      ["/v1/keys", { label: "a\0b" }, 400, "NUL"],
      ["/v1/keys", { label: "x".repeat(5 * 2 ** 20) }, 413, "4 MiB"],
    ];
    for (const [path, json, status, cause] of cases) {
      expect(await operatorOf(world).refused(status, "POST", path, { json })).to.include(cause);
    }
  });

  it("has commands", async () => {
    const { cli } = operatorOf(world);
    expect(await cli.json(["project", "create", "Photos", "--quota", "1 GiB"])).to.include({ quota: 2 ** 30 });
    const flags = [
      "--label",
      "laptop",
      "--access",
      "READ",
      "--expires",
      "2m30s",
      "--max-uses",
      5,
      "--max-bytes",
      "1MiB",
    ];
    const key = await cli.json(["key", "create", "--project", "photos", ...flags]);
    expect(key).to.include({ label: "laptop", access: "read", maxUses: 5, maxBytes: 2 ** 20 });
    expect(Math.round((Date.parse(key.expiresAt) - Date.parse(key.createdAt)) / 30_000)).to.equal(5);
    expect(await cli.json(["project", "quota", "photos", "none"])).to.include({ quota: null });
    expect(await clientOf(world, key.token).cli.json(["project", "show"])).to.include({ name: "photos" });
    expect(await json(["project", "show", "--dir", world.dir, "--token", key.token])).to.include({ name: "photos" });
    expect((await cli.run(["project", "ls", "--limit", 200])).stdout).to.match(/photos +0 B +none/);
    await cli.json(["key", "revoke", key.id]);
    expect((await cli.run(["key", "ls", "--project", "photos"])).stdout).to.match(/read +revoked +2 of 5/);
  });
});
