// Has providers send the pieces that the check found damaged.
import pLimit from "p-limit";
import { parseCid } from "../../formats/cid.ts";
import { wakeShortAggregates } from "../aggregate/records.ts";
import type { OracleContext } from "../context.ts";
import { holdingsOf } from "../retrieve/records.ts";
import { Refiller } from "../upkeep/refill.ts";
import { type CheckRow, note, type Progress } from "./records.ts";

const CONTENTS_PER_STEP = 64;
const AT_ONCE = 4;

const NO_COPY = "No provider has a sealed copy. Upload or pin it again, or check again once a deal of it is active.";
const NOT_SENT = "Check again when its providers answer, or upload or pin it again.";

export async function mendContents(context: OracleContext, check: CheckRow, signal: AbortSignal): Promise<Progress> {
  const { db } = context;
  const findings = await db
    .selectFrom("checkFindings")
    .select(["id", "kind", "subject", "detail"])
    .where("checkId", "=", check.id)
    .where("kind", "=", "damaged-content")
    .where("id", ">", check.after)
    .orderBy("id")
    .limit(CONTENTS_PER_STEP)
    .execute();
  const last = findings.at(-1);
  if (!last) {
    await wakeShortAggregates(db);
    return { state: "done", endedAt: new Date() };
  }

  await using refiller = new Refiller(context, { signal });
  const limit = pLimit(AT_ONCE);
  const mending = findings.map(({ kind, subject, detail }) =>
    limit(async () => {
      signal.throwIfAborted();
      const failure = await refiller.mend(parseCid(subject));
      if (!failure) return note(db, check.id, { kind, subject, detail, outcome: "mended", advice: null });
      const advice = (await holdingsOf(db, failure.pieceId)).length > 0 ? NOT_SENT : NO_COPY;
      return note(db, check.id, { kind, subject, detail: failure.reason, outcome: "left", advice });
    }),
  );
  // None may outlive the refiller.
  await Promise.allSettled(mending);
  await Promise.all(mending);
  return { after: last.id };
}
