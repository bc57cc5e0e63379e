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

const HEADS = ["Provider", "Country", "Ping", "Ask (attoFIL)", "Pieces", "Uptime", "Active", "Failed", "Problem"];

export async function list(invocation: Invocation, { maxPing, minUptime, ...flags }: ListFlags): Promise<void> {
  const query = { ...flags, maxPingMs: maxPing, minUptime: minUptime && minUptime / 100 };
  const providers = await (await findNode(invocation)).call<ProviderStatus[]>("GET", "/v1/providers", { query });
  invocation.terminal.result(providers, linesOf(providers));
}

export async function label(invocation: Invocation, id: number, country: string): Promise<void> {
  const json = { country: /^none$/i.test(country) ? null : parseCountry(country) };
  const provider = await (await findNode(invocation)).call<ProviderStatus>("PATCH", `/v1/providers/${id}`, { json });
  invocation.terminal.result(provider, linesOf([provider]));
}

function linesOf(items: ProviderStatus[]): string[] {
  return pageLines({ total: items.length, items }, HEADS, ({ pingMs, minPieceSize, maxPieceSize, uptime, ...rest }) => [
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
    rest.problem ?? "",
  ]);
}
