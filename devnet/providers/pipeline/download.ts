import { mkdir, open } from "node:fs/promises";
import { BlockList, isIP } from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import { type HttpSource, readHttpSource } from "../../../formats/deals/transfer.ts";
import { describeError, HoldfastError } from "../../../formats/errors.ts";
import { createHttpClient, type HttpClient } from "../../../oracle/network/http.ts";
import type { ProviderContext } from "../context.ts";
import { type Deal, type Folder, payloadPath } from "../deals.ts";
import { DealFailure } from "./failure.ts";
import { bytesReceived, fileLength, joinParts, MAX_PARTS, type Part, splitIntoParts } from "./parts.ts";

const ATTEMPTS = 15;
const BACKOFF_FACTOR = 1.5;
/** Boost's longest pause, 10 minutes, over its shortest. */
const MAX_BACKOFF_MULTIPLE = 120;
const BOOST_PARALLEL_FROM = 10 << 20;
const CURIO_IDLE_TIMEOUT_MS = 4000;
const CURIO_FORBIDDEN_HEADERS =
  /^(host|range|te|trailer|upgrade|transfer-encoding|(proxy-)?connection|proxy-authorization|forwarded|x-forwarded-(for|host|proto)|x-real-ip)$/i;

/** All that Boost counts as private. Loopback is not among them. */
const BOOST_PRIVATE_RANGES = new BlockList();
BOOST_PRIVATE_RANGES.addSubnet("10.0.0.0", 8);
BOOST_PRIVATE_RANGES.addSubnet("172.16.0.0", 12);
BOOST_PRIVATE_RANGES.addSubnet("192.168.0.0", 16);
BOOST_PRIVATE_RANGES.addSubnet("fc00::", 7, "ipv6");

interface Download extends HttpSource {
  target: Folder;
  http: HttpClient;
  retryDelayMs: number;
  signal: AbortSignal;
}

/** Fetches a market deal's payload into its folder, carrying on from whatever is there. */
export function download(context: ProviderContext, deal: Deal, signal: AbortSignal): Promise<void> {
  const { settings, allowPublic } = context;
  const { transfer } = deal.params;
  const source = readHttpSource(transfer);
  if (settings.kind === "curio") return downloadAsCurio(context, deal, source, transfer.size, signal);
  const http = createHttpClient({ allowPrivate: true, allowPublic }, { maxRedirects: 1 });
  const job = { ...source, target: deal, http, retryDelayMs: settings.retryDelayMs, signal };
  return complete(job, () => asBoost(job, deal, settings.allowPrivateAddresses));
}

/** The same for any payload of a known size. Curio fetches alike for both of its protocols. */
export function downloadAsCurio(
  { settings, allowPublic }: ProviderContext,
  target: Folder,
  source: HttpSource,
  size: number,
  signal: AbortSignal,
): Promise<void> {
  const policy = { allowPrivate: settings.allowPrivateAddresses, allowPublic };
  const http = createHttpClient(policy, { idleTimeoutMs: CURIO_IDLE_TIMEOUT_MS });
  const job = { ...source, target, http, retryDelayMs: settings.retryDelayMs, signal };
  return complete(job, () => asCurio(job, size));
}

export function forbiddenHeaderIn(names: string[]): string | undefined {
  return names.find((name) => CURIO_FORBIDDEN_HEADERS.test(name));
}

async function complete({ target, http, signal }: Download, fetchParts: () => Promise<Part[]>): Promise<void> {
  try {
    if ((await fileLength(payloadPath(target))) > 0) return;
    await mkdir(target.folder, { recursive: true });
    await joinParts(target, await fetchParts(), signal);
  } finally {
    await http.close();
  }
}

export function isPrivateToBoost(url: string): boolean {
  const host = URL.parse(url)?.hostname.replace(/^\[|\]$/g, "") ?? "";
  return isIP(host) !== 0 && BOOST_PRIVATE_RANGES.check(host, isIP(host) === 4 ? "ipv4" : "ipv6");
}

