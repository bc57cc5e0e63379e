// Logging in by email, through a real SMTP exchange with the local inbox.
import { delegate } from "@ucanto/core";
import { Absentee } from "@ucanto/principal";
import { expect } from "chai";
import { PRESETS } from "../../cli/presets.ts";
import { readSettings } from "../../cli/settings.ts";
import { operatorOf } from "../service/support.ts";
import { linkFor, logIn, mailTo, newAgent, refusalOf, send, sharedWorld } from "./support.ts";

describe("an account", () => {
  let world, settings, usual;
  before(async () => {
    world = await sharedWorld();
    ({ settings } = world.node.context);
    usual = { ...settings };
  });
  beforeEach(() => Object.assign(settings, { keyMaxReplicas: 0 }));
  afterEach(() => Object.assign(settings, usual));

  const didOf = (address) => `did:mailto:${address.split("@").reverse().join(":")}`;
  const ask = async (agent, account, nonce?) =>
    (await send(agent, "access/authorize", agent.did(), { iss: account, att: [{ can: "*" }] }, [], { nonce })).out;

  it("is let in by confirming the link, not by opening it", async () => {
    const [agent, address] = [await newAgent(world), "first@example.test"];
    await ask(agent, didOf(address));
    const link = await linkFor(world, address, () => agent.did());
    expect(await (await fetch(world.node.inbox)).text()).to.include(`<a href="${link}">`);
    expect(await (await fetch(link)).text())
      .to.include(agent.did())
      .and.include("<form");
    expect(await agent.capability.access.claim()).to.deep.equal([]);

    expect((await fetch(link.replace(/.$/, "z"), { method: "POST" })).status).to.equal(404);
    expect(await (await fetch(link, { method: "POST", body: new URLSearchParams() })).text()).to.include(
      "You are logged in",
    );
    await agent.capability.access.claim();
    expect(Object.keys(agent.accounts())).to.deep.equal([didOf(address)]);
  });

  it("is not let in by a link that has expired", async () => {
    const [agent, address] = [await newAgent(world), "late@example.test"];
    await ask(agent, didOf(address));
    const link = await linkFor(world, address, () => agent.did());
    await world.db.updateTable("logins").set({ expiresAt: new Date() }).where("mailbox", "=", address).execute();
    const response = await fetch(link, { method: "POST" });
    expect([response.status, await agent.capability.access.claim()]).to.deep.equal([410, []]);
    expect(await response.text()).to.include("has expired");
  });

  it("registers spaces in one project of its own, gets them on another device, and shares one", async () => {
    settings.signupQuota = 5000;
    const { client, account } = await logIn(world, "owner@example.test");
    expect((await account.plan.wait()).limit).to.equal("5000");
    const space = await client.createSpace("mine", { account });
    const root = await client.uploadFile(new Blob(["my own file"]));
    expect((await refusalOf(client.uploadFile(new Blob([Buffer.alloc(6000)])))).name).to.equal("OverQuota");
    expect((await account.plan.subscriptions()).ok.results.map(({ consumers }) => consumers)).to.deep.equal([
      [space.did()],
    ]);
    const { total } = await client.capability.account.usage.get(account.did());
    expect(BigInt(total))
      .to.equal((await client.currentSpace().usage.get()).ok)
      .and.not.equal(0n);

    const { client: phone } = await logIn(world, "owner@example.test");
    await phone.setCurrentSpace(space.did());
    expect([phone.currentSpace().name, (await phone.capability.upload.get(root)).agent]).to.deep.equal([
      "mine",
      client.did(),
    ]);

    const { client: friend } = await logIn(world, "friend@example.test");
    await client.shareSpace("friend@example.test", space.did(), { abilities: ["upload/list"], expiration: Infinity });
    await friend.capability.access.claim();
    await friend.setCurrentSpace(space.did());
    expect((await friend.capability.upload.list()).size).to.equal(1);
    expect((await refusalOf(friend.remove(root))).name).to.equal("Unauthorized");

    // Another spelling of the address gets no second quota.
    const shouting = await logIn(world, "OWNER@example.test");
    await shouting.client.createSpace("more", { account: shouting.account });
    const { items } = await operatorOf(world).ok("GET", "/v1/projects?limit=200");
    const projects = items.filter(({ name, quota }) => name.startsWith("account-") && quota === 5000);
    expect(projects).to.have.length(1);
    const listed = await operatorOf(world).ok("GET", "/v1/spaces", {
      headers: { "holdfast-project": projects[0].name },
    });
    expect(listed.items.map((each) => each.account)).to.deep.equal(
      ["OWNER", "owner"].map((name) => didOf(`${name}@example.test`)),
    );
  });

  it("logs a device out for good when its session is revoked", async () => {
    const { client, account } = await logIn(world, "lost@example.test");
    const [session] = account.proofs.filter(({ issuer }) => issuer.did() === account.did());
    await client.createSpace("later", { account });
    await client.capability.access.claim();
    expect(await client.revokeDelegation(session.cid, { proofs: [session] })).to.have.property("ok");
    expect((await account.plan.get()).error.message).to.include("has been revoked");
    expect((await send(client, "access/claim", client.did(), {})).out.ok.delegations).to.deep.equal({});
  });

  it("cannot be spoken for without the node's attestation of that very delegation", async () => {
    const { client, account } = await logIn(world, "forger@example.test");
    const victim = didOf("victim@example.test");
    const forged = await delegate({
      issuer: Absentee.from({ id: victim }),
      audience: client,
      capabilities: [{ can: "*", with: "ucan:*" }],
    });
    const ownWord = await delegate({
      ...{ issuer: client.agent.issuer, audience: client },
      capabilities: [{ can: "ucan/attest", with: world.node.did, nb: { proof: forged.cid } }],
    });
    for (const proofs of [[forged], [forged, ...account.proofs], [forged, ownWord]]) {
      expect((await send(client, "plan/get", victim, {}, proofs)).out.error.message).to.include(
        "not attested by this node",
      );
    }
  });

  it("is opened only as the operator allows", async () => {
    const { account, client } = await logIn(world, "early@example.test");
    await client.createSpace("kept", { account });
    const agent = await newAgent(world);
    settings.signupDomains = ["allowed.test"];
    expect((await refusalOf(agent.login("new@example.test"))).message).to.include("no address at example.test");
    expect(await ask(agent, didOf("new@Allowed.test"))).to.have.property("ok");
    settings.signupDomains = [];
    expect((await ask(agent, didOf("new@allowed.test"))).error.message).to.include("nobody sign up");
    expect(await ask(agent, didOf("early@example.test"))).to.have.property("ok");

    expect(PRESETS.mainnet.settings.signupDomains).to.deep.equal([]);
    expect(() => readSettings(PRESETS.mainnet.settings, { HOLDFAST_SIGNUP_DOMAINS: "Any" })).to.throw(
      /SIGNUP_DOMAINS needs .*smtp_url/i,
    );
  });

  it("gets no mail for a bad address, past the limit, or while the server is away", async () => {
    const [agent, address] = [await newAgent(world), "flooded@example.test"];
    for (const account of [
      "did:mailto:example.test:a%0D%0ABcc%3Ab",
      "did:mailto:example.test:a%2Cb",
      "did:mailto:example.test:%61",
      "did:mailto:%:%",
    ]) {
      expect((await ask(agent, account)).error.name, account).to.equal("InvalidArgument");
    }
    settings.smtpUrl = world.node.inbox.replace("http", "smtps");
    expect((await ask(agent, didOf(address))).error.name).to.equal("MailFailed");
    settings.smtpUrl = usual.smtpUrl;

    const answers = await Promise.all([1, 2, 3, 4, 5, 6, 7].map((nonce) => ask(agent, didOf(address), `${nonce}`)));
    expect(answers.flatMap(({ error }) => error?.name ?? [])).to.deep.equal(["RateLimited", "RateLimited"]);
    expect(await mailTo(world, address)).to.have.length(5);
  });
});
