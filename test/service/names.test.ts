import { expect } from "chai";
import { sampleDag } from "../store/support.ts";
import { json } from "../cli/support.ts";
import { clientOf, newProject, sharedWorld } from "./support.ts";

describe("names", () => {
  let world, project, anyone, contents;
  before(async () => {
    world = await sharedWorld();
    project = await newProject(world);
    anyone = clientOf(world, "");
    contents = await Promise.all([1, 2, 3].map((n) => project.upload(sampleDag(1, 10, `named ${n}`))));
  });
  const create = (name, { id } = contents[0]) => project.ok("POST", "/v1/names", { json: { name, content: id } });

  it("lets anyone follow a name as it moves, and keeps its history for the project", async () => {
    expect(await create(" My-Site ")).to.include({ name: "my-site", cid: contents[0].cid, version: 1 });
    await project.ok("PUT", "/v1/names/my-site", { json: { content: contents[1].cid } });
    await project.ok("PUT", "/v1/names/my-site", { json: { content: contents[1].id } });
    expect(await anyone.ok("GET", "/v1/names/MY-SITE")).to.include({ cid: contents[1].cid, version: 2 });
    const { items } = await project.ok("GET", "/v1/names/my-site/history");
    expect(items.map(({ version, cid }) => [version, cid])).to.deep.equal([
      [2, contents[1].cid],
      [1, contents[0].cid],
    ]);
  });

  it("gives a name to one of those who race for it, and a move to one of those who saw the same version", async () => {
    const statuses = async (calls) => (await Promise.all(calls)).map(({ status }) => status).sort();
    const creations = contents.map(({ id }) =>
      project.call("POST", "/v1/names", { json: { name: "raced", content: id } }),
    );
    expect(await statuses(creations)).to.deep.equal([201, 409, 409]);
    const { cid } = await anyone.ok("GET", "/v1/names/raced");
    const others = contents.filter((content) => content.cid !== cid);
    const moves = others.map(({ id }) =>
      project.call("PUT", "/v1/names/raced", { json: { content: id, ifVersion: 1 } }),
    );
    expect(await statuses(moves)).to.deep.equal([200, 409]);
  });

  it("lists the names that point at a CID now, and cleared ones on request", async () => {
    const own = await newProject(world);
    const [first, second] = await Promise.all([1, 2].map((n) => own.upload(sampleDag(1, 10, `named ${n}`))));
    for (const name of ["stays", "moves", "goes"])
      await own.ok("POST", "/v1/names", { json: { name, content: first.id } });
    await own.ok("PUT", "/v1/names/moves", { json: { content: second.id } });
    await own.ok("DELETE", "/v1/names/goes");
    const listed = async (query) => (await own.ok("GET", `/v1/names?${query}`)).items.map(({ name }) => name);
    expect(await listed(`cid=${first.cid}`)).to.deep.equal(["stays"]);
    expect(await listed("")).to.deep.equal(["moves", "stays"]);
    expect(await listed("cleared=true")).to.deep.equal(["goes", "moves", "stays"]);
  });

  it("keeps a cleared name from other projects", async () => {
    await create("cleared");
    expect(await project.ok("DELETE", "/v1/names/cleared")).to.include({ cid: null, version: 2 });
    await anyone.refused(404, "GET", "/v1/names/cleared");
    const other = await newProject(world);
    const { id } = await other.upload(sampleDag(1, 10, "hijack"));
    expect(await other.refused(409, "POST", "/v1/names", { json: { name: "cleared", content: id } })).to.include(
      "taken",
    );
    await project.ok("PUT", "/v1/names/cleared", { json: { content: contents[2].id } });
    expect(await anyone.ok("GET", "/v1/names/cleared")).to.include({ version: 3 });
  });

  it("refuses a name that is not safe in a link, and content that the project lacks, and keeps neither", async () => {
    for (const name of ["", "a/b", "..", "-a", "żółw", "a".repeat(64)]) {
      const message = await project.refused(400, "POST", "/v1/names", { json: { name, content: contents[0].id } });
      expect(message).to.include("letters, digits");
    }
    const content = String(sampleDag(1, 10, "nobody's").root);
    expect(await project.refused(404, "POST", "/v1/names", { json: { name: "unheld", content } })).to.include(content);
    await create("unheld");
  });

  it("has commands", async () => {
    const { cli } = project;
    const { name } = await cli.json(["name", "create", contents[0].id]);
    expect(name).to.match(/^[a-z2-7]{16}$/);
    await cli.json(["name", "move", name, contents[1].cid, "--if-version", 1]);
    expect(await json(["name", "show", name, "--api", world.node.api])).to.include({ cid: contents[1].cid });
    expect((await cli.run(["name", "ls"])).stdout).to.match(new RegExp(`${name} +2 +${contents[1].cid}`));
    await cli.json(["name", "clear", name]);
    expect((await cli.json(["name", "history", name])).total).to.equal(3);
  });
});
