import type { DealFigures, Figures, Stats, StatsQuery } from "../../client/stats-schemas.ts";
import { formatBytes } from "../../formats/units.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { counted, table } from "../terminal.ts";

const DEAL_HEADINGS = ["Proposed", "Accepted", "Failed", "Activated"];
const WAIT_UNITS = [
  ["d", 86_400],
  ["h", 3600],
  ["min", 60],
] as const;

export async function stats(invocation: Invocation, { by, from, to }: StatsQuery): Promise<void> {
  const node = await findNode(invocation);
  const query = { by, from: from?.trim(), to: to?.trim() };
  const answer = await node.call<Stats>("GET", "/v1/stats", { query, signal: invocation.signal });
  invocation.terminal.result(answer, [...summaryLines(answer), ...groupLines(answer, by)]);
}

function summaryLines({ current, from, to, totals }: Stats): string[] {
  const { contentsAdded, contentsPinned, contentsStored, contentsFailed, contentsRemoved } = totals;
  const { dealsProposed, dealsAccepted, dealsFailed, dealsActivated } = totals;
  const outcomes = `${contentsStored} stored, ${contentsFailed} failed, ${contentsRemoved} removed`;
  return table([
    ["Now", `${counted(current.contents, "content")}, ${bytesOf(current)}`],
    ["", `${counted(current.openBuckets, "open bucket")}, ${counted(current.activeDeals, "active deal")}`],
    [],
    ["Days", from === null ? `all up to ${to}` : `${from} to ${to}`],
    ["Contents", `${contentsAdded} added, ${contentsPinned} pinned, ${outcomes}`],
    ["Bytes", bytesOf(totals)],
    ["Buckets", `${totals.bucketsClosed} closed`],
    [
      "Deals",
      `${dealsProposed} proposed, ${dealsAccepted} accepted, ${dealsFailed} failed, ${dealsActivated} activated`,
    ],
    ["Time to a deal", formatWait(totals.secondsToDeal)],
    ["Active projects", `${totals.activeProjects}`],
  ]);
}

function groupLines({ periods, providers }: Stats, by: StatsQuery["by"]): string[] {
  if (periods) {
    const headings = ["Added", "Pinned", "Stored", "Buckets", ...DEAL_HEADINGS, "To a deal", "Projects"];
    const rows = periods.map((period) => [period.start, ...periodCells(period)]);
    return ["", ...table([[by === "week" ? "Week of" : "Day", ...headings], ...rows])];
  }
  if (!providers?.length) return [];
  const rows = providers.map(({ provider, ...deals }) => [
    provider,
    ...dealCells(deals),
    formatBytes(deals.bytesInDeals),
    formatWait(deals.secondsToActivate),
  ]);
  return ["", ...table([["Provider", ...DEAL_HEADINGS, "Bytes", "To activate"], ...rows])];
}

function periodCells(period: Figures): string[] {
  const { contentsAdded, bytesPinned, bytesStored, bucketsClosed, secondsToDeal, activeProjects } = period;
  const content = [`${contentsAdded}`, formatBytes(bytesPinned), formatBytes(bytesStored), `${bucketsClosed}`];
  return [...content, ...dealCells(period), formatWait(secondsToDeal), `${activeProjects}`];
}

function dealCells({ dealsProposed, dealsAccepted, dealsFailed, dealsActivated }: DealFigures): string[] {
  return [dealsProposed, dealsAccepted, dealsFailed, dealsActivated].map(String);
}

function bytesOf({ bytesPinned, bytesStored }: Pick<Figures, "bytesPinned" | "bytesStored">): string {
  return `${formatBytes(bytesPinned)} pinned, ${formatBytes(bytesStored)} stored`;
}

function formatWait(seconds: number | null): string {
  if (seconds === null) return "-";
  const [unit, length] = WAIT_UNITS.find(([, least]) => seconds >= least) ?? ["s", 1];
  return `${(seconds / length).toFixed(1)} ${unit}`;
}
