// What the operator asks for. The work is a task, since it may take hours and must outlast the caller and a crash.
import { sql } from "kysely";
import type { CID } from "multiformats/cid";
import { BaseError } from "viem";
import { describeFailure } from "../../chain/errors.ts";
import type { OffloadStatus } from "../../client/offload-schemas.ts";
import { spellingsOf } from "../../formats/cid.ts";
import type { Database } from "../../store/database.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { whereabouts } from "../status.ts";
import { checkConditions, refusal } from "./offload.ts";
import { findOffload, type Offload, openOffload, updateOffload } from "./records.ts";
import { surveyContent } from "./survey.ts";

const AFRESH = { reason: null, failures: 0, fetchedBytes: 0 };

/** Refuses at once for whatever can be told without a download. */
export async function requestOffload(context: OracleContext, root: CID): Promise<void> {
  const { db } = context;
  const known = await findOffload(db, root);
  if (known?.work === "offloading") return;
  if (!known || !(await isAway(db, known, root))) {
    await checkConditions(context, root).catch((error: unknown) => {
      if (!(error instanceof BaseError)) throw error;
      throw refusal(root, `the chain could not be asked (${describeFailure(error).replace(/\.$/, "")})`);
    });
  }
  await db.transaction().execute(async (trx) => {
    const offload = await openOffload(trx, root);
    await updateOffload(trx, offload, { work: "offloading", ...AFRESH });
    await wake(trx, TASK.offload, offload.id);
  });
}

/** Also calls off an offload that is under way, and keeps the policy away from the content. */
export async function requestReload({ db }: OracleContext, root: CID): Promise<void> {
  await db.transaction().execute(async (trx) => {
    const offload = await openOffload(trx, root);
    await updateOffload(trx, offload, { wish: "keep", work: "reloading", ...AFRESH });
    await wake(trx, TASK.reload, offload.id);
  });
}

/** Whether all of the content is offloaded, and meant to stay so. */
export async function isAway(db: Database, { wish, work }: Offload, root: CID): Promise<boolean> {
  if (wish !== "offload" || work === "reloading") return false;
  return (await surveyContent(db, root)).pieces.every(({ offloaded }) => offloaded);
}

export async function offloadStatusOf(db: Database, root: CID): Promise<OffloadStatus> {
  // Before the pieces, which are then at least as new.
  const { work = null, reason = null, fetchedBytes = 0 } = (await findOffload(db, root)) ?? {};
  const place = await whereabouts(db, root.toString());
  const sharedBytes = place.offloaded && work === null ? await bytesHere(db, root) : 0;
  return { cid: root.toString(), ...place, work, fetchedBytes, sharedBytes, reason };
}

async function bytesHere(db: Database, root: CID): Promise<number> {
  const { rows } = await sql<{ bytes: number }>`
    select coalesce(sum(length), 0)::bigint as bytes from blocks where multihash in (
      select multihash from piece_blocks join pieces on pieces.id = piece_id
      where offloaded and content_root = any(${spellingsOf(root)}::text[])
    )
  `.execute(db);
  return rows[0]?.bytes ?? 0;
}
