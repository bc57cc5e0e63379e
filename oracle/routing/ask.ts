// Asks one index who has a block, in either of the two protocols.
import type { CID } from "multiformats/cid";
import { z } from "zod";
import { HoldfastError } from "../../formats/errors.ts";
import { TRANSPORT, transportsOf } from "../../formats/ipni/metadata.ts";
import type { HttpClient } from "../network/http.ts";
import type { Endpoint } from "./endpoint.ts";

const NDJSON = "application/x-ndjson";
const MAX_ANSWER_BYTES = 2 << 20;
const WANTED_PROTOCOLS = [TRANSPORT.gateway, TRANSPORT.graphsync, "unknown"].join(",");

/** What an index says of a peer, unchecked. */
export interface ProviderRecord {
  peerId: string;
  addresses: string[];
  /** Undefined if the index does not know them. */
  transports: string[] | undefined;
}

interface Dialect {
  url(endpoint: Endpoint, cid: string): URL;
  /** Finds the records in an answer that is not streamed. */
  answer: z.ZodType<unknown[]>;
  record: z.ZodType<ProviderRecord>;
}

// Go writes an empty list as null.
const list = z.array(z.unknown()).nullish();
const texts = list.transform((items) => (items ?? []).filter((item) => typeof item === "string"));

const IPNI: Dialect = {
  url: (endpoint, cid) => endpoint.at(`${endpoint.path}/cid/${cid}`),
  answer: z
    .object({ MultihashResults: z.array(z.object({ ProviderResults: list }).catch({})).nullish() })
    .transform(({ MultihashResults }) => (MultihashResults ?? []).flatMap((result) => result.ProviderResults ?? [])),
  record: z
    .object({ Metadata: z.string(), Provider: z.object({ ID: z.string(), Addrs: texts }) })
    .transform(({ Metadata, Provider }) => ({
      peerId: Provider.ID,
      addresses: Provider.Addrs,
      transports: transportsOf(Buffer.from(Metadata, "base64")),
    })),
};

const DELEGATED: Dialect = {
  url(endpoint, cid) {
    const url = endpoint.at(`${endpoint.path}/providers/${cid}`);
    url.search += `${url.search && "&"}filter-protocols=${WANTED_PROTOCOLS}`;
    return url;
  },
  answer: z.object({ Providers: list }).transform(({ Providers }) => Providers ?? []),
  // The legacy schemas name a single `Protocol`.
  record: z
    .object({ ID: z.string(), Addrs: texts, Protocols: texts, Protocol: z.string().nullish() })
    .transform(({ ID, Addrs, Protocols, Protocol }) => {
      const transports = [...Protocols, ...(Protocol ? [Protocol] : [])].map((name) => name.toLowerCase());
      return { peerId: ID, addresses: Addrs, transports: transports.length > 0 ? transports : undefined };
    }),
};

/** Gives records as they arrive, and passes over those that are malformed. */
export async function* askIndex(
  http: HttpClient,
  endpoint: Endpoint,
  cid: CID,
  signal: AbortSignal,
): AsyncGenerator<ProviderRecord> {
  const dialect = endpoint.path.endsWith("/routing/v1") ? DELEGATED : IPNI;
  const headers = { ...endpoint.headers, accept: `${NDJSON},application/json` };
  const response = await http.get(dialect.url(endpoint, cid.toV1().toString()), { headers, signal });
  const refuse = (problem: string): HoldfastError =>
    new HoldfastError("index-failed", `${endpoint.origin} ${problem}.`);
  const text = boundedText(response.body, () => refuse(`sent more than ${MAX_ANSWER_BYTES >> 20} MiB`));
  try {
    if (response.status !== 200 && response.status !== 404) throw refuse(`answered with status ${response.status}`);
    // Read to its end, so that the connection serves the next look-up.
    if (response.status === 404) return void (await Array.fromAsync(text));

    const isStreamed = String(response.headers["content-type"]).toLowerCase().startsWith(NDJSON);
    const items = isStreamed
      ? jsonLines(text)
      : dialect.answer.safeParse(parseJson((await Array.fromAsync(text)).join(""))).data;
    if (!items) throw refuse("did not answer as an index does");
    for await (const item of items) {
      const { data: record } = dialect.record.safeParse(item);
      if (record) yield record;
    }
  } finally {
    response.discard();
  }
}

async function* boundedText(body: AsyncIterable<Uint8Array>, tooLong: () => Error): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    if (size > MAX_ANSWER_BYTES) throw tooLong();
    yield decoder.decode(chunk, { stream: true });
  }
}

async function* jsonLines(text: AsyncIterable<string>): AsyncGenerator {
  let open = "";
  for await (const chunk of text) {
    const [first = "", ...others] = chunk.split("\n");
    const lines = [open + first, ...others];
    open = lines.pop() ?? "";
    yield* lines.filter(isObjectLike).map(parseJson);
  }
  if (isObjectLike(open)) yield parseJson(open);
}

/** Failing to parse is slow, so lines that cannot be records are not tried. */
function isObjectLike(line: string): boolean {
  return line.includes('"ID"');
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
