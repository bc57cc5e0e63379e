// Signed requests to one bucket, tried again while they fail in ways that pass.
import { hash } from "node:crypto";
import { Readable } from "node:stream";
import { setTimeout as delay } from "node:timers/promises";
import { AwsV4Signer } from "aws4fetch";
import { Agent, type Dispatcher, request } from "undici";
import { HoldfastError } from "../../../formats/errors.ts";
import { errorCode } from "../../files.ts";
import { unavailable } from "../files.ts";
import { textOf } from "./xml.ts";

export interface S3Options {
  endpoint: string;
  region: string;
  bucket: string;
  accessKeyId: string;
  secretAccessKey: string;
  /** How long the server may be silent within one request. */
  timeoutMs?: number;
  /** One for each further try. */
  pausesMs?: number[];
}

/** It can be read once for each try. The server checks it against the hash. */
export interface Payload {
  length: number;
  sha256: string;
  read(): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

export interface S3Request {
  method: Dispatcher.HttpMethod;
  /** Without it, the request is for the bucket. */
  key?: string;
  query?: Record<string, string>;
  /** The end is exclusive. */
  range?: { start: number; end: number };
  payload?: Payload;
  /** The codes of errors that are answers to this request, not failures. */
  expected?: string[];
  signal?: AbortSignal;
}

export interface S3Answer {
  status: number;
  headers: Dispatcher.ResponseData["headers"];
  body: Buffer;
  /** One of the expected codes. */
  error?: string;
}

const TIMEOUT_MS = 30_000;
const PAUSES_MS = [100, 400, 1600];
const CONNECTIONS = 64;
/** Beside the bytes of a range. A page of a listing is well under this. */
const MAX_ANSWER_BYTES = 8 * 1024 ** 2;
const EMPTY_SHA256 = hash("sha256", "");
const FULL_CODES = /Quota|StorageFull|InsufficientStorage|InsufficientCapacity|CapExceeded/i;
const PASSING_CODES = ["InternalError", "SlowDown", "RequestTimeout", "IncompleteBody", "OperationAborted"];

export function payloadOf(text: string): Payload {
  const bytes = Buffer.from(text);
  return { length: bytes.length, sha256: hash("sha256", bytes), read: () => [bytes] };
}

export class S3Client {
  readonly #options: S3Options;
  readonly #agent: Agent;
  readonly #signingKeys = new Map<string, ArrayBuffer>();

  constructor(options: S3Options) {
    const { timeoutMs: timeout = TIMEOUT_MS } = options;
    this.#options = options;
    const timeouts = { connectTimeout: timeout, headersTimeout: timeout, bodyTimeout: timeout };
    this.#agent = new Agent({ ...timeouts, connections: CONNECTIONS, allowH2: false });
  }

  /** Throws `disk-full` or `store-unavailable`. Of the server's words only the code is kept, since some quote the key. */
  async send(asked: S3Request): Promise<S3Answer> {
    const pauses = [...(this.#options.pausesMs ?? PAUSES_MS)];
    for (;;) {
      const outcome = await this.#exchange(asked).then(
        (answer) => judge(asked, answer),
        (cause: unknown) => `S3 is out of reach (${errorCode(cause) ?? "no answer"})`,
      );
      if (typeof outcome !== "string") return outcome;
      const pauseMs = pauses.shift();
      if (pauseMs === undefined || asked.signal?.aborted) throw unavailable(outcome);
      await delay(pauseMs * (0.5 + Math.random()));
    }
  }

  async #exchange({ method, key, query = {}, range, payload, signal }: S3Request): Promise<S3Answer> {
    const { endpoint, bucket, region, accessKeyId, secretAccessKey } = this.#options;
    const path = [bucket, ...(key?.split("/") ?? [])].map(encodeURIComponent).join("/");
    const search = Object.entries(query).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
    const url = `${endpoint.replace(/\/$/, "")}/${path}${search.length > 0 ? "?" : ""}${search.join("&")}`;
    const signed = await new AwsV4Signer({
      ...{ method, url, region, accessKeyId, secretAccessKey, service: "s3", cache: this.#signingKeys },
      headers: { "x-amz-content-sha256": payload?.sha256 ?? EMPTY_SHA256 },
    }).sign();
    const { statusCode, headers, body } = await request(url, {
      ...{ method, signal, dispatcher: this.#agent },
      headers: {
        ...Object.fromEntries(signed.headers),
        ...(range && { range: `bytes=${range.start}-${range.end - 1}` }),
        ...(payload && { "content-length": String(payload.length) }),
      },
      body: payload && Readable.from(payload.read(), { objectMode: false }),
    });
    const chunks: Buffer[] = [];
    let room = MAX_ANSWER_BYTES + (range ? range.end - range.start : 0);
    for await (const chunk of body as AsyncIterable<Buffer>) {
      if ((room -= chunk.length) < 0) throw Object.assign(new Error(), { code: "its answer is too long" });
      chunks.push(chunk);
    }
    return { status: statusCode, headers, body: Buffer.concat(chunks) };
  }
}

/** Gives a reason if another try may do better. */
function judge({ method, expected = [] }: S3Request, answer: S3Answer): S3Answer | string {
  const { status, body } = answer;
  // The end of a multipart upload can fail after its status is sent.
  if (status < 300 && !(method === "POST" && /<Error[ >]/.test(body.toString()))) return answer;
  const code = /^\w{1,64}$/.exec(textOf(body.toString(), "Code") ?? "")?.[0] ?? "";
  if (status < 500 && expected.includes(code)) return { ...answer, error: code };
  const reason = `S3 answered ${status} ${code}`.trim();
  if (status === 507 || FULL_CODES.test(code)) {
    throw new HoldfastError("disk-full", `The content store is full: ${reason}.`);
  }
  if (status >= 500 || status === 429 || PASSING_CODES.includes(code)) return reason;
  throw unavailable(reason);
}
