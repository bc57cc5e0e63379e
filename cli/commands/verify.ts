import type { CID } from "multiformats/cid";
import { actorName } from "../../chain/networks.ts";
import type { Layout } from "../../client/locate.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { unpaddedSize } from "../../formats/piece.ts";
import { type Audit, auditLayout } from "../../oracle/retrieve/audit.ts";
import { findHolders, retrieverFor } from "../holders.ts";
import type { Invocation } from "../invocation.ts";
import { openSession, type Session } from "../session.ts";
import { counted, table } from "../terminal.ts";

/** Prints the whole report, and then fails unless every replica passed. */
export async function verify(invocation: Invocation, cid: CID): Promise<void> {
  const session = await openSession(invocation);
  const audits = await auditAll(invocation, session, cid, await findHolders(session, cid));
  const replicas = audits
    .flatMap((audit) => audit.replicas)
    .map(({ holder: { provider, dealId, replicaId, state }, shard, problem }) => ({
      provider: actorName(provider, session.network.chainId),
      dealId,
      replicaId,
      shard,
      state,
      ok: problem === undefined,
      problem: problem ?? null,
    }));
  const copies = Math.max(...audits.map((audit) => audit.copies));
  // A replica that has ended promises nothing, so it fails the audit only by leaving no copy.
  const failed = replicas.filter(({ ok, state }) => !ok && state !== "ended");
  const problem = audits.find((audit) => audit.problem)?.problem ?? problemOf(failed, copies);

  const rows = replicas.map((each) => [
    each.provider,
    `${each.dealId ?? "direct"}`,
    `${each.shard}`,
    each.problem ?? "active, and sent the right bytes",
  ]);
  invocation.terminal.result(
    { cid: cid.toString(), ok: problem === undefined, copies, problem: problem ?? null, replicas },
    [
      ...table([["Provider", "Deal", "Shard", "Finding"], ...rows]),
      "",
      `${counted(copies, "whole copy", "whole copies")} of ${cid.toString()} verified.`,
    ],
  );
  if (problem !== undefined) throw new HoldfastError("audit-failed", problem);
}

async function auditAll(
  { terminal, signal }: Invocation,
  session: Session,
  cid: CID,
  layouts: Layout[],
): Promise<Audit[]> {
  const total = layouts
    .flatMap(({ shards }) => shards)
    .reduce(
      (sum, { piece, holders }) =>
        sum + unpaddedSize(piece.size) * holders.filter(({ state }) => state === "active").length,
      0,
    );
  await using retriever = await retrieverFor(session);
  using progress = terminal.progress("Auditing", total);
  let received = 0;
  const onBytes = (count: number): void => progress.update((received += count));
  const audits: Audit[] = [];
  for (const layout of layouts) audits.push(await auditLayout(retriever, cid, layout, { onBytes, signal }));
  return audits;
}

function problemOf(failed: { provider: string }[], copies: number): string | undefined {
  if (failed.length === 0) return copies === 0 ? "No copy is alive on chain." : undefined;
  const providers = [...new Set(failed.map(({ provider }) => provider))].join(", ");
  return `The audit failed for ${providers}, which leaves ${counted(copies, "verified copy", "verified copies")}.`;
}
