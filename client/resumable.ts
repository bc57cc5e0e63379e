// Sends a large upload by tus, and goes on from the node's offset after whatever may pass.
import { pause } from "../formats/abort.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { ContentRecord } from "./content-schemas.ts";
import { type Attempt, isNodesFault } from "./nearest.ts";
import { type NodeApi, queryOf } from "./node-api.ts";
import type { UploadRecord } from "./upload-schemas.ts";

/** Bytes that can be read again from any offset. */
export interface Payload {
  length: number;
  /** Throws before it ends if the bytes are no longer the same. */
  read(offset: number): AsyncIterable<Uint8Array>;
  /** Says where the bytes come from, so that a later run finds this upload. In ASCII, as is the version. */
  fingerprint: string;
  /** Changes whenever the bytes do. */
  version: string;
}

export interface ResumableOptions extends Partial<Pick<Attempt, "hasFallback" | "isFallback">> {
  /** That of `POST /v1/uploads/resumable`. */
  query: object;
  signal?: AbortSignal;
  onProgress?: (offset: number) => void;
  onResume?: (offset: number) => void;
  onRetry?: (cause: HoldfastError) => void;
  onRestart?: () => void;
  /** One for each failure in a row. */
  pausesMs?: number[];
}

/** Below the limit that proxies commonly put on a request. */
export const REQUEST_BYTES = 32 * 1024 ** 2;

const ROUTE = "/v1/uploads/resumable";
const TUS = { "tus-resumable": "1.0.0" };
/** A proxy's error page is `not-a-node`. */
const BROKEN_CODES = ["node-unreachable", "not-a-node"];
const PASSING_CODES = [...BROKEN_CODES, "conflict", "rate-limited", "internal", "write-discarded", "store-unavailable"];
/** For failures in a row with no progress between them: about two minutes in all. */
const RETRY_PAUSES_MS = [250, 500, 1000, 2000, 4000, 8000, 15_000, 30_000, 30_000, 30_000];
/** Any node of a cluster can go on with an upload, so one that fails is not waited for long. */
const RETRIES_BEFORE_FALLBACK = 2;

export async function uploadResumably(
  node: NodeApi,
  payload: Payload,
  options: ResumableOptions,
): Promise<ContentRecord> {
  const { signal, hasFallback, isFallback, pausesMs = RETRY_PAUSES_MS } = options;
  let upload = await begin(node, payload, options);
  const path = `${ROUTE}/${upload.id}`;
  if (upload.offset > 0) options.onResume?.(upload.offset);

  let failures: HoldfastError[] = [];
  while (!upload.content) {
    if (upload.state === "failed") throw new HoldfastError("upload-failed", `The upload has failed. ${upload.reason}`);
    try {
      if (failures.length > 0) {
        const { offset } = upload;
        upload = await node.call("GET", path, { signal });
        // The node may take longer over a large upload than a connection lasts.
        const isAtWork = upload.state === "finishing" && BROKEN_CODES.includes(failures.at(-1)?.code ?? "");
        if (upload.offset > offset || isAtWork) failures = [];
        if (upload.state === "finished" || upload.state === "failed") continue;
      }
      await sendRest(node, path, payload, upload.offset, options);
      upload = await node.call("GET", path, { signal });
    } catch (error) {
      if (!(error instanceof HoldfastError) || !PASSING_CODES.includes(error.code)) throw error;
      if (hasFallback && isNodesFault(error) && failures.length >= RETRIES_BEFORE_FALLBACK) throw error;
      const wait = pausesMs[failures.push(error) - 1];
      if (wait === undefined && isFallback && upload.state === "finishing" && error.code === "store-unavailable") {
        // The first parts rest at the site that failed, and it has not come back.
        await node.send(path, { method: "DELETE", headers: TUS, signal });
        options.onRestart?.();
        return uploadResumably(node, payload, { ...options, isFallback: false });
      }
      if (wait === undefined) throw error;
      options.onRetry?.(error);
      await pause(wait, signal);
    }
  }
  // Until now, a second run would have found the content. If this fails, the record expires.
  await node.send(path, { method: "DELETE", headers: TUS, signal }).catch(() => undefined);
  return upload.content;
}

/** Gives the upload that an earlier run left, if there is one. */
async function begin(node: NodeApi, payload: Payload, { query, signal }: ResumableOptions): Promise<UploadRecord> {
  const metadata = `fingerprint ${btoa(payload.fingerprint)},version ${btoa(payload.version)}`;
  const headers = { ...TUS, "upload-length": String(payload.length), "upload-metadata": metadata };
  const response = await node.send(`${ROUTE}?${queryOf(query)}`, { method: "POST", headers, signal });
  return (await response.json()) as UploadRecord;
}

/** The last request is answered once the content exists, even if it has no bytes left to bring. */
async function sendRest(
  node: NodeApi,
  path: string,
  payload: Payload,
  start: number,
  { signal, onProgress }: ResumableOptions,
): Promise<void> {
  let offset = start;
  let [batch, end]: [Uint8Array[], number] = [[], start];
  async function send(): Promise<void> {
    const headers = { ...TUS, "content-type": "application/offset+octet-stream", "upload-offset": String(offset) };
    const body = bodyOf(batch, (sent) => onProgress?.(offset + sent));
    await node.send(path, { method: "PATCH", signal, ...body, headers: { ...headers, ...body.headers } });
    [batch, offset] = [[], end];
  }
  for await (const chunk of start < payload.length ? payload.read(start) : []) {
    // The last bytes go only once the payload has ended, and so has vouched for all of them.
    if (end - offset >= REQUEST_BYTES && end < payload.length) await send();
    batch.push(chunk);
    end += chunk.length;
  }
  await send();
}

/** A request's body that reports how much of it has been taken. */
export function bodyOf(
  chunks: Uint8Array[],
  onSent: (bytes: number) => void,
): { body: ReadableStream<Uint8Array>; duplex: "half"; headers: Record<string, string> } {
  const rest = chunks.values();
  let sent = 0;
  const body = new ReadableStream<Uint8Array>({
    pull(controller) {
      const { value } = rest.next();
      if (!value) return controller.close();
      controller.enqueue(value);
      onSent((sent += value.length));
    },
  });
  const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  return { body, duplex: "half", headers: { "content-length": String(length) } };
}
