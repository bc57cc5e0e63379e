// A round of probes. They are judged together, since a failure tells of a provider only while others can be reached.
import { sql } from "kysely";
import pLimit from "p-limit";
import { describeFailure } from "../../chain/errors.ts";
import type { ReputationTable } from "../../store/tables/reputation.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import type { OracleContext } from "../context.ts";
import { allowedRows } from "../providers/rank.ts";
import { measureProvider } from "../providers/sample.ts";
import type { Outcome } from "../retrieve/attempt.ts";
import { drawRange, isNeeded } from "./draw.ts";
import { forgive, recordProbe } from "./records.ts";
import { ROUNDS_PER_INTERVAL } from "./strain.ts";

type Holder = Pick<ReputationTable, "provider" | "probedAt" | "strainMs" | "avoidedAt" | "failedAt">;
type Probed = Holder & { outcome: Outcome };

const AT_ONCE = 8;
/** So many do not fail together by chance. */
const EVERYONE = 3;
const MOST_WITNESSES = 3;

export async function probeProviders(context: OracleContext, signal: AbortSignal): Promise<Next> {
  const { db, settings, log } = context;
  const roundMs = settings.probeIntervalMs / ROUNDS_PER_INTERVAL;
  const holders = await readHolders(context);
  const dueBefore = Date.now() - settings.probeIntervalMs + roundMs / 2;
  const { due = [], rested = [] } = Object.groupBy(holders, (holder) => (isDue(holder, dueBefore) ? "due" : "rested"));
  const probed = (await pLimit(AT_ONCE).map(due, (holder) => probe(context, holder, signal))).flat();

  const isInDoubt = (): boolean => !probed.some(({ outcome }) => outcome.ok) && suspectsAmong(probed).length > 0;
  for (const witness of rested.slice(0, MOST_WITNESSES)) {
    if (isInDoubt()) probed.push(...(await probe(context, witness, signal)));
  }
  const isOwnFault = isInDoubt() && !(await areToBlame(context, probed, signal));
  signal.throwIfAborted();
  if (isOwnFault) log.warn({ probes: probed.length }, "Every probe failed, so the fault may be this node's");

  for (const { provider, outcome, avoidedAt } of probed) {
    const verdict = outcome.ok ? "passed" : isOwnFault && avoidedAt === null ? "excused" : "failed";
    const reason = outcome.ok ? undefined : outcome.reason;
    log.debug({ provider, verdict, reason }, "Probed a provider");
    const turn = await recordProbe(db, provider, outcome, verdict, settings);
    if (turn === "avoided") log.warn({ provider, reason }, "A provider keeps failing, and its copies will be replaced");
    if (turn === "back") log.info({ provider }, "A provider is no longer avoided");
  }
  await forgiveIdle(context, holders);
  return { inMs: roundMs };
}

/** Those with an active deal that somebody relies on, the longest unprobed first. */
async function readHolders({ db }: OracleContext): Promise<Holder[]> {
  const { rows } = await sql<Holder>`
    select provider, probed_at, strain_ms, avoided_at, failed_at
    from (select distinct provider from deals where state = 'active') as holder left join reputations using (provider)
    where exists (
      select from deals where provider = holder.provider and state = 'active' and ${isNeeded(sql`deals.aggregate_id`)}
    )
    order by probed_at nulls first
  `.execute(db);
  return rows;
}

function isDue({ probedAt, strainMs, failedAt }: Holder, dueBefore: number): boolean {
  if (probedAt === null || strainMs !== null) return true;
  return probedAt.getTime() <= dueBefore || (failedAt !== null && failedAt >= probedAt);
}

/** Gives no result if the provider may not be asked, or the node could not ask it. */
async function probe({ db, retrieval, log }: OracleContext, holder: Holder, signal: AbortSignal): Promise<Probed[]> {
  const { provider } = holder;
  try {
    signal.throwIfAborted();
    const range = (await retrieval.allows(provider)) && (await drawRange(db, provider));
    return range ? [{ ...holder, outcome: await retrieval.probe(range.source, range.places, signal) }] : [];
  } catch (error) {
    if (!signal.aborted) log.warn({ provider, reason: describeFailure(error) }, "Could not probe a provider");
    return [];
  }
}

/** That an avoided provider fails again is no news. */
function suspectsAmong(probed: Probed[]): Probed[] {
  return probed.filter(({ outcome, avoidedAt }) => !outcome.ok && avoidedAt === null);
}

/** For a round that nobody passed. A node may have just one or two holders, and their failures must still count. */
async function areToBlame(context: OracleContext, probed: Probed[], signal: AbortSignal): Promise<boolean> {
  const suspects = suspectsAmong(probed);
  if (suspects.length >= EVERYONE) return false;
  if (suspects.every(({ outcome }) => !outcome.ok && outcome.stage === "verify")) return true;
  const failed = probed.map(({ provider }) => provider);
  const others = await context.db
    .selectFrom("providers")
    .select("id")
    .where("id", "not in", failed)
    .where("pingMs", "is not", null)
    .where(allowedRows(context.settings))
    .orderBy("sampledAt", "desc")
    .limit(MOST_WITNESSES)
    .execute();
  for (const { id } of others) {
    const sample = await measureProvider(context, id, signal).catch(() => undefined);
    if (sample?.problem === null) return true;
  }
  return false;
}

/** One that holds nothing to probe could never earn its way back. */
async function forgiveIdle({ db, settings, log }: OracleContext, holders: Holder[]): Promise<void> {
  const before = new Date(Math.max(0, Date.now() - settings.scoreHalfLifeMs));
  const ids = holders.map(({ provider }) => provider);
  for (const provider of await forgive(db, sql`probed_at < ${before} and provider <> all(${ids}::bigint[])`)) {
    log.info({ provider }, "A provider is no longer avoided");
  }
}
