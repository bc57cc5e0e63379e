import { isAddressEqual } from "viem";
import type { Next } from "../../store/tasks/schedule.ts";
import type { OracleContext } from "../context.ts";
import { type Order, updateOrder } from "../orders/records.ts";

const POLLS_PER_LOOK = 5;

/** Whether the order still names `HoldfastJobs`, which is the requester for all consumers alike. */
export function lacksConsumer({ contracts }: OracleContext, { requester }: Order): boolean {
  return requester !== null && isAddressEqual(requester, contracts.jobs.address);
}

/** Makes the job's consumer the order's requester, by whom the allow list and the free tier go. */
export async function adoptConsumer({ db, settings }: OracleContext, order: Order): Promise<Next> {
  const job = await db
    .selectFrom("chainJobs")
    .select("consumer")
    .where("requestId", "=", order.requestId)
    // Just after a reorg, a row may still name the request that had this ID before.
    .where("deadline", "=", order.deadline)
    .executeTakeFirst();
  // Jobs are indexed after requests.
  if (!job) return { inMs: POLLS_PER_LOOK * settings.pollMs };
  await updateOrder(db, order, { requester: job.consumer });
  return { inMs: 0 };
}
