import { setTimeout as delay } from "node:timers/promises";
import type { NodeApi } from "../../client/node-api.ts";
import type { OffloadStatus } from "../../client/offload-schemas.ts";
import type { ContentRef } from "../../formats/content-ref.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { formatBytes } from "../../formats/units.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { knownContent, statusLines } from "./status.ts";

const FIRST_POLL_MS = 50;
const LONGEST_POLL_MS = 2000;

export async function offload(invocation: Invocation, ref: ContentRef): Promise<void> {
  const node = await findNode(invocation);
  const { cid, offloaded, reason, sharedBytes } = await carryOut(invocation, node, ref, "offload");
  if (reason !== null || !offloaded) {
    throw new HoldfastError("conflict", reason ?? `${cid} was not offloaded: it was uploaded again or asked back.`);
  }
  const shared = sharedBytes > 0 ? `, but for ${formatBytes(sharedBytes)} that other content on the node shares` : "";
  const content = await knownContent(node, ref);
  invocation.terminal.result({ ...content, sharedBytes }, [`Offloaded ${cid}${shared}.`, "", ...statusLines(content)]);
}

export async function reload(invocation: Invocation, ref: ContentRef): Promise<void> {
  const node = await findNode(invocation);
  const { cid, local, reason } = await carryOut(invocation, node, ref, "reload");
  if (!local) {
    const message = reason === null ? `The node has no whole copy of ${cid}.` : `${reason} The node keeps trying.`;
    throw new HoldfastError("not-retrievable", message);
  }
  const content = await knownContent(node, ref);
  invocation.terminal.result(content, [`${cid} is on the node, and stays.`, "", ...statusLines(content)]);
}

/** The node does the work, and goes on with it if this command is stopped. */
async function carryOut(
  { terminal, signal }: Invocation,
  node: NodeApi,
  ref: ContentRef,
  verb: "offload" | "reload",
): Promise<OffloadStatus> {
  const path = `/v1/contents/${ref.toString()}`;
  let status = await node.call<OffloadStatus>("POST", `${path}/${verb}`, { signal });
  using progress = terminal.progress(verb === "offload" ? "Checking" : "Fetching");
  let pause = FIRST_POLL_MS;
  while (status.work === `${verb}ing` && status.reason === null) {
    await delay((pause = Math.min(1.2 * pause, LONGEST_POLL_MS)), undefined, { signal });
    status = await node.call<OffloadStatus>("GET", `${path}/offload`, { signal });
    if (status.fetchedBytes > 0) progress.update(status.fetchedBytes);
  }
  return status;
}
