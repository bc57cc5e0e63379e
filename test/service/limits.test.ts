import { expect } from "chai";
import { createApi } from "../../api/server.ts";
import { newProject, operatorOf, sharedWorld } from "./support.ts";

describe("the API's limits", () => {
  let world, server;
  before(async () => {
    world = await sharedWorld();
    const { context, token } = world.node;
    const settings = { ...context.settings, requestsPerMinute: 3, keyMaxReplicas: 0 };
    server = await createApi({ context: { ...context, settings }, network: world.session.network, token });
  });
  after(() => server.close());

  const get = (url, token, remoteAddress = "127.0.0.1") =>
    server.inject({ url, remoteAddress, headers: token ? { authorization: `Bearer ${token}` } : {} });
  async function statuses(...request) {
    const seen = [];
    for (let n = 0; n < 4; n++) seen.push((await get(...request)).statusCode);
    return seen;
  }

  it("paces each key apart, at no cost to its uses, and never the operator", async () => {
    const project = await newProject(world);
    expect(await statuses("/v1/contents", project.token)).to.deep.equal([200, 200, 200, 429]);
    const refusal = await get("/v1/contents", project.token);
    expect(refusal.json().error.message).to.include("more than 3 requests in a minute");
    expect(Number(refusal.headers["retry-after"])).to.be.within(1, 60);
    expect((await project.operator.ok("GET", "/v1/keys")).items[0].uses).to.equal(3);
    expect((await get("/v1/contents", (await project.withKey()).token)).statusCode).to.equal(200);
    expect(await statuses("/v1/contents", world.node.token)).to.deep.equal([200, 200, 200, 200]);
  });

  it("paces callers with no key, or a wrong one, by their addresses, but lets /health through", async () => {
    expect(await statuses("/v1/requests", "", "127.0.0.2")).to.deep.equal([200, 200, 200, 429]);
    expect(await statuses("/v1/contents", "guess", "127.0.0.3")).to.deep.equal([401, 401, 401, 429]);
    expect((await get("/health", "", "127.0.0.2")).statusCode).to.equal(200);
  });

  it("holds a key, and not the operator, to the copies and the term that the operator will pay for", async () => {
    const project = await newProject(world);
    const post = async (token, query) => {
      const headers = { authorization: `Bearer ${token}` };
      return (await server.inject({ method: "POST", url: `/v1/uploads/file?${query}`, headers, body: "paid" })).json();
    };
    expect((await post(project.token, "replicas=1")).error.message).to.include("at most 0 copies");
    expect((await post(project.token, "duration=11y")).error.message).to.include("at most a term of 10 years");
    expect(await post(project.token, "duration=10y")).to.include({ target: 0 });
    expect(await post(world.node.token, "duration=11y&replicas=0")).to.include({ state: "pinned" });
  });

  it("reads JSON as clients send it, and names the cause when it cannot", async () => {
    const { operator } = await newProject(world);
    const headers = { "content-type": "application/json" };
    expect(await operator.ok("POST", "/v1/keys", { headers })).to.include({ access: "both" });
    expect(await operator.ok("POST", "/v1/keys", { headers, body: '\ufeff{"label":"é"}\r\n' })).to.include({
      label: "é",
    });
    expect(await operator.refused(400, "POST", "/v1/keys", { headers, body: "{" })).to.include("not valid JSON");
    const form = { body: new URLSearchParams({ label: "a" }) };
    expect(await operator.refused(415, "POST", "/v1/keys", form)).to.include("application/json");
  });

  it("serves a page for browsing the routes that names no other host", async () => {
    const { headers, body } = await operatorOf(world).call("GET", "/v1/docs");
    expect(headers.get("content-security-policy")).to.include("default-src 'self'");
    const files = [...body.toString().matchAll(/(?:src|href)="([^"]+)"/g)].map(([, link]) => link);
    expect(files).to.have.length.above(2);
    for (const link of files) await operatorOf(world).ok("GET", link);
  });
});