async function asBoost(job: Download, deal: Deal, allowPrivate: boolean): Promise<Part[]> {
  const { http, url, headers, signal } = job;
  if (!allowPrivate && isPrivateToBoost(url)) {
    throw new DealFailure("downloading from private ip addresses is not allowed");
  }

  // Boost sends HEAD once. A deal picked up after a restart gets more, since its client may be restarting with us.
  const head = await withRetries(job, deal.resumed ? ATTEMPTS : 1, () => {
    return http.get(url, { method: "HEAD", headers, signal });
  });
  head.discard();
  if (head.status !== 200) throw new DealFailure(`http HEAD req failed: code: ${head.status}`);
  const [size, promised] = [Number(head.headers["content-length"]), deal.params.transfer.size];
  if (Number.isNaN(size)) throw new DealFailure("can't determine deal size from the head request, no header");
  if (promised !== 0 && size !== promised) {
    throw new DealFailure(`deal size mismatch: head: ${size}, dealInfo: ${promised}`);
  }

  const parts = splitIntoParts(deal, size, promised < BOOST_PARALLEL_FROM ? 1 : MAX_PARTS);
  const fetchPart = (part: Part): Promise<void> =>
    // Boost's ranges end one byte too far, and it takes a 200 for the range that it asked for.
    fillPart(job, part, part.end, (status) => {
      if (status >= 400 && status < 500) throw new DealFailure(`http req failed: code: ${status}`);
      if (status !== 200 && status !== 206) throw new Error(`http req failed: code: ${status}`);
    });
  await withRetries(job, ATTEMPTS, async () => {
    const failed = (await Promise.allSettled(parts.map(fetchPart))).find((result) => result.status === "rejected");
    if (failed) throw failed.reason;
  });
  return parts;
}

async function asCurio(job: Download, size: number): Promise<Part[]> {
  const forbidden = forbiddenHeaderIn(Object.keys(job.headers));
  if (forbidden) throw new DealFailure(`unsafe fetch url: header "${forbidden}" is not allowed`);

  const parts = splitIntoParts(job.target, size, 1);
  for (const part of parts) {
    await withRetries(job, ATTEMPTS, () =>
      fillPart(job, part, part.end - 1, (status, offset) => {
        if (status === 200 && offset > 0) throw new Error("server ignored range header (got 200 OK)");
        if (status !== 200 && status !== 206) throw new Error(`http status: ${status}`);
      }),
    );
  }
  return parts;
}

async function fillPart(
  { http, url, headers, signal }: Download,
  part: Part,
  lastByteAsked: number,
  checkStatus: (status: number, offset: number) => void,
): Promise<void> {
  await using file = await open(part.path, "a");
  let offset = part.start + (await file.stat()).size;
  if (offset >= part.end) return;

  const response = await http.get(url, { headers: { ...headers, Range: `bytes=${offset}-${lastByteAsked}` }, signal });
  try {
    checkStatus(response.status, offset);
    for await (const chunk of response.body) {
      await file.appendFile(chunk.subarray(0, part.end - offset));
      offset += chunk.length;
      if (offset >= part.end) return;
    }
    throw new Error(`the response ended at byte ${offset}, before ${part.end}`);
  } finally {
    response.discard();
  }
}

/** An attempt that brought new bytes starts the count again. */
async function withRetries<Result>(job: Download, attempts: number, attempt: () => Promise<Result>): Promise<Result> {
  const { target, retryDelayMs, signal } = job;
  for (let failures = 1; ; failures++) {
    const before = await bytesReceived(target);
    try {
      return await attempt();
    } catch (error) {
      if (signal.aborted || error instanceof DealFailure) throw error;
      if (error instanceof HoldfastError && ["address-refused", "invalid-url"].includes(error.code)) {
        throw new DealFailure(`unsafe fetch url: ${error.message}`);
      }
      if ((await bytesReceived(target)) > before) failures = 1;
      if (failures >= attempts) {
        throw new DealFailure(`could not finish transfer after ${failures} attempts: ${describeError(error)}`);
      }
      const multiple = Math.min(BACKOFF_FACTOR ** (failures - 1), MAX_BACKOFF_MULTIPLE);
      await delay(retryDelayMs * multiple, undefined, { signal });
    }
  }
}
