import { expect } from "chai";
import { allowUpload, uploadAsUser } from "../../docs/examples/w3up/backend-delegates.ts";
import { createBackendKey, startBackend, uploadForUser } from "../../docs/examples/w3up/backend-uploads.ts";
import { openOwnSpace } from "../../docs/examples/w3up/user-owns.ts";
import { newProject } from "../service/support.ts";
import { fromGateway, linkFor, serviceOf, sharedWorld, UPLOADING } from "./support.ts";

describe("the examples", () => {
  let world, project, backend;
  before(async () => {
    project = await newProject((world = await sharedWorld()));
    const { key, did } = await createBackendKey();
    await project.operator.ok("POST", "/v1/spaces?replicas=0", { json: { name: "my-app" } });
    const delegating = ["space", "delegate", "my-app", did, "--can", UPLOADING.join(","), "--project", project.name];
    backend = await startBackend(serviceOf(world), key, (await project.operator.cli.run(delegating)).stdout.trim());
  });

  async function expectUploaded(cid, text, agent) {
    expect(String(await fromGateway(world, `/ipfs/${cid}`))).to.equal(text);
    expect((await project.ok("GET", "/v1/spaces/my-app/uploads")).items[0]).to.include({ cid, agent });
  }

  it("upload from the backend", async () => {
    await expectUploaded(await uploadForUser(backend, new Blob(["by the backend"])), "by the backend", backend.did());
  });

  it("let a user's agent upload directly", async () => {
    let user;
    const cid = await uploadAsUser(
      serviceOf(world),
      (agent) => allowUpload(backend, (user = agent)),
      new Blob(["by a user"]),
    );
    await expectUploaded(cid, "by a user", user);
  });

  it("give a user a space of their own, and the same one next time", async () => {
    async function open() {
      let agent = "no agent yet";
      const confirming = linkFor(world, "user@example.test", () => agent).then((link) =>
        fetch(link, { method: "POST" }),
      );
      return (
        await Promise.all([openOwnSpace(serviceOf(world), "user@example.test", (did) => (agent = did)), confirming])
      )[0];
    }
    const root = await (await open()).uploadFile(new Blob(["my own"]));
    const { results } = await (await open()).capability.upload.list();
    expect(results.map((upload) => String(upload.root))).to.deep.equal([String(root)]);
  });
});
