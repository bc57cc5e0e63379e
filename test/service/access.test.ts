// Walks every route of the OpenAPI document. A new route fails here until one of the tables below accounts for it.
import { expect } from "chai";
import { until } from "../support/helpers.ts";
import { clientOf, newProject, sharedWorld } from "./support.ts";

const PUBLIC = [
  ...["GET /health", "GET /metrics", "GET /v1/network", "GET /v1/names/{name}", "GET /public/by-cid/{cid}"],
  ...["GET /v1/requests", "GET /v1/replicas", "GET /v1/events", "GET /v1/events/stream", "GET /v1/fillings"],
  ...["GET /v1/bounties", "GET /v1/bounties/{id}", "GET /v1/daos/{address}"],
  ...["GET /v1/daos/{address}/proposals", "GET /v1/daos/{address}/votes", "GET /v1/daos/{address}/cids"],
  ...["OPTIONS /v1/uploads/resumable", "POST /v1/upload-urls/{token}", "PUT /v1/upload-urls/{token}"],
  ...["GET /.well-known/did.json", "POST /ucan", "GET /receipt/{task}", "PUT /ucan/blobs/{task}"],
  ...["GET /ucan/logins/{token}", "POST /ucan/logins/{token}"],
  ...["GET /v1/nodes", "GET /v1/providers/{id}/preference", "PUT /v1/providers/{id}/preference"],
];

/** They take a key, but reach nothing that a project has: they only add to the caller's, or tell of the network. */
const IMPERSONAL = [
  ...["POST /v1/uploads", "POST /v1/uploads/folder", "POST /v1/uploads/url", "POST /v1/uploads/resumable"],
  ...["POST /v1/upload-urls", "POST /pinning/pins", "POST /collections/tag", "POST /v1/buckets"],
  ...["POST /content/add", "POST /content/add-car", "POST /content/add-ipfs", "POST /api/v0/add"],
  ...["GET /v1/providers", "GET /v1/providers/{id}", "GET /v1/requests/{id}", "GET /v1/key"],
];

/** They take a key, and list what its project has. Each of a project's things has its marker in its name. */
const LISTINGS = [
  ...["GET /v1/contents", "GET /pinning/pins", "GET /v1/uploads/resumable", "GET /v1/buckets", "GET /v1/names"],
  ...["GET /collections/tag", "GET /collections/search", "GET /v1/project", "GET /viewer", "GET /v1/spaces"],
];

const TUS = { "tus-resumable": "1.0.0" };
const TUS_PATCH = { ...TUS, "upload-offset": "0", "content-type": "application/offset+octet-stream" };

/** For each route that names something of a project, the rest of a call with which its owner succeeds. */
const naming = ({ content, cid, marker, upload, filling, space }) => ({
  "POST /v1/uploads/file": { query: `?replicas=0&bucket=${marker}`, body: "a" },
  "HEAD /v1/uploads/resumable/{id}": { id: upload, headers: TUS },
  "GET /v1/uploads/resumable/{id}": { id: upload },
  "PATCH /v1/uploads/resumable/{id}": { id: upload, headers: TUS_PATCH, body: "a" },
  "POST /v1/uploads/resumable/{id}": { id: upload, headers: { ...TUS, "x-http-method-override": "DELETE" } },
  "DELETE /v1/uploads/resumable/{id}": { id: upload, headers: TUS },
  "GET /v1/contents/{content}": {},
  "GET /v1/contents/{content}/car": {},
  "PATCH /v1/contents/{content}": { json: { name: "renamed" } },
  "DELETE /v1/contents/{content}": {},
  "POST /v1/directories": { query: "?replicas=0", json: { entries: [{ path: "taken", content }] } },
  "POST /v1/directories/{content}/changes": { json: { changes: [{ op: "mkdir", path: "b" }], replace: true } },
  "GET /v1/directories/{content}": {},
  "GET /v1/directories/{content}/file": { query: "?path=a" },
  "GET /collections/tag/{tag}": {},
  "PUT /collections/tag/{tag}": { json: { name: "renamed" } },
  "PATCH /collections/tag/{tag}": { json: { description: "changed" } },
  "DELETE /collections/tag/{tag}": {},
  "GET /collections/tag/{tag}/contents": {},
  ...Object.fromEntries(
    ["POST /collections/tag", "POST /collections/untag", "DELETE /collections/untag"].flatMap((route) => [
      [`${route}/{tag}/{content}`, {}],
      [`${route}/{tag}/contents`, { json: [content] }],
      [`${route}/{tag}/cid`, { json: [cid] }],
    ]),
  ),
  "GET /collections/search/tag/{tag}": {},
  "POST /collections/commit/{tag}": {},
  "DELETE /collections/commit/{tag}": {},
  "GET /collections/download/{tag}": {},
  "POST /v1/names": { json: { content } },
  "PUT /v1/names/{name}": { json: { content } },
  "DELETE /v1/names/{name}": {},
  "GET /v1/names/{name}/history": {},
  "GET /v1/buckets/{bucket}": {},
  "GET /v1/buckets/{bucket}/fillings/{id}": { id: filling },
  "PATCH /v1/buckets/{bucket}": { json: { age: "2h" } },
  "POST /v1/buckets/{bucket}/close": {},
  "DELETE /v1/buckets/{bucket}": {},
  "GET /pinning/pins/{requestid}": {},
  "POST /pinning/pins/{requestid}": { query: "?replicas=0", json: { cid } },
  "DELETE /pinning/pins/{requestid}": {},
  "GET /content/status/{id}": {},
  "GET /v1/spaces/{space}/uploads": { space },
});

