import type { IncomingHttpHeaders } from "node:http";
import { Agent, type Dispatcher, request } from "undici";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { guardedLookup, type NameResolver } from "./dns.ts";
import { type AddressPolicy, addressRefused, urlRefusal } from "./guard.ts";

const CONNECT_TIMEOUT_MS = 10_000;
const REDIRECT_STATUSES = [301, 302, 303, 307, 308];
const CREDENTIAL_HEADERS = ["authorization", "cookie", "proxy-authorization"];

export interface HttpClientOptions {
  headersTimeoutMs?: number;
  /** The longest silence while a body is being read. */
  idleTimeoutMs?: number;
  maxRedirects?: number;
  resolver?: NameResolver;
}

export interface HttpRequestOptions {
  headers?: Record<string, string>;
  signal?: AbortSignal;
  method?: "GET" | "HEAD";
}

/** Read `body` or call `discard`, or the connection stays taken. */
export interface HttpResponse {
  status: number;
  /** Names are in lower case. */
  headers: IncomingHttpHeaders;
  body: AsyncIterable<Uint8Array>;
  discard(): void;
}

export interface HttpClient {
  /** Resolves for any status. Failures are HoldfastErrors, except that an abort throws the signal's reason. */
  get(url: string | URL, options?: HttpRequestOptions): Promise<HttpResponse>;
  /** The same, but it follows no redirect. */
  post(url: string | URL, body: string, options?: Omit<HttpRequestOptions, "method">): Promise<HttpResponse>;
  close(): Promise<void>;
}

/** A client for URLs that strangers chose. It has its own agent, so proxy variables cannot route around the policy. */
export function createHttpClient(policy: AddressPolicy, options: HttpClientOptions = {}): HttpClient {
  const { headersTimeoutMs = 30_000, idleTimeoutMs = 30_000, maxRedirects = 2, resolver } = options;
  const dispatcher = new Agent({
    connect: { lookup: guardedLookup(policy, resolver), timeout: CONNECT_TIMEOUT_MS },
    headersTimeout: headersTimeoutMs,
    bodyTimeout: idleTimeoutMs,
  });

  async function send(url: URL, requestOptions: HttpRequestOptions, body?: string): Promise<HttpResponse> {
    const { headers, signal, method = body === undefined ? "GET" : "POST" } = requestOptions;
    const refusal = urlRefusal(url, policy);
    if (refusal) throw addressRefused(url.host || url.protocol, refusal);
    try {
      return toResponse(await request(url, { dispatcher, method, headers, body, signal }), url, signal);
    } catch (error) {
      throw explain(error, url, signal);
    }
  }

  return {
    async get(start, requestOptions = {}) {
      let url = parseUrl(start);
      let { headers } = requestOptions;
      for (let redirects = 0; ; redirects++) {
        const response = await send(url, { ...requestOptions, headers });
        const { location } = response.headers;
        if (!REDIRECT_STATUSES.includes(response.status) || typeof location !== "string") return response;

        response.discard();
        if (redirects === maxRedirects) {
          throw new HoldfastError(
            "too-many-redirects",
            `${url.origin} went past the limit of ${maxRedirects} redirects.`,
          );
        }
        const next = parseUrl(location, url);
        if (next.origin !== url.origin) headers = withoutCredentials(headers);
        url = next;
      }
    },
    post: async (url, body, requestOptions = {}) => send(parseUrl(url), requestOptions, body),
    close: () => dispatcher.destroy(),
  };
}

function parseUrl(url: string | URL, base?: URL): URL {
  const parsed = URL.parse(String(url), base?.href);
  if (!parsed) throw new HoldfastError("invalid-url", `${JSON.stringify(String(url).slice(0, 100))} is not a URL.`);
  return parsed;
}

function withoutCredentials(headers: Record<string, string> = {}): Record<string, string> {
  const kept = Object.entries(headers).filter(([name]) => !CREDENTIAL_HEADERS.includes(name.toLowerCase()));
  return Object.fromEntries(kept);
}

function toResponse(response: Dispatcher.ResponseData, url: URL, signal?: AbortSignal): HttpResponse {
  const { statusCode: status, headers, body } = response;
  // A body that fails before anyone reads it must not bring the process down; its reader still gets the error.
  body.on("error", () => undefined);
  async function* chunks(): AsyncGenerator<Uint8Array> {
    try {
      yield* body as AsyncIterable<Uint8Array>;
    } catch (error) {
      throw explain(error, url, signal);
    }
  }
  return { status, headers, body: chunks(), discard: () => void body.destroy() };
}

/** Names only the origin, since the rest of a URL may hold a token. */
function explain(cause: unknown, { origin }: URL, signal?: AbortSignal): unknown {
  if (signal?.aborted) return signal.reason;
  if (cause instanceof HoldfastError) return cause;
  switch ((cause as NodeJS.ErrnoException).code) {
    case "UND_ERR_CONNECT_TIMEOUT":
    case "UND_ERR_HEADERS_TIMEOUT":
      return new HoldfastError("http-timeout", `${origin} did not answer in time.`, { cause });
    case "UND_ERR_BODY_TIMEOUT":
      return new HoldfastError("http-timeout", `${origin} stopped sending in the middle of its answer.`, { cause });
    default:
      return new HoldfastError("http-failed", `The request to ${origin} failed: ${describeError(cause)}.`, { cause });
  }
}
