// Finds the files in the store that no row knows.
import { sql } from "kysely";
import { formatBytes } from "../../formats/units.ts";
import type { ListedFile } from "../../store/content/files.ts";
import type { OracleContext } from "../context.ts";
import { type CheckRow, note, type Progress } from "./records.ts";

type Context = Pick<OracleContext, "db" | "store">;

const BATCH = 1000;
/** A node on another database may be writing to a younger one. */
const LEAST_AGE_MS = 3_600_000;
const ADVICE =
  "It may hold uploads that are newer than a restored database. Keep a copy if so; --remove-strays deletes it once it is an hour old.";
const KEEP_ADVICE =
  "It may hold the only copy of damaged content, so it stays until all such content is mended or removed.";

/** In one step, since a listing cannot be resumed. */
export async function checkStrays(context: Context, check: CheckRow, signal: AbortSignal): Promise<Progress> {
  const isSuspect = await hasDamage(context);
  let batch: ListedFile[] = [];
  for await (const file of context.store.files.list()) {
    signal.throwIfAborted();
    if (batch.push(file) < BATCH) continue;
    await checkBatch(context, check, batch, isSuspect);
    batch = [];
  }
  await checkBatch(context, check, batch, isSuspect);
  return { phase: "pieces", after: 0 };
}

/** A restored database places blocks in files that the collector has since rewritten, and does not know the new ones. */
async function hasDamage({ db }: Context): Promise<boolean> {
  const damaged = sql`select from pieces where damaged and disposal is null and unneeded_since is null limit 1`;
  return (await damaged.execute(db)).rows.length > 0;
}

async function checkBatch(
  { db, store }: Context,
  check: CheckRow,
  batch: ListedFile[],
  isSuspect: boolean,
): Promise<void> {
  const { rows } = await sql<{ name: string }>`
    select name from block_files where name = any(${batch.map(({ name }) => name)}::text[])
  `.execute(db);
  const known = new Set(rows.map(({ name }) => name));
  for (const { name, size, modifiedAt } of batch.filter((file) => !known.has(file.name))) {
    // A row comes before its file and goes after it. So a write under way is known, and a removal is over by now.
    if ((await store.files.sizeOf(name)) === 0 && size > 0) continue;
    const mayGo = check.options.removeStrays && !isSuspect && Date.now() - modifiedAt.getTime() >= LEAST_AGE_MS;
    if (mayGo) await store.files.remove(name);
    await note(db, check.id, {
      kind: "stray-file",
      subject: name,
      detail: `No row knows this file of ${formatBytes(size)}, last written at ${modifiedAt.toISOString()}.`,
      ...(mayGo ? { outcome: "cleared", advice: null } : { outcome: "left", advice: isSuspect ? KEEP_ADVICE : ADVICE }),
    });
  }
}
