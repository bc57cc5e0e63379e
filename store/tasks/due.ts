// Which tasks run next. While a kind has a backlog, its shares take turns, so that nobody waits behind another's.
import { type RawBuilder, sql } from "kysely";
import type { Database } from "../database.ts";
import type { TaskVersion } from "./claims.ts";

interface Wanted {
  kind: string;
  limit: number;
}

interface Due extends TaskVersion {
  share: string;
}

type Clock = "due_at" | "due_epoch";

/** With more shares than this, each look goes on where the last one ended. */
const SHARES_PER_LOOK = 32;
const CLOCKS: Clock[] = ["due_epoch", "due_at"];

/** By kind and clock, the share at which the next look starts. */
const bookmarks = new WeakMap<Database, Map<string, string>>();

/**
 * Due tasks that nobody is running, in the order in which to run them: of each kind about `limit` by time and as many
 * by epoch. The rows that this reads are bounded by those limits, whatever the backlog.
 */
export async function findDue(db: Database, kinds: Wanted[], epoch: number): Promise<TaskVersion[]> {
  const oldest = Map.groupBy(await findOldest(db, kinds, epoch), ({ kind, clock }) => `${kind} ${clock}`);
  const found: Due[] = [];
  for (const wanted of kinds) {
    for (const clock of CLOCKS) {
      const due: Due[] = oldest.get(`${wanted.kind} ${clock}`) ?? [];
      if (due.length === wanted.limit) due.push(...(await findByShare(db, wanted, clock, epoch)));
      found.push(...inTurns(due, wanted.limit));
    }
  }
  return found.map(({ kind, subject, version }) => ({ kind, subject, version }));
}

function isReady(clock: Clock, epoch: number): RawBuilder<boolean> {
  const present = clock === "due_at" ? sql`now()` : epoch;
  return sql`${sql.ref(clock)} <= ${present} and (claim is null or claimed_until < now())`;
}

async function findOldest(db: Database, kinds: Wanted[], epoch: number): Promise<(Due & { clock: Clock })[]> {
  const by = (clock: Clock): RawBuilder<unknown> => sql`(
    select subject, version, share, ${sql.lit(clock)} as clock from tasks
    where kind = wanted.kind and ${isReady(clock, epoch)} order by ${sql.ref(clock)} limit wanted.most
  )`;
  const { rows } = await sql<Due & { clock: Clock }>`
    select wanted.kind, due.*
    from unnest(${kinds.map(({ kind }) => kind)}::text[], ${kinds.map(({ limit }) => limit)}::int[]) as wanted (kind, most),
    lateral (${by("due_epoch")} union all ${by("due_at")}) as due
  `.execute(db);
  return rows;
}

/** The oldest of each share. It steps through the index from one share to the next, over all that lies between. */
async function findByShare(db: Database, { kind, limit }: Wanted, clock: Clock, epoch: number): Promise<Due[]> {
  const marks = bookmarks.get(db) ?? new Map<string, string>();
  bookmarks.set(db, marks);
  const [mark, due] = [`${kind} ${clock}`, sql.ref(clock)];
  // As ranges of the whole key, which only the index by share can serve. Given an equality, the planner may pick the
  // other index and filter the backlog.
  const next = (bound: RawBuilder<unknown>): RawBuilder<string> => sql`(
    select share from tasks where kind = ${kind} and share ${bound} and ${due} is not null order by share, ${due} limit 1
  )`;
  const { rows } = await sql<{ share: string; subject: number | null; version: number }>`
    with recursive shares (name, place) as (
      select ${next(sql`>= ${marks.get(mark) ?? ""}`)}, 1
      union all
      select ${next(sql`> name`)}, place + 1 from shares where name is not null and place < ${SHARES_PER_LOOK}
    )
    select name as share, subject, version from shares left join lateral (
      select subject, version, ${due} from tasks
      where kind = ${kind} and share >= name and share <= name and ${isReady(clock, epoch)}
      order by share, ${due} limit ${limit}
    ) as own on true
    where name is not null order by place, ${due}
  `.execute(db);
  const visited = [...new Set(rows.map(({ share }) => share))];
  marks.set(mark, visited[SHARES_PER_LOOK - 1] ?? "");
  return rows.flatMap(({ share, subject, version }) => (subject === null ? [] : { kind, share, subject, version }));
}

/** Every share's first task, and then their second and so on while there is room. */
function inTurns(tasks: Due[], limit: number): Due[] {
  const distinct = new Map(tasks.map((task) => [task.subject, task])).values();
  return [...Map.groupBy(distinct, ({ share }) => share).values()]
    .flatMap((own) => own.map((task, turn) => ({ task, turn })))
    .sort((a, b) => a.turn - b.turn)
    .flatMap(({ task, turn }, place) => (turn === 0 || place < limit ? task : []));
}
