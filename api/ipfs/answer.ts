// From a request to its answer: the path, the format, then HTTP's conditions and ranges.
import type { IncomingHttpHeaders } from "node:http";
import type { FastifyRequest } from "fastify";
import type { CID } from "multiformats/cid";
import { HoldfastError } from "../../formats/errors.ts";
import { resolveContentPath } from "../../formats/select/resolve.ts";
import type { OracleContext } from "../../oracle/context.ts";
import { firstRange } from "../range.ts";
import { type Address, findRoot, type Namespace, parseAddress, pathnameOf, type Root } from "./address.ts";
import type { Answer, Asked, Headers, Representation } from "./asked.ts";
import { carOf, parseSelection } from "./car.ts";
import { parseAccept, wishesOf } from "./negotiate.ts";
import { represent } from "./represent.ts";
import { blockSource } from "./source.ts";

export type IpfsContext = Pick<OracleContext, "db" | "retrieval" | "denyList" | "settings" | "log">;

const IMMUTABLE = "public, max-age=29030400, immutable";
const GENERATED = "public, max-age=604800, stale-while-revalidate=2678400";
const MUTABLE = "public, max-age=60";
/** Clients and proxies refuse an answer whose headers are much longer. */
const LONGEST_HINT = 2048;

export async function answer(
  context: IpfsContext,
  namespace: Namespace,
  { url, method, headers }: Pick<FastifyRequest, "url" | "method" | "headers">,
  signal: AbortSignal,
): Promise<Answer> {
  const address = parseAddress(namespace, url);
  checkWorkerScope(address, headers);
  const accepted = parseAccept(headers.accept);
  const wishes = wishesOf(address.query, accepted);
  if (wishes.every((wish) => wish === "ipns-record"))
    throw new HoldfastError(namespace === "ipns" ? "not-implemented" : "bad-request", "This has no IPNS record.");
  if (wishes[0] === "car") parseSelection(address.query, accepted);

  const root = await findRoot(context.db, address);
  const source = blockSource(context.retrieval, signal, /\bonly-if-cached\b/i.test(headers["cache-control"] ?? ""));
  const asked = { ...(await resolveContentPath(root.cid, address.path, source.keep)), address, accepted, source };
  const chosen = await represent(asked, wishes, () => carOf(asked, root.cid, parseSelection(address.query, accepted)));
  if (chosen === "add-slash") {
    const location = `${pathnameOf(address)}/${address.search}`;
    return { status: 301, headers: { location, "content-length": 0, ...lifetimeOf(root, true) } };
  }

  const { etag, length } = chosen;
  const common = { etag, ...lifetimeOf(root, chosen.isGenerated), ...hintsOf(asked, chosen) };
  if (headers["if-match"] !== undefined && !lists(headers["if-match"], etag, "strong"))
    throw new HoldfastError("precondition-failed", `The content's ETag is ${etag}, which If-Match does not list.`);
  if (lists(headers["if-none-match"], etag, "weak") && (await isUndenied(context, [root.cid, asked.block.cid])))
    return { status: 304, headers: common };

  const isRangeValid = length !== undefined && (headers["if-range"] ?? etag) === etag;
  const range = isRangeValid ? firstRange(headers.range, length) : undefined;
  if (range === "unsatisfiable")
    return { status: 416, headers: { "content-range": `bytes */${length}`, "content-length": 0 } };
  const span = range ?? { start: 0, end: length ?? Infinity };
  return {
    status: range ? 206 : 200,
    headers: {
      ...common,
      ...(await chosen.headers(span)),
      // Not for files, or a page could not load a script by its CID alone.
      ...(chosen.parameters && { "x-content-type-options": "nosniff" }),
      "accept-ranges": length === undefined ? "none" : "bytes",
      ...(length !== undefined && { "content-length": span.end - span.start }),
      ...(range && { "content-range": `bytes ${span.start}-${span.end - 1}/${length}` }),
    },
    body: method === "HEAD" ? undefined : chosen.body(span),
  };
}

/** A worker's scope is its script's folder, which for a bare root is every root. */
function checkWorkerScope({ path, endsInSlash }: Address, headers: IncomingHttpHeaders): void {
  if (headers["service-worker"] === undefined || path.length > 0 || endsInSlash) return;
  throw new HoldfastError("bad-request", "A service worker's script must be inside a folder, not a root of its own.");
}

function lifetimeOf({ movedAt }: Root, isGenerated = false): Headers {
  if (movedAt) return { "cache-control": MUTABLE, "last-modified": movedAt.toUTCString() };
  return { "cache-control": isGenerated ? GENERATED : IMMUTABLE };
}

function hintsOf({ address, accepted, roots }: Asked, { parameters = {} }: Representation): Headers {
  const query = new URLSearchParams(address.query);
  const unnamed = Object.entries(parameters).filter(([name]) => !query.get(name));
  for (const [name, value] of unnamed) query.set(name, value);
  const [preferred = "any"] = wishesOf(new URLSearchParams(), accepted);
  const isOverruled = query.has("format") && ![parameters.format, "any", "html"].includes(preferred);
  const hints = {
    "x-ipfs-path": pathnameOf(address),
    "x-ipfs-roots": roots.join(),
    ...((unnamed.length > 0 || isOverruled) && { "content-location": `${pathnameOf(address)}?${query.toString()}` }),
  };
  return Object.fromEntries(Object.entries(hints).filter(([, value]) => value.length <= LONGEST_HINT));
}

function lists(header: string | undefined, etag: string, comparison: "strong" | "weak"): boolean {
  if (header?.trim() === "*") return true;
  const listed: string[] = header?.match(/(?:W\/)?"[^"]*"/g) ?? [];
  if (comparison === "strong") return !etag.startsWith("W/") && listed.includes(etag);
  return listed.some((each) => each.replace(/^W\//, "") === etag.replace(/^W\//, ""));
}

/** A 304 would tell a cache to go on serving all of it, and only the blocks of its path have been checked. */
async function isUndenied({ denyList }: IpfsContext, cids: CID[]): Promise<boolean> {
  try {
    await Promise.all(cids.map((cid) => denyList.checkContent(cid)));
    return true;
  } catch (error) {
    if (error instanceof HoldfastError && error.code === "denied") return false;
    throw error;
  }
}