describe("every route", () => {
  let world, routes, owner, stranger;
  before(async () => {
    world = await sharedWorld();
    [owner, stranger] = [await furnishedProject({ withFilling: true }), await newProject(world)];
    const { paths } = await clientOf(world, "").ok("GET", "/v1/openapi.json");
    const listed = Object.entries(paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, about]) => [`${method.toUpperCase()} ${path}`, about["x-access"]]),
    );
    // OpenAPI leaves HEAD out.
    routes = new Map([...listed, ["HEAD /v1/uploads/resumable/{id}", "write"]]);
  });
  after(() => owner?.ok("DELETE", `/v1/contents/${owner.things.waiting}`));

  /** A project with one of everything. */
  async function furnishedProject({ withFilling = false } = {}) {
    const project = await newProject(world);
    const { ok, name: marker } = project;
    const entries = [{ path: "a", base64: btoa(marker) }];
    const { id: content, cid } = await ok("POST", `/v1/directories?replicas=0&name=${marker}`, { json: { entries } });
    const begin = { headers: { ...TUS, "upload-length": "10" } };
    const [{ id: upload }, { did: space }] = await Promise.all([
      ok("POST", `/v1/uploads/resumable?name=${marker}`, begin),
      project.operator.ok("POST", "/v1/spaces", { json: { name: marker } }),
      ok("POST", `/collections/tag/${marker}/${content}`).then(() =>
        ok("POST", `/collections/commit/${marker}?replicas=0`),
      ),
      ok("POST", "/v1/names", { json: { name: marker, content } }),
      ok("POST", "/v1/buckets", { json: { name: marker, age: "1h" } }),
    ]);
    const things = { marker, content, cid, upload, space };
    if (!withFilling) return { ...project, things };
    const { id: waiting } = await ok("POST", `/v1/uploads/file?replicas=1&bucket=${marker}`, { body: marker });
    await project.reach(waiting, "dealing");
    const filling = await until(
      "it has a filling",
      async () => (await ok("GET", `/v1/buckets/${marker}`)).fillings.items[0].id,
    );
    return { ...project, things: { ...things, waiting, filling } };
  }

  function send(client, route, things = owner.things, more = {}) {
    const { query = "", id = things.content, space, ...options } = naming(things)[route] ?? {};
    const { marker, content } = things;
    const params = {
      id,
      space,
      content,
      requestid: content,
      tag: marker,
      name: marker,
      bucket: marker,
      project: marker,
    };
    const [method, path] = route.split(" ");
    const headers = { ...options.headers, ...more };
    return client.call(method, path.replace(/{(\w+)}/g, (_, name) => params[name]) + query, { ...options, headers });
  }

  const needing = (...rights) => [...routes.keys()].filter((route) => rights.includes(routes.get(route)));
  const keyed = () => needing("key", "read", "write", "operator");
  async function expectAll(status, client, list, headers?) {
    expect(list).to.not.be.empty;
    for (const route of list) expect((await send(client, route, owner.things, headers)).status, route).to.equal(status);
  }
  const listingsOf = (client) =>
    Promise.all(LISTINGS.map(async (route) => JSON.stringify(await client.ok(...route.split(" ")))));

  it("is accounted for here", () => {
    expect(needing("public")).to.have.members(PUBLIC);
    const known = [...IMPERSONAL, ...LISTINGS, ...Object.keys(naming({})), "GET /v1/stats"];
    expect(needing("key", "read", "write")).to.have.members(known);
    expect(needing("key", "read").filter((route) => !route.startsWith("GET "))).to.deep.equal([]);
  });

  it("refuses a missing key, a wrong one and a revoked one", async () => {
    const revoked = await owner.withKey();
    await owner.operator.ok("DELETE", `/v1/keys/${revoked.key.id}`);
    for (const client of [clientOf(world, ""), clientOf(world, "hf_wrong"), revoked])
      await expectAll(401, client, keyed());
  });

  it("refuses a key without the right", async () => {
    await expectAll(403, await owner.withKey({ access: "read" }), needing("write", "operator"));
    await expectAll(403, await owner.withKey({ access: "write" }), needing("read", "operator"));
    await expectAll(403, owner, needing("operator"));
  });

  it("refuses another project's key, tells it nothing and lets it change nothing", async () => {
    const before = await listingsOf(owner);
    await expectAll(403, stranger, keyed(), { "holdfast-project": owner.name });
    await expectAll(404, stranger, Object.keys(naming({})));
    const byCid = { ...owner.things, content: owner.things.cid };
    for (const route of Object.keys(naming({})).filter((route) => route.includes("{content}"))) {
      expect((await send(stranger, route, byCid)).status, route).to.equal(404);
    }

    const marker = `"${owner.name}"`;
    for (const [index, listing] of (await listingsOf(stranger)).entries()) {
      expect(before[index], LISTINGS[index]).to.include(marker);
      expect(listing, LISTINGS[index]).to.not.include(marker);
    }
    expect((await stranger.ok("GET", "/v1/stats")).current.contents).to.equal(0);
    expect((await owner.ok("GET", "/v1/stats")).current.contents).to.equal(3);
    expect(await listingsOf(owner)).to.deep.equal(before);
  });

  it("answers the owner's key to the very calls that it refuses to others", async () => {
    for (const route of Object.keys(naming({}))) {
      const client = /^(GET|HEAD) /.test(route) ? owner : await furnishedProject();
      const { status, body } = await send(client, route, client.things);
      expect(status, `${route}: ${JSON.stringify(body).slice(0, 200)}`).to.be.within(200, 299);
    }
  });
});
