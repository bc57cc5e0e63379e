import { HoldfastError } from "../../formats/errors.ts";
import type { ContentStore } from "../../store/content/store.ts";
import type { HttpResponse } from "../network/http.ts";
import { Allowance, StalledError } from "./allowance.ts";
import { isPermanent } from "./fetch.ts";
import { type IngestOptions, ingestFile, type Pinned } from "./ingest.ts";
import { checkSize } from "./limits.ts";
import type { PinSources } from "./sources.ts";

type UrlOptions = Omit<IngestOptions, "root">;
type UrlSources = Pick<PinSources, "http" | "stallMs">;

const FINAL_CODES = ["invalid-url", "address-refused", "too-many-redirects", "http-refused"];
const BUSY_STATUSES = [408, 425, 429];

/** Pins what a stranger's URL serves as one UnixFS file. Nothing is left of an attempt that fails. */
export function pinFromUrl(
  store: ContentStore,
  sources: UrlSources,
  url: string,
  options: UrlOptions,
): Promise<Pinned> {
  return ingestFile(store, download(sources, url, options), options);
}

/** Whether a failure of `pinFromUrl` would only be repeated. */
export function isFinalForUrl(error: unknown): boolean {
  return isPermanent(error) || (error instanceof HoldfastError && FINAL_CODES.includes(error.code));
}

async function* download({ http, stallMs }: UrlSources, url: string, options: UrlOptions): AsyncGenerator<Uint8Array> {
  using allowance = new Allowance(stallMs, stallMs);
  const signal = AbortSignal.any([allowance.signal, options.signal ?? allowance.signal]);
  let response: HttpResponse | undefined;
  try {
    response = await http.get(url, { headers: { "accept-encoding": "identity" }, signal });
    const { status, headers } = response;
    if (status !== 200) {
      const mayPass = status >= 500 || BUSY_STATUSES.includes(status);
      throw new HoldfastError(mayPass ? "http-failed" : "http-refused", `The URL answered with status ${status}.`);
    }
    checkSize(Number(headers["content-length"] ?? 0), options);
    let received = 0;
    for await (const chunk of response.body) {
      // The CAR's own limit would not end an endless repetition, since it holds each block once.
      checkSize((received += chunk.length), options);
      allowance.earnBytes(chunk.length);
      yield chunk;
    }
  } catch (error) {
    // The client's own message quotes the place, which may carry on a secret of the URL.
    if (error instanceof HoldfastError && error.code === "invalid-url" && URL.canParse(url)) {
      throw new HoldfastError(error.code, "The URL redirects to something that is not a URL.");
    }
    if (!(error instanceof StalledError)) throw error;
    throw new HoldfastError("http-timeout", "The URL's server stalled, or sent less than 64 kB a second.");
  } finally {
    response?.discard();
  }
}
