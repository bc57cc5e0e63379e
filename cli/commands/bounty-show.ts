import { latestEpoch } from "../../chain/lotus.ts";
import { readBounty } from "../../client/bounties.ts";
import type { BountyStatus, ClaimStatus } from "../../client/bounty-schemas.ts";
import { describeBounty } from "../../client/bounty-status.ts";
import { formatBytes, formatEpochs, formatFil } from "../../formats/units.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { type ChainSession, openChain } from "../session.ts";
import { table } from "../terminal.ts";

export const fil = (amount: string): string => formatFil(BigInt(amount));

export async function list(invocation: Invocation, query: { offset?: number }): Promise<void> {
  const page = await (await findNode(invocation)).bounties(query);
  const rows = page.bounties.map(({ id, state, pieceSize, copies, replicas, openSlots, rate, balance, cid }) => [
    ...[String(id), state, formatBytes(pieceSize), `${copies}/${replicas}`, String(openSlots)],
    ...[rate === null ? "-" : fil(rate), fil(balance), cid ?? "-"],
  ]);
  const shown = (query.offset ?? 0) + rows.length;
  const heading = ["Bounty", "State", "Size", "Copies", "Open", "Rate", "Balance", "CID"];
  invocation.terminal.result(page, [
    ...(rows.length === 0 ? ["No bounty matches."] : table([heading, ...rows])),
    ...(shown < page.total ? [`There are ${page.total - shown} more; go on with --offset ${shown}.`] : []),
  ]);
}

export async function show(invocation: Invocation, id: number): Promise<void> {
  await showBounty(invocation, await openChain(invocation), id);
}

/** By the chain, so that a change shows at once. Only the closed claims come from the node's index. */
export async function showBounty({ terminal }: Invocation, session: ChainSession, id: number): Promise<void> {
  const bounty = await readBounty(session.contracts, id);
  const status = describeBounty(bounty, await latestEpoch(session.lotus), session.chainId);
  const indexed = (await session.node?.bounty(id))?.claims ?? [];
  const closed = indexed.filter(({ state }) => state !== "reserved" && state !== "bound");
  status.claims = [...status.claims, ...closed].sort((a, b) => b.id - a.id);
  terminal.result(status, bountyLines(status));
}

export function claimTable(claims: ClaimStatus[]): string[] {
  const rows = claims.map(({ id, provider, state, slot, rate, termEnd, replicaId, earned }) =>
    [id, provider, state, slot, fil(rate), termEnd, replicaId ?? "-", fil(earned)].map(String),
  );
  return table([["Claim", "Provider", "State", "Slot", "Rate", "Term ends", "Replica", "Earned"], ...rows]);
}

/** What a claim's state means for the provider's money, and what to run next. */
export function adviceOn({ id, provider, state, sealBy, stake }: ClaimStatus): string {
  const withdraw = `\`holdfast bounty withdraw --provider ${provider}\``;
  switch (state) {
    case "reserved":
      return `Run \`holdfast bounty publish ${id} --deal ID\` by epoch ${sealBy}, or ${fil(stake)} is burnt.`;
    case "bound":
      return `Run \`holdfast bounty prove ${id}\` at least once a proof period, and ${withdraw} for the pay.`;
    case "completed":
      return `The term is over. ${withdraw} pays out what is left of its earnings and bond.`;
    default:
      return `The claim is closed${stake === "0" ? "" : `, and its stake of ${fil(stake)} was burnt`}.`;
  }
}

function bountyLines(status: BountyStatus): string[] {
  const { id, epoch, runway, claims, warning, providers, endEpoch } = status;
  const when = (at: number): string => (at > epoch ? `in ${formatEpochs(at - epoch)}` : "now");
  const lasts = (until: number | null): string => (until === null ? "no limit" : formatEpochs(until - epoch));
  const slots = status.slots.map(({ opensAt, coveredUntil, rate, stake }, slot) => [
    String(slot),
    coveredUntil === null ? "-" : when(coveredUntil),
    ...(opensAt === null ? ["never", "-", "-"] : [when(opensAt), fil(rate), fil(stake)]),
  ]);
  return [
    ...table([
      ["Bounty", `${id}, ${status.state}`],
      ["Funder", status.funder + (status.shared ? ", with others' money" : "")],
      ["CID", status.cid ?? "unreadable"],
      ["Piece", `${status.pieceCid} (${formatBytes(status.pieceSize)})`],
      ["Seed", status.seedUrl || "none"],
      ["Copies", `${status.copies} of ${status.replicas}${status.verified ? ", in verified deals" : ""}`],
      ["Providers", providers.join(" ") || "any"],
      ["Rate", `${fil(status.baseRate)} to ${fil(status.maxRate)} for each copy and epoch`],
      ["Balance", `${fil(status.balance)}, of which ${fil(status.committed)} is committed`],
      ["Runway", `${lasts(runway.atMaxRate)} at the maximum rate, ${lasts(runway.atBaseRate)} at the base rate`],
      ["Ends", endEpoch === null ? "never" : `at epoch ${endEpoch}`],
    ]),
    "",
    ...table([["Slot", "Copy ends", "Opens", "Rate then", "Stake"], ...slots]),
    ...(claims.length > 0 ? ["", ...claimTable(claims)] : []),
    ...(warning === null ? [] : ["", `Warning: ${warning} Add to it with \`holdfast bounty fund ${id} FIL\`.`]),
  ];
}
