// Who is let in, and what those who are not are told.
import * as Proof from "@storacha/client/proof";
import { CAR as Car, CBOR, delegate, Delegation, invoke, Message } from "@ucanto/core";
import { ed25519, RSA, Verifier } from "@ucanto/principal";
import { CAR } from "@ucanto/transport";
import { expect } from "chai";
import { connect } from "../../docs/examples/w3up/connect.ts";
import { clientOf, newProject } from "../service/support.ts";
import { until } from "../support/helpers.ts";
import { newAgent, newSpace, refusalOf, send, serviceOf, sharedWorld, UPLOADING } from "./support.ts";

describe("a delegation", () => {
  let world, space;
  let files = 0;
  before(async () => (space = await newSpace((world = await sharedWorld()))));

  const upload = (agent) => agent.uploadFile(new Blob([`file ${++files}`]));
  const whyNot = async (agent) => (await refusalOf(upload(agent))).message;
  const list = async (agent, proofs, more?) => (await send(agent, "upload/list", space.did, {}, proofs, more)).out;
  const grant = (audience, can = "upload/list", more = {}, from = space.client) =>
    delegate({
      issuer: from.agent.issuer,
      audience,
      capabilities: [{ can, with: space.did }],
      proofs: from.proofs(),
      expiration: Infinity,
      ...more,
    });
  async function holderOf(make) {
    const agent = await newAgent(world);
    const delegation = await make(agent);
    await agent.addSpace(delegation);
    return Object.assign(agent, { delegation });
  }
  const post = (body) =>
    clientOf(world, "").call("POST", "/ucan", { body, headers: { "content-type": CAR.contentType } });

  it("of just the four abilities uploads, and does nothing else", async () => {
    const agent = await space.agentWith({ abilities: UPLOADING });
    const root = await upload(agent);
    expect((await space.client.capability.upload.get(root)).agent).to.equal(agent.did());
    expect((await refusalOf(agent.remove(root))).message).to.match(
      /too narrow: .* and not the ability upload\/remove\.$/,
    );
  });

  it("serves an RSA agent, as browsers make them", async () => {
    const agent = await connect(serviceOf(world), await RSA.generate());
    await agent.addSpace(await Proof.parse((await space.delegate(agent.did())).proof));
    expect(String(await upload(agent))).to.match(/^bafk/);
  });

  it("that grants blob/add for space/blob/add is refused as too narrow", async () => {
    const agent = await space.agentWith({ abilities: ["blob/add", ...UPLOADING.slice(1)] });
    expect(await whyNot(agent)).to.match(/too narrow: it grants blob\/add, .* and not the ability space\/blob\/add\.$/);
  });

  it("that has expired is refused with the time, whether or not the client sends it", async () => {
    const agent = await newAgent(world);
    expect((await list(agent, [await grant(agent, "upload/*", { expiration: 86_400 })])).error.message).to.match(
      / expired at 1970-01-02T00:00:00\.000Z\.$/,
    );
    expect((await list(agent, [await grant(agent, "upload/*", { notBefore: 4e9 })])).error.message).to.include(
      "is not valid before 2096",
    );

    const late = await space.agentWith({ expiresIn: "1ms" });
    await until("it has expired", () => Date.now() > Date.parse(late.delegation.expiresAt));
    expect(await whyNot(late)).to.include(
      `The delegation ${late.delegation.cid} expired at ${late.delegation.expiresAt}.`,
    );
  });

  it("for another agent is refused for its audience, and so is an invocation for another service", async () => {
    const [meant, thief] = [await newAgent(world), await newAgent(world)];
    const delegation = await grant(meant, "space/*");
    expect((await list(thief, [delegation])).error.message).to.include(
      `addressed to the audience ${meant.did()}, not to ${thief.did()}`,
    );
    await thief.addSpace(delegation);
    expect(await whyNot(thief)).to.include("addressed to another audience");
    const { error } = await list(space.client, space.client.proofs(), {
      audience: { did: () => "did:web:elsewhere.test" },
    });
    expect(error).to.have.keys("name", "message").and.include({ name: "InvalidAudience" });
    expect(error.message).to.include(world.node.did);
  });

  it("gives no more than its issuer has, nor another space", async () => {
    const [lister, other] = [await space.agentWith({ abilities: ["space/info"] }), await newSpace(world)];
    const agent = await newAgent(world);
    expect((await list(agent, [await grant(agent, "upload/*", {}, lister)])).error.message).to.include(
      "does not show that its issuer has upload/list",
    );
    expect((await list(other.client, other.client.proofs())).error.name).to.equal("Unauthorized");
  });

  it("is refused once it or one above it is revoked, and a new one works beside it", async () => {
    const backend = await space.agentWith();
    const user = await holderOf((agent) => backend.createDelegation(agent, UPLOADING));
    const stranger = await newAgent(world);
    const attempt = await stranger.revokeDelegation(user.delegation.cid, { proofs: [user.delegation] });
    expect(attempt.error.name).to.equal("UnauthorizedRevocation");
    await upload(user);

    expect((await backend.revokeDelegation(user.delegation.cid)).ok.time).to.be.a("number");
    expect(await whyNot(user)).to.match(new RegExp(`\\. The delegation ${user.delegation.cid} has been revoked\\.$`));
    await user.addProof(await backend.createDelegation(user, UPLOADING, { nonce: "anew" }));
    await upload(user);

    const { operator } = space.project;
    await operator.cli.json(["space", "revoke", space.did, backend.delegation.cid]);
    for (const agent of [backend, user])
      expect(await whyNot(agent)).to.include(`${backend.delegation.cid} has been revoked`);
    const { items } = await operator.ok("GET", "/v1/spaces/main/delegations");
    expect(items.filter(({ revoked }) => revoked).map(({ cid }) => cid)).to.deep.equal([backend.delegation.cid]);
  });

  it("stays revoked under another CID", async () => {
    const agent = await holderOf((audience) => space.client.createDelegation(audience, ["upload/list"]));
    const { root, blocks } = agent.delegation;
    // A field that no signature covers.
    const twin = Delegation.create({ root: await CBOR.write({ ...CBOR.decode(root.bytes), extra: 1 }), blocks });
    expect((await list(agent, [twin])).ok).to.have.property("results");
    await space.client.revokeDelegation(root.cid);
    expect((await list(agent, [twin])).error.message).to.include("has been revoked");
  });

  it("is of no use for a space that is not provisioned, until the operator provisions it", async () => {
    const owner = await newAgent(world);
    const own = await owner.createSpace("mine");
    expect(await refusalOf(upload(owner))).to.include({ name: "SpaceUnknown" });
    const { operator, ok } = await newProject(world);
    const json = { name: "theirs", did: own.did() };
    await operator.ok("POST", "/v1/spaces?replicas=0", { json });
    const root = await upload(owner);
    expect((await ok("GET", "/v1/contents")).items[0].cid).to.equal(String(root));
    expect(await space.project.operator.refused(409, "POST", "/v1/spaces", { json })).to.include("provisioned already");
    expect(
      await operator.refused(409, "POST", "/v1/spaces/theirs/delegations", { json: { audience: owner.did() } }),
    ).to.include("only its owner");
  });

  it("is not issued for a bad audience, ability or space", async () => {
    const { operator } = space.project;
    const refusal = (status, name, json) =>
      operator.refused(status, "POST", `/v1/spaces/${name}/delegations`, { json });
    const audience = space.client.did();
    for (const bad of ["did:key:z6Mk", "bob", "did:mailto:", "did:mailto:a:b:c"])
      expect(await refusal(400, "main", { audience: bad })).to.include(bad);
    expect(await refusal(400, "main", { audience, abilities: ["upload"] })).to.include("is not an ability");
    expect(await refusal(404, "absent", { audience })).to.include("no space");
  });

  it("is answered with a receipt that the key in the DID document signed", async () => {
    const { id, verificationMethod } = await clientOf(world, "").ok("GET", "/.well-known/did.json");
    const receipt = await send(space.client, "space/info", space.did, {}, space.client.proofs());
    const verifier = Verifier.parse(`did:key:${verificationMethod[0].publicKeyMultibase}`);
    expect([receipt.issuer.did(), await receipt.verifySignature(verifier)]).to.deep.equal([id, { ok: {} }]);
    for (const can of ["store/add", "constructor/constructor"]) {
      expect((await send(space.client, can, space.did, {})).out.error)
        .to.have.keys("name", "message")
        .and.include({ name: "HandlerNotFound" });
    }
  });

  it("is not read from a request that is malformed, misnames a block or branches without end", async () => {
    const issuer = await ed25519.generate();
    const capability = { can: "upload/list", with: space.did, nb: {} };
    const messageWith = async (proofs) =>
      CAR.request.encode(
        await Message.build({
          invocations: [invoke({ issuer, audience: space.client.agent.connection.id, capability, proofs })],
        }),
      ).body;
    const failureOf = async (body) => {
      const { status, body: answer } = await post(body);
      return `${status} ${answer.error.message}`;
    };
    expect(await failureOf(Buffer.from("hello"))).to.match(/^400 The request cannot be read/);
    expect(await failureOf(Buffer.alloc(3 * 1024 ** 2))).to.match(/^413 /);

    const proof = await grant(issuer);
    const { roots, blocks } = Car.decode(await messageWith([proof]));
    blocks.set(String(proof.cid), { cid: proof.cid, bytes: (await grant(issuer, "*")).bytes });
    expect(await failureOf(Car.encode({ roots, blocks }))).to.include(`block "${proof.cid}" does not match`);

    let ladder = await delegate({ issuer, audience: issuer, capabilities: [capability] });
    for (let step = 0; step < 10; step++)
      ladder = await delegate({ issuer, audience: issuer, capabilities: [capability], proofs: [ladder, ladder] });
    expect(await failureOf(await messageWith([ladder]))).to.match(/^413 .*1000 proofs/);
  });
});
