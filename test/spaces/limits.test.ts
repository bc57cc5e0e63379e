// What one caller sends must cost the node little, and its other users nothing.
import { CAR as Car, CBOR, delegate, Delegation, DID, invoke, Message } from "@ucanto/core";
import { Absentee, ed25519 } from "@ucanto/principal";
import { CAR } from "@ucanto/transport";
import { expect } from "chai";
import { base58btc } from "multiformats/bases/base58";
import { CID } from "multiformats/cid";
import * as Digest from "multiformats/hashes/digest";
import { clientOf } from "../service/support.ts";
import { addShard, logIn, newAgent, newSpace, refusalOf, send, sharedWorld } from "./support.ts";

describe("the UCAN service", () => {
  let world, space, agent, issuer, usual;
  before(async () => {
    world = await sharedWorld();
    [space, agent] = [await newSpace(world), await newAgent(world)];
    ({ issuer } = agent.agent);
    usual = world.node.context.settings.keyMaxReplicas;
    world.node.context.settings.keyMaxReplicas = 0;
  });
  after(() => (world.node.context.settings.keyMaxReplicas = usual));

  const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
  const own = (capabilities, more = {}) =>
    delegate({ issuer, audience: issuer, capabilities, expiration: Infinity, ...more });
  const errorWith = async (proofs) => (await send(agent, "upload/list", space.did, {}, proofs)).out.error;
  const unsigned = (id) => Absentee.from({ id });
  const keyNamed = (...bytes) => `did:key:${base58btc.encode(Uint8Array.from(bytes))}`;
  const named = (did) => ({ did: () => did });

  /** Sends `access/delegate` with every block of the delegation, of which the client would leave some out. */
  async function pass({ client, did }, delegation) {
    const capability = { can: "access/delegate", with: did, nb: { delegations: { it: delegation.cid } } };
    const { issuer, connection } = client.agent;
    const invocations = [invoke({ issuer, audience: connection.id, capability, proofs: client.proofs() })];
    const { roots, blocks } = Car.decode(CAR.request.encode(await Message.build({ invocations })).body);
    for (const block of delegation.export()) blocks.set(String(block.cid), block);
    const request = { body: Car.encode({ roots, blocks }), headers: { "content-type": CAR.contentType } };
    const body = await clientOf(world, "").ok("POST", "/ucan", request);
    return [...(await CAR.response.decode({ headers: {}, body })).receipts.values()][0].out;
  }
  async function chainOf(length, capabilities, audience = issuer) {
    let proofs = [];
    for (let link = 1; link < length; link++) proofs = [await own(capabilities, { proofs })];
    return own(capabilities, { proofs, audience });
  }

  it("refuses attestations that vouch for each other", async () => {
    const capabilities = [{ can: "ucan/attest", with: world.node.did }];
    const proofs = times(20, (index) => own(capabilities, { issuer: unsigned(`did:web:old${index}.test`) }));
    expect((await errorWith(await Promise.all(proofs))).name).to.equal("Unauthorized");
  });

  it("explains a refusal whose delegations each pass on many abilities", async () => {
    const capabilities = times(10, (index) => ({ can: `other/${index}`, with: "ucan:*" }));
    expect((await errorWith([await chainOf(20, capabilities)])).name).to.equal("Unauthorized");
  });

  it("gives up on proofs that it would have to try over and over", async () => {
    const capabilities = times(300, () => ({ can: "upload/list", with: space.did }));
    const expired = await own(capabilities, { expiration: 1 });
    const error = await errorWith([await own(capabilities, { proofs: times(20, () => expired) })]);
    expect(error.name).to.equal("TooLarge");
  });

  it("lets no space spoil an account's login with what it sends it", async () => {
    const { client, account } = await logIn(world, "pestered@example.test");
    const kept = (await client.createSpace("mine", { account })).did();
    const audience = DID.parse(account.did());
    const capabilities = [{ can: "*", with: space.did }];
    const [p256, brokenRsa] = [keyNamed(0x80, 0x24, ...Buffer.alloc(33, 2)), keyNamed(0x85, 0x24, 1, 2, 3)];
    const rsaSigned = await own(capabilities, { issuer: unsigned(brokenRsa), audience });
    const s = Uint8Array.of(0x85, 0xa4, 0xc0, 0x06, 1, 0);
    for (const delegation of [
      await own(capabilities, { issuer: unsigned(p256), audience }),
      Delegation.create({ root: await CBOR.write({ ...CBOR.decode(rsaSigned.bytes), s }) }),
      await chainOf(33, capabilities, audience),
      await chainOf(
        8,
        times(20, () => ({ can: "*", with: "ucan:*" })),
        audience,
      ),
    ]) {
      expect(await pass(space, delegation)).to.deep.equal({ ok: {} });
    }
    const { client: phone } = await logIn(world, "pestered@example.test");
    await phone.setCurrentSpace(kept);
    expect((await phone.capability.upload.list()).size).to.equal(0);

    for (const consumer of ["did:key:\0", "did:key:nonsense", `did:key:z${"x".repeat(9000)}`]) {
      const nb = { provider: world.node.did, consumer };
      const { error } = (await send(client, "provider/add", account.did(), nb, account.proofs)).out;
      expect(error?.name).to.equal("InvalidArgument");
    }
  });

  it("refuses a DID or a resource that it could not record", async () => {
    const capabilities = [{ can: "*", with: space.did }];
    for (const did of [
      "did:mailto:a:\0",
      `did:web:${Buffer.from(crypto.getRandomValues(new Uint8Array(4000))).toString("hex")}`,
    ]) {
      const delegation = await own(capabilities, { audience: named(did) });
      expect((await pass(space, delegation)).error.name).to.equal("InvalidMessage");
    }
    expect((await send(agent, "upload/list", "did:key:a\0b", {})).out.error.name).to.equal("InvalidInvocation");
  });

  it("refuses at once a key, a link or a number that is far too long", async () => {
    const long = Buffer.alloc(500_000, 7);
    const { bytes } = await own([{ can: "*", with: space.did }]);
    const altered = async (change) =>
      Delegation.create({ root: await CBOR.write({ ...CBOR.decode(bytes), ...change }) });
    const link = CID.createV0(Digest.create(0x12, long));
    expect((await pass(space, await altered({ aud: Buffer.concat([Buffer.of(0xed, 1), long]) }))).error.name).to.equal(
      "InvalidMessage",
    );
    const { root } = await altered({ fct: [{ link }] });
    const body = Car.encode({ roots: [root] });
    const headers = { "content-type": CAR.contentType };
    expect(await clientOf(world, "").refused(400, "POST", "/ucan", { body, headers })).to.include("usual length");

    const ocm = {
      ran: root.cid,
      out: { ok: {} },
      fx: { fork: [] },
      meta: {},
      prf: [],
      iss: `did:key:z${"x".repeat(500_000)}`,
    };
    const receipt = await CBOR.write({ ocm, sig: new Uint8Array() });
    const attachedBlocks = new Map([[String(receipt.cid), receipt]]);
    const capabilities = [{ can: "ucan/conclude", with: agent.did(), nb: { receipt: receipt.cid } }];
    const { connection } = agent.agent;
    const [{ out }] = await connection.execute(await own(capabilities, { audience: connection.id, attachedBlocks }));
    expect(out.error.name).to.equal("TaskNotFound");

    const { error } = (await send(space.client, "upload/list", space.did, { size: 2n ** 60n }, space.client.proofs()))
      .out;
    expect(error.message).to.include("malformed");
  });

  it("reads no more of an index than the shards that it names", async () => {
    const { multihash } = await Car.link(Buffer.from("never sent"));
    const entry = await CBOR.write([multihash.bytes, [[Digest.create(0, Buffer.alloc(500_000, 7)).bytes, [0, 1]]]]);
    const root = await CBOR.write({ "index/sharded/dag@0.1": { content: entry.cid, shards: [entry.cid] } });
    const index = await addShard(
      space.client,
      Car.encode({ roots: [root], blocks: new Map([[String(entry.cid), entry]]) }),
    );
    expect((await refusalOf(space.client.capability.index.add(index))).name).to.equal("ShardNotFound");
  });

  it("records and lists a delegation whatever its facts and times are", async () => {
    const other = await newSpace(world);
    const odd = await own([{ can: "*", with: other.did }], {
      ...{ issuer: unsigned("did:mailto:example.test:odd"), expiration: 2 ** 52 },
      facts: [{ "access/request": 2n ** 60n }],
    });
    expect(await pass(other, odd)).to.deep.equal({ ok: {} });
    expect((await other.project.operator.ok("GET", "/v1/spaces/main/delegations")).total).to.equal(2);
  });

  it("keeps only so many bytes of a project's delegations, and still issues the operator's", async () => {
    const first = await newSpace(world);
    const second = await newSpace(world, { project: first.project, name: "second" });
    const audience = await ed25519.generate();
    const one = (nonce) => own([{ can: "*", with: first.did }], { audience, nonce });
    const filler = await one("filler");
    expect(await pass(first, filler)).to.deep.equal({ ok: {} });
    // In place of some hundreds of calls.
    const grown = world.db.updateTable("delegations").set({ archive: Buffer.alloc(32 * 1024 ** 2) });
    await grown.where("cid", "=", String(filler.cid)).execute();
    expect((await pass(second, await one("more"))).error?.name).to.equal("RateLimited");
    expect(await second.delegate(audience.did())).to.have.property("proof");
  });
});
