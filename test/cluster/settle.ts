// After the last fault: lets the cluster finish, and passes the days that it can only wait out.
import { setTimeout as delay } from "node:timers/promises";
import { sql } from "kysely";
import { EPOCHS_PER_DAY } from "../../formats/units.ts";

/** Past a lost deal's start, and the four more days after which its commission can be refunded. */
const JUMP_EPOCHS = 7 * EPOCHS_PER_DAY + 1000;
/** A request has 21 days. */
const MOST_JUMPS = 2;
/** Enough for a provider to download, publish and seal, and for the indexer to see it. */
const QUIET_EPOCHS = 16;
const STALL_MS = 120_000;

async function readProgress(db) {
  const { rows } = await sql<any>`
    select
      (select count(*) from outbox_calls where state in ('queued', 'sent', 'mined')) as calls,
      (select count(*) from tasks where kind in ('order', 'pin', 'aggregate', 'deal', 'report', 'escrow')
        and (failures > 0 or due_at < now() + interval '1 minute' and kind <> 'deal')) as tasks,
      (select count(*) from deals where state in ('approving', 'offering', 'withdrawing', 'entering')) as deals,
      (select count(*) from deals where state in ('proposed', 'published')) as awaited,
      (select count(*) from tasks where kind = 'escrow' and subject in (select id from deals where state = 'failed')) as refunds,
      (select count(*) from orders where replicas > 0 and state not in ('stored', 'failed')) as orders,
      (select max(changed_at) from deals) as changed_at,
      (select epoch from chain_cursor) as indexed
  `.execute(db);
  return rows[0];
}

/** Until the nodes have nothing to do that does not wait for a deadline. */
export async function untilQuiet({ db, ledger }) {
  let [news, newsAt, quietSince] = [undefined, Date.now(), undefined];
  for (; ; await delay(250)) {
    const { indexed, ...progress } = await readProgress(db);
    const { blocks, pending } = ledger();
    const mark = JSON.stringify([progress, blocks.findLast(({ receipts }) => receipts.length > 0).hash]);
    if (mark !== news) [news, newsAt, quietSince] = [mark, Date.now(), blocks.at(-1).number];
    const isBusy = progress.calls + progress.tasks + progress.deals + pending.length > 0;
    if (!isBusy && indexed >= quietSince + QUIET_EPOCHS) return progress;
    // The checks say what is wrong better than a timeout would.
    if (Date.now() - newsAt > STALL_MS) return { ...progress, isStalled: true };
  }
}

export async function settle(cluster, say) {
  for (let jumps = 0; ; jumps++) {
    const progress = await untilQuiet(cluster);
    say(`Quiet: ${JSON.stringify(progress)}`);
    const { awaited, refunds, orders, isStalled } = progress;
    if (isStalled || awaited + refunds + orders === 0) return;
    // A refund has no deadline, so it may take one more.
    if (jumps >= MOST_JUMPS + (orders === 0 ? 1 : 0)) return;
    say("Passing a week");
    await cluster.chain.advance(JUMP_EPOCHS);
  }
}
