import { sql } from "kysely";
import { CID } from "multiformats/cid";
import { describeFailure } from "../../chain/errors.ts";
import type { Database } from "../../store/database.ts";
import { type Next, wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { abortUnless } from "../pin/patience.ts";
import { refillContent } from "../upkeep/refill.ts";
import { causesToReload } from "./guard.ts";
import { AWAITING_RETURN, type Offload, progressOf, readOffload, updateOffload } from "./records.ts";
import { surveyContent } from "./survey.ts";

/** Few, since the copies may be running out. */
const MOST_DOUBLINGS = 3;

/** The stage that brings offloaded content back. It keeps trying for as long as there is cause. */
export async function reload(context: OracleContext, id: number, signal: AbortSignal): Promise<Next> {
  const { db, settings, log } = context;
  const offload = await readOffload(db, id);
  if (offload?.work !== "reloading") return { done: true };
  const hasCause = (await causesToReload(context, [offload])).size > 0;
  const reason = hasCause ? await attempt(context, offload, signal) : undefined;
  if (reason === undefined) {
    await updateOffload(db, offload, { work: null, reason: null, failures: 0 });
    await wakeAwaiting(db, offload);
    return { done: true };
  }
  const failure = { reason: reason.replaceAll("\0", ""), failures: offload.failures + 1 };
  if (!(await updateOffload(db, offload, failure))) return { done: true };
  log.error({ content: offload.cid, reason }, "Could not take offloaded content back");
  await flagIfLost(db, CID.parse(offload.cid));
  return { inMs: settings.retryDelayMs * 2 ** Math.min(offload.failures, MOST_DOUBLINGS) };
}

async function attempt(context: OracleContext, offload: Offload, stop: AbortSignal): Promise<string | undefined> {
  const { db } = context;
  using wanted = abortUnless(async () => (await readOffload(db, offload.id))?.work === "reloading");
  const options = { signal: AbortSignal.any([stop, wanted.signal]), onBytes: progressOf(db, offload) };
  try {
    return await refillContent(context, CID.parse(offload.cid), options);
  } catch (error) {
    stop.throwIfAborted();
    return `${offload.cid} could not be taken back: ${describeFailure(error)}`;
  }
}

async function wakeAwaiting(db: Database, { spellings }: Offload): Promise<void> {
  const { rows } = await sql<{ id: number }>`
    select distinct orders.id from pieces join order_pieces on piece_id = pieces.id join orders on orders.id = order_id
    where pieces.content_root = any(${spellings}::text[]) and orders.state = 'pinned' and reason = ${AWAITING_RETURN}
  `.execute(db);
  const ids = rows.map(({ id }) => id);
  await wake(db, TASK.order, ids);
}

/** With no sector left and nobody who sends it, content is not merely offloaded. A later success undoes this. */
async function flagIfLost(db: Database, root: CID): Promise<void> {
  const { pieces, layouts } = await surveyContent(db, root);
  if (layouts.some((layout) => layout.every(({ offloaded, copies }) => !offloaded || copies.length > 0))) return;
  const ids = pieces.flatMap(({ id, copies }) => (copies.length === 0 ? id : []));
  await sql`
    update pieces set damaged = true, damaged_at = now() where id = any(${ids}::bigint[]) and offloaded and not damaged
  `.execute(db);
}
