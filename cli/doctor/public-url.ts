// Downloads the gateway's probe through the public URL, as a provider downloads a piece.
import { randomUUID } from "node:crypto";
import { promisify } from "node:util";
import { equals } from "multiformats/bytes";
import type { Logger } from "pino";
import { createPieceServer } from "../../api/pieces.ts";
import { type Probe, probeFor } from "../../api/probe.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { guardedLookup } from "../../oracle/network/dns.ts";
import { hostRefusal } from "../../oracle/network/guard.ts";
import { createHttpClient, type HttpClient, type HttpResponse } from "../../oracle/network/http.ts";
import type { Endpoints } from "../endpoints.ts";
import { findPorts, listenUrl } from "../ports.ts";
import { fail, ok, skip, type Verdict, warn } from "./report.ts";

export interface GatewaySetup {
  dir: string;
  port: number;
  endpoints: Endpoints;
  publicHosts: boolean;
  hasGateway: boolean;
  /** The running node's or the cluster's. All gateways that have it serve the same probe. */
  token?: string;
  /** The node, if it is running, and the URL that it gives to providers, which only the role `api` tells. */
  running?: { gateway?: string };
  log: Logger;
}

const TIMEOUT_MS = 8000;
/** Boost follows no more. */
const MAX_REDIRECTS = 1;
const RANGE_START = 1000;
const AS_A_PROVIDER = { allowPrivate: false, allowPublic: true };

export const FORWARD = "Make HOLDFAST_PUBLIC_URL lead to the gateway's port";

export async function checkPublicUrl(setup: GatewaySetup): Promise<Verdict> {
  const { endpoints, running, publicHosts, hasGateway, token } = setup;
  if (!hasGateway && token === undefined) return skip("Not checked, since no node of the cluster has started yet.");
  await using parts = new AsyncDisposableStack();
  const probe = probeFor(token ?? randomUUID());
  const own = running ? running.gateway : hasGateway ? await standIn(parts, setup, probe) : undefined;
  const base = endpoints.publicUrl ?? own;
  if (base === undefined) return skip("Not checked, since none is set and the running node has no API to ask.");
  const http = createHttpClient({ allowPrivate: true, allowPublic: publicHosts }, { maxRedirects: MAX_REDIRECTS });
  parts.defer(() => http.close());

  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const fault = await tryDownload(http, base, probe, signal).catch((error: unknown) => {
    throw signal.aborted ? new HoldfastError("http-timeout", `${base} did not answer in time.`) : error;
  });
  if (fault) return fault;
  if (running?.gateway && own !== base)
    return fail(`The running node gives providers ${own}, not ${base}.`, "Restart it.");
  const works = `${base} reaches ${hasGateway ? "this" : "the cluster's"} gateway, with HEAD and ranges`;
  if (!(await isPrivate(new URL(base).hostname))) return ok(`${works}.`);
  return warn(
    `${works}, but it is private, and providers refuse such addresses by default.`,
    "Set HOLDFAST_PUBLIC_URL to an address on the internet.",
  );
}

/** Listens where the node's gateway would. */
async function standIn(parts: AsyncDisposableStack, setup: GatewaySetup, probe: Probe): Promise<string> {
  const { dir, port, endpoints, log } = setup;
  const host = endpoints.gatewayHost;
  const { gateway } = await findPorts(dir, port, { api: endpoints.apiHost, gateway: host });
  const server = createPieceServer(log, (cid) => Promise.resolve(cid.equals(probe.cid) ? probe : undefined));
  parts.defer(() => server.close());
  await server.listen({ host, port: gateway });
  return listenUrl(host, gateway);
}

async function tryDownload(
  http: HttpClient,
  base: string,
  { cid, bytes, length }: Probe,
  signal: AbortSignal,
): Promise<Verdict | undefined> {
  const url = `${base}/piece/${cid.toString()}`;
  const whole = await http.get(url, { signal });
  if (whole.status !== 200 || !(await hasBody(whole, bytes))) {
    return fail(`${base} answers (HTTP ${whole.status}), but not as this node's gateway.`, `${FORWARD}.`);
  }
  const head = await http.get(url, { method: "HEAD", signal });
  if (head.status !== 200 || head.headers["content-length"] !== String(length)) {
    return fail(`${base} does not answer HEAD with 200 and the length.`, "Let the proxy pass HEAD and Content-Length.");
  }
  // Boost's last range ends a byte too far.
  const part = await http.get(url, { headers: { range: `bytes=${RANGE_START}-${length}` }, signal });
  if (part.status === 206 && (await hasBody(part, bytes.subarray(RANGE_START)))) return undefined;
  return fail(`${base} does not serve ranges (HTTP ${part.status}).`, "Let the proxy pass the Range header unchanged.");
}

async function hasBody({ body }: HttpResponse, expected: Uint8Array): Promise<boolean> {
  let offset = 0;
  for await (const chunk of body) {
    if (!equals(chunk, expected.subarray(offset, (offset += chunk.length)))) return false;
  }
  return offset === expected.length;
}

/** By Curio's rules, which are stricter than Boost's. */
async function isPrivate(host: string): Promise<boolean> {
  if (hostRefusal(host, AS_A_PROVIDER) || /\.local\.?$/i.test(host)) return true;
  return promisify(guardedLookup(AS_A_PROVIDER))(host.replace(/^\[|\]$/g, ""), {}).then(
    () => false,
    () => true,
  );
}
