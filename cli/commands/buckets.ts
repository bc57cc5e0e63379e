import type {
  BucketClosing,
  BucketRecord,
  BucketStatus,
  ClosedFilling,
  FillingStatus,
} from "../../client/bucket-schemas.ts";
import type { Page } from "../../client/content-schemas.ts";
import { type CallOptions, NodeApi } from "../../client/node-api.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { formatMillis } from "../../formats/millis.ts";
import { quote } from "../../formats/quote.ts";
import { formatBytes } from "../../formats/units.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { type PageFlags, pageLines } from "../paging.ts";
import { counted, table } from "../terminal.ts";
import { replicaLines } from "./status.ts";

type BucketFlags = Partial<Record<"size" | "age" | "provider", string>>;

export async function create(invocation: Invocation, name: string, flags: BucketFlags): Promise<void> {
  const json = { name, ...termsOf(flags) };
  showBucket(invocation, await call(invocation, "POST", "/v1/buckets", { json }));
}

export async function update(invocation: Invocation, name: string, flags: BucketFlags): Promise<void> {
  const json = termsOf(flags);
  if (Object.keys(json).length === 0) throw new HoldfastError("invalid-argument", "Give --size, --age or --provider.");
  showBucket(invocation, await call(invocation, "PATCH", pathOf(name), { json }));
}

export async function remove(invocation: Invocation, name: string): Promise<void> {
  const bucket = await call<BucketRecord>(invocation, "DELETE", pathOf(name));
  invocation.terminal.result(bucket, [`Deleted the bucket ${bucket.name}. Its content stays stored.`]);
}

export async function list(invocation: Invocation, query: PageFlags): Promise<void> {
  const page = await call<Page<BucketRecord>>(invocation, "GET", "/v1/buckets", { query });
  invocation.terminal.result(page, bucketLines(page));
}

export async function show(
  invocation: Invocation,
  name: string,
  id: number | undefined,
  query: PageFlags,
): Promise<void> {
  if (id !== undefined) {
    const filling = await call<FillingStatus>(invocation, "GET", `${pathOf(name)}/fillings/${id}`, { query });
    return invocation.terminal.result(filling, fillingLines(filling));
  }
  const bucket = await call<BucketStatus>(invocation, "GET", pathOf(name), { query });
  const fillings = bucket.fillings.total > 0 ? summaryLines(bucket.fillings) : ["It has no fillings."];
  invocation.terminal.result(bucket, [...bucketLines({ total: 1, items: [bucket] }), "", ...fillings]);
}

export async function close(invocation: Invocation, name: string): Promise<void> {
  const closing = await call<BucketClosing>(invocation, "POST", `${pathOf(name)}/close`);
  const lines = closing.fillings.map(({ id, closesAt }) =>
    Date.parse(closesAt) > Date.now()
      ? `Filling ${id} holds too little to close before ${closesAt}.`
      : `Filling ${id} is closing.`,
  );
  invocation.terminal.result(closing, lines.length > 0 ? lines : ["The bucket has no open filling."]);
}

export async function closed(invocation: Invocation, query: PageFlags & { provider?: number }): Promise<void> {
  const { api, token } = invocation;
  const node = api !== undefined && token === undefined ? new NodeApi({ api }) : await findNode(invocation);
  const page = await node.call<Page<ClosedFilling>>("GET", "/v1/fillings", { query });
  const lines = pageLines(page, ["Filling", "Size", "Copies", "Provider", "Countries", "URL"], (filling) => [
    String(filling.id),
    formatBytes(filling.pieceSize),
    `${filling.copies}/${filling.target}`,
    filling.provider ?? "-",
    filling.countries.join(",") || "-",
    filling.url,
  ]);
  invocation.terminal.result(page, lines);
}

async function call<Reply>(
  invocation: Invocation,
  method: string,
  path: string,
  options?: CallOptions,
): Promise<Reply> {
  return (await findNode(invocation)).call(method, path, options);
}

function pathOf(name: string): string {
  // A URL would take these for another path, however they are escaped.
  if (/^\.{0,2}$/.test(name)) throw new HoldfastError("invalid-argument", `${quote(name)} is not a bucket's name.`);
  return `/v1/buckets/${encodeURIComponent(name)}`;
}

function termsOf(flags: BucketFlags): Record<string, string | null> {
  return Object.fromEntries(Object.entries(flags).map(([key, text]) => [key, /^none$/i.test(text) ? null : text]));
}

function showBucket({ terminal }: Invocation, bucket: BucketRecord): void {
  terminal.result(bucket, bucketLines({ total: 1, items: [bucket] }));
}

function bucketLines(page: Page<BucketRecord>): string[] {
  return pageLines(page, ["Bucket", "Size", "Age", "Provider"], ({ name, size, ageMs, provider }) => [
    name,
    formatBytes(size),
    formatMillis(ageMs),
    provider ?? "-",
  ]);
}

function summaryLines(page: Page<FillingStatus>): string[] {
  const rows = pageLines(page, ["Filling", "State", "Holds", "Copies", "Piece CID"], (filling) => [
    String(filling.id),
    filling.closesAt === null ? filling.state : `open until ${filling.closesAt}`,
    `${formatBytes(filling.usedSize)} in ${counted(filling.pieceCount, "piece")}`,
    `${new Set(filling.replicas.flatMap(({ state, provider }) => (state === "active" ? provider : []))).size}/${filling.target}`,
    filling.piece?.pieceCid ?? "-",
  ]);
  const notes = page.items.flatMap(({ id, reason, warning }) =>
    [reason, warning].flatMap((note) => (note === null ? [] : `Filling ${id}: ${note}`)),
  );
  return [...rows, ...notes];
}

function fillingLines(filling: FillingStatus): string[] {
  const contents = pageLines(filling.contents, ["ID", "CID", "Shard", "Offset", "Name"], (content) => [
    String(content.id),
    content.cid,
    String(content.shard),
    String(content.offset ?? "-"),
    content.name,
  ]);
  const failures = table(filling.failedDeals.map(({ provider, reason }) => ["Failed", provider, reason]));
  const parts = [summaryLines({ total: 1, items: [filling] }), replicaLines(filling.replicas), failures, contents];
  return parts.flatMap((lines) => (lines.length > 0 ? ["", ...lines] : [])).slice(1);
}
