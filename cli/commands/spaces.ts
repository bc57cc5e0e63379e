import type { CID } from "multiformats/cid";
import type { DelegationRecord, NewDelegation, SpaceRecord, SpaceUpload } from "../../client/space-schemas.ts";
import { formatBytes } from "../../formats/units.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { type PageFlags, showingPages } from "../paging.ts";
import { type TermFlags, termsOf } from "../term-flags.ts";
import { table } from "../terminal.ts";

const showPage = showingPages(findNode);

const pathOf = (space: string): string => `/v1/spaces/${encodeURIComponent(space)}`;

export async function create(invocation: Invocation, name: string, flags: TermFlags & { did?: string }): Promise<void> {
  const node = await findNode(invocation);
  const { id, service } = await node.call<{ id: string; service: [{ serviceEndpoint: string }] }>(
    "GET",
    "/.well-known/did.json",
  );
  const space = await node.call<SpaceRecord>("POST", "/v1/spaces", {
    query: termsOf(flags),
    json: { name, did: flags.did },
  });
  const [{ serviceEndpoint }] = service;
  const rows = [
    ["Space", space.name],
    ["DID", space.did],
    ["Service URL", serviceEndpoint],
    ["Service DID", id],
  ];
  invocation.terminal.result({ ...space, serviceUrl: serviceEndpoint, serviceDid: id }, table(rows));
}

export async function delegate(
  invocation: Invocation,
  space: string,
  audience: string,
  { can, expires }: { can?: string[]; expires?: number },
): Promise<void> {
  const json = { audience, abilities: can, expiresIn: expires && `${expires}ms` };
  const made = await (await findNode(invocation)).call<NewDelegation>("POST", `${pathOf(space)}/delegations`, { json });
  // The proof alone, so that a shell can keep it.
  invocation.terminal.result(made, [made.proof]);
}

export async function revoke(invocation: Invocation, space: string, cid: CID): Promise<void> {
  const path = `${pathOf(space)}/delegations/${cid.toString()}`;
  const revoked = await (await findNode(invocation)).call<DelegationRecord>("DELETE", path);
  invocation.terminal.result(revoked, [`Delegation ${revoked.cid} is revoked.`]);
}

export function list(invocation: Invocation, query: PageFlags): Promise<void> {
  return showPage<SpaceRecord>(invocation, "/v1/spaces", query, ["Name", "DID", "Owner"], (space) => [
    space.name,
    space.did,
    space.ownedByNode ? "this node" : (space.account ?? "another"),
  ]);
}

export function uploads(invocation: Invocation, space: string, query: PageFlags): Promise<void> {
  return showPage<SpaceUpload>(
    invocation,
    `${pathOf(space)}/uploads`,
    query,
    ["ID", "CID", "State", "Size", "Agent"],
    (upload) => [String(upload.id), upload.cid, upload.state, formatBytes(upload.size ?? 0), upload.agent],
  );
}

export function delegations(invocation: Invocation, space: string, query: PageFlags): Promise<void> {
  const columns = ["CID", "Audience", "Expires", "Abilities"];
  return showPage<DelegationRecord>(invocation, `${pathOf(space)}/delegations`, query, columns, (each) => [
    each.cid,
    each.audience,
    each.revoked ? "revoked" : (each.expiresAt ?? "never"),
    each.abilities.join(" "),
  ]);
}
