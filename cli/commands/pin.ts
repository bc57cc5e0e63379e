import type { CID } from "multiformats/cid";
import type { ContentRecord } from "../../client/content-schemas.ts";
import { type CallOptions, type NodeApi, queryOf } from "../../client/node-api.ts";
import type { NameMatch, PinResults, PinState, PinStatus } from "../../client/pin-schemas.ts";
import { showAdded } from "../await-content.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { type TermFlags, termsOf } from "../term-flags.ts";
import { table } from "../terminal.ts";

interface AddFlags extends TermFlags {
  name?: string;
  origin?: string[];
  meta?: Record<string, string>;
  replace?: number;
  wait?: boolean;
}

interface ListFlags {
  cid?: CID[];
  name?: string;
  match?: NameMatch;
  status?: PinState[];
  meta?: Record<string, string>;
  before?: string;
  after?: string;
  limit?: number;
}

const ALL_STATES: PinState[] = ["queued", "pinning", "pinned", "failed"];

export async function add(invocation: Invocation, cid: CID, flags: AddFlags): Promise<void> {
  const { name, origin: origins, meta, replace } = flags;
  const node = await findNode(invocation);
  const added = await callPins<PinStatus>(node, replace === undefined ? "" : `/${replace}`, {
    query: termsOf(flags),
    json: { cid: cid.toString(), name, origins, meta },
    signal: invocation.signal,
  });
  await showAdded(invocation, node, asContent(added), flags);
}

export async function list(invocation: Invocation, flags: ListFlags): Promise<void> {
  const { cid, name, match, status = ALL_STATES, meta, before, after, limit = 50 } = flags;
  const query = { cid, name, match, status, meta: meta && JSON.stringify(meta), before, after, limit };
  const page = await callPins<PinResults>(await findNode(invocation), "", { query, signal: invocation.signal });
  invocation.terminal.result(page, pinLines(page));
}

function pinLines({ count, results }: PinResults): string[] {
  const oldest = results.at(-1);
  if (!oldest) return ["There are none."];
  const rows = results.map(({ requestid, pin, status, created, info }) => [
    ...[requestid, pin.cid, status, `${info.copies}/${info.target}`, created, pin.name ?? ""],
  ]);
  const failed = results.filter(({ status }) => status === "failed");
  return [
    ...table([["ID", "CID", "Status", "Copies", "Created", "Name"], ...rows]),
    ...failed.map(({ requestid, info }) => `${requestid} failed. ${info.status_details ?? ""}`),
    ...(results.length < count ? [`${results.length} of ${count}; --before ${oldest.created} shows older ones.`] : []),
  ];
}

/** As the other commands that add content show it. A key that may only write could not read the record. */
function asContent({ requestid, pin, created, info }: PinStatus): ContentRecord {
  return {
    id: Number(requestid),
    cid: pin.cid,
    name: pin.name ?? "",
    size: null,
    state: info.state,
    reason: null,
    target: Number(info.target),
    copies: Number(info.copies),
    createdAt: created,
  };
}

async function callPins<Reply>(node: NodeApi, path: string, { query = {}, json, signal }: CallOptions): Promise<Reply> {
  const post = { method: "POST", body: JSON.stringify(json), headers: { "content-type": "application/json" } };
  const init = { signal, ...(json !== undefined && post) };
  const response = await node.send(`/pinning/pins${path}?${queryOf(query)}`, init, fetchWithOwnErrors);
  return (await response.json()) as Reply;
}

/** Puts the Pinning Service API's failures into the shape of the node's other routes. */
async function fetchWithOwnErrors(url: string, init: RequestInit): Promise<Response> {
  const response = await fetch(url, init);
  if (response.ok) return response;
  const reply = (await response.json().catch(() => undefined)) as { error?: Record<string, string> } | undefined;
  const { reason: code, details: message } = reply?.error ?? {};
  return Response.json({ error: { code, message } }, { status: response.status });
}
