import type { ProviderStatus } from "../../client/schemas.ts";
import { parseCountry } from "../../formats/country.ts";
import { formatBytes } from "../../formats/units.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { pageLines } from "../paging.ts";

/** The others go to the node as they are. */
interface ListFlags {
  maxPing?: number;
  /** In percent. */
  minUptime?: number;
}

const HEADS = ["Provider", "Country", "Ping", "Ask (attoFIL)", "Pieces", "Uptime", "Active", "Failed"];
const RANK_HEADS = ["Rank", "Tier", "Score", "Probes", "Served", "First byte", "Accepted", "Faults", "Problem"];

export async function list(invocation: Invocation, { maxPing, minUptime, ...flags }: ListFlags): Promise<void> {
  const query = { sort: "rank", ...flags, maxPingMs: maxPing, minUptime: minUptime && minUptime / 100 };
  const providers = await (await findNode(invocation)).call<ProviderStatus[]>("GET", "/v1/providers", { query });
  invocation.terminal.result(providers, linesOf(providers));
}

export async function label(invocation: Invocation, id: number, country: string): Promise<void> {
  const json = { country: /^none$/i.test(country) ? null : parseCountry(country) };
  const provider = await (await findNode(invocation)).call<ProviderStatus>("PATCH", `/v1/providers/${id}`, { json });
  invocation.terminal.result(provider, linesOf([provider]));
}

function linesOf(items: ProviderStatus[]): string[] {
  const rowOf = (provider: ProviderStatus): string[] => [...termsOf(provider), ...standingOf(provider)];
  return pageLines({ total: items.length, items }, [...HEADS, ...RANK_HEADS], rowOf);
}

function termsOf({ pingMs, minPieceSize, maxPieceSize, uptime, ...rest }: ProviderStatus): string[] {
  return [
    rest.id,
    rest.country ?? "-",
    pingMs === null ? "-" : `${Math.round(pingMs)} ms`,
    rest.price ?? "-",
    minPieceSize === null || maxPieceSize === null
      ? "-"
      : `${formatBytes(minPieceSize)} to ${formatBytes(maxPieceSize)}`,
    uptime === null ? "-" : `${Number((100 * uptime).toFixed(1))}%`,
    String(rest.deals.active),
    String(rest.deals.failed),
  ];
}

function standingOf({ rank, tier, score, scoreParts, avoided, problem, lastFailure }: ProviderStatus): string[] {
  const { retrieval, firstByte, acceptance, faults } = scoreParts;
  const failure = lastFailure && `Last failed at ${lastFailure.at.slice(0, 16)}Z: ${lastFailure.reason}`;
  return [
    String(rank),
    String(tier ?? "-"),
    score.toFixed(2),
    outOf(retrieval.probesPassed, retrieval.probesFailed),
    outOf(retrieval.served, retrieval.unserved),
    firstByte.ms === null ? "-" : `${firstByte.ms} ms`,
    outOf(acceptance.accepted, acceptance.refused),
    String(Math.round(faults.faulted + faults.terminated)),
    [avoided && "Avoided.", problem, failure].filter(Boolean).join(" "),
  ];
}

function outOf(good: number, bad: number): string {
  const all = Math.round(good) + Math.round(bad);
  return all === 0 ? "-" : `${Math.round(good)}/${all}`;
}
