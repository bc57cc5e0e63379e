import { stat } from "node:fs/promises";
import { basename, resolve } from "node:path";
import type { ContentRecord } from "../../client/content-schemas.ts";
import type { Attempt } from "../../client/nearest.ts";
import { type NodeApi, queryOf } from "../../client/node-api.ts";
import { bodyOf, type Payload, REQUEST_BYTES, uploadResumably } from "../../client/resumable.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { explained, pathError } from "../../formats/node/file-errors.ts";
import { formatBytes } from "../../formats/units.ts";
import { showAdded } from "../await-content.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { toNearest } from "../nearest.ts";
import { carPayload, filePayload, folderPayload } from "../payloads.ts";
import { type TermFlags, termsOf } from "../term-flags.ts";

export interface UploadFlags extends TermFlags {
  car?: boolean;
  name?: string;
  hidden?: boolean;
  wait?: boolean;
}

export async function upload(invocation: Invocation, target: string, flags: UploadFlags): Promise<void> {
  const node = await findNode(invocation);
  const add = /^\s*[a-z][a-z0-9+.-]+:\/\//i.test(target) ? addUrl : addPath;
  await showAdded(invocation, node, await add(invocation, node, target, flags), flags);
}

function addUrl({ signal }: Invocation, node: NodeApi, url: string, flags: UploadFlags): Promise<ContentRecord> {
  if (flags.car) throw new HoldfastError("invalid-argument", "--car goes with a path; a URL is stored as a file.");
  return node.call("POST", "/v1/uploads/url", { json: { url, name: flags.name, ...termsOf(flags) }, signal });
}

export async function addPath(
  invocation: Invocation,
  node: NodeApi,
  path: string,
  flags: UploadFlags,
): Promise<ContentRecord> {
  const isFolder = (await explained("read", path, stat(path))).isDirectory();
  if (isFolder && flags.car) throw pathError("read", path, "it is a folder, not a CAR file");
  const payload = isFolder
    ? await folderPayload(invocation, path, flags.hidden)
    : await (flags.car ? carPayload : filePayload)(path);
  const query = { name: flags.name ?? basename(resolve(path)), car: isFolder || flags.car, ...termsOf(flags) };
  const send = payload.length > REQUEST_BYTES ? sendInParts : sendWhole;
  return toNearest(invocation, node, { send: (to, attempt) => send(invocation, to, payload, query, attempt) });
}

async function sendWhole(
  { terminal, signal }: Invocation,
  node: NodeApi,
  payload: Payload,
  query: { name: string },
  { mayArrive }: Attempt,
): Promise<ContentRecord> {
  const chunks = await Array.fromAsync(payload.read(0));
  using progress = terminal.progress("Uploading", payload.length);
  mayArrive({ name: query.name });
  const init = { method: "POST", signal, ...bodyOf(chunks, progress.update) };
  return (await (await node.send(`/v1/uploads/file?${queryOf(query)}`, init)).json()) as ContentRecord;
}

async function sendInParts(
  { terminal, signal }: Invocation,
  node: NodeApi,
  payload: Payload,
  query: object,
  { hasFallback, isFallback }: Attempt,
): Promise<ContentRecord> {
  using progress = terminal.progress("Uploading", payload.length);
  return await uploadResumably(node, payload, {
    query,
    signal,
    hasFallback,
    isFallback,
    onProgress: progress.update,
    onResume: (offset) => terminal.say(`Resuming at ${formatBytes(offset)} of ${formatBytes(payload.length)}.`),
    onRetry: ({ message }) => terminal.say(`Trying again. ${message}`),
    onRestart: () => terminal.say("Starting over, since the site that has the first parts is still down."),
  });
}
