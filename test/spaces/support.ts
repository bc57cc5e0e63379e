import { readdirSync } from "node:fs";
import { join } from "node:path";
import * as Proof from "@storacha/client/proof";
import { CAR as Car, invoke } from "@ucanto/core";
import { expect } from "chai";
import { connect } from "../../docs/examples/w3up/connect.ts";
import { newProject } from "../service/support.ts";
import { carOf } from "../store/support.ts";
import { rejection, until } from "../support/helpers.ts";

export { sharedWorld } from "../service/support.ts";

export const UPLOADING = ["space/blob/add", "space/index/add", "upload/add", "filecoin/offer"];

export const serviceOf = ({ node }) => ({ url: `${node.api}/ucan`, did: node.did });
export const newAgent = (world) => connect(serviceOf(world));

/** A space in a new project, and an unmodified client that has the default delegation of it. It makes no deals unless asked. */
export async function newSpace(
  world,
  { replicas = 0, project = undefined, name = "main", terms = "", ...limits } = {} as any,
) {
  const owner = project ?? (await newProject(world, limits));
  const { did } = await owner.operator.ok("POST", `/v1/spaces?replicas=${replicas}${terms}`, { json: { name } });
  const delegate = (audience, asked = {}) =>
    owner.operator.ok("POST", `/v1/spaces/${name}/delegations`, { json: { audience, ...asked } });
  async function agentWith(asked = {}) {
    const agent = await newAgent(world);
    const made = await delegate(agent.did(), asked);
    await agent.addSpace(await Proof.parse(made.proof));
    return Object.assign(agent, { delegation: made });
  }
  const usedBytes = async () => (await owner.ok("GET", "/v1/project")).usedBytes;
  return { did, project: owner, client: await agentWith(), delegate, agentWith, usedBytes };
}

/** The node's error behind a call that fails. */
export async function refusalOf(call) {
  const error = await rejection(call);
  return error.cause ?? error;
}

/** Sends an invocation as it is, with proofs that the client would have left out. */
export function send(agent, can, resource, nb, proofs = [], more = {}) {
  const { issuer, connection } = agent.agent;
  const capability = { can, with: resource, nb };
  return invoke({ issuer, audience: connection.id, capability, proofs, ...more }).execute(connection);
}

/** Adds a CAR as a blob, and gives its CID as a shard. */
export async function addShard(client, bytesOrDag) {
  const bytes = bytesOrDag instanceof Uint8Array ? bytesOrDag : carOf(bytesOrDag);
  await client.capability.blob.add(new Blob([bytes]), { receiptsEndpoint: client._receiptsEndpoint.href });
  return Car.link(bytes);
}

export async function fromGateway({ node }, path) {
  const response = await fetch(node.gateway + path);
  expect(response.status, path).to.equal(200);
  return Buffer.from(await response.arrayBuffer());
}

export function looseFiles({ dir }) {
  try {
    return readdirSync(join(dir, "uploads", "blobs"));
  } catch (error) {
    if (error.code === "ENOENT") return [];
    throw error;
  }
}

export const mailTo = async ({ node }, address) =>
  (await (await fetch(`${node.inbox}/messages`)).json()).filter(({ to }) => to.includes(address));

/** The link in the mail that names an agent. */
export const linkFor = (world, address, agent) =>
  until(`${address} has mail`, async () => {
    const mail = (await mailTo(world, address)).find(({ text }) => text.includes(agent()));
    return mail && /^http\S+$/m.exec(mail.text)[0];
  });

export async function logIn(world, address, client?) {
  const agent = client ?? (await newAgent(world));
  const confirming = linkFor(world, address, () => agent.did()).then((link) => fetch(link, { method: "POST" }));
  const [account] = await Promise.all([agent.login(address), confirming]);
  return { client: agent, account };
}
