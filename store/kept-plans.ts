// In a small database, Postgres takes longer to parse and plan a statement than to run it, and no plan is a bad one.
// In a large one a plan should suit each call's values, so from then on none is kept.
import pg from "pg";

type Query = (...given: unknown[]) => Promise<pg.QueryResult>;

/** An empty one takes half of this. */
const SMALL_DATABASE_BYTES = 24 * 1024 ** 2;
const MEASURE_EVERY_MS = 5000;
const USES_BEFORE_KEEPING = 3;
/** A list of values makes another statement for each length, and every connection holds those that it has kept. */
const MOST_KEPT = 300;
const MOST_COUNTED = 2000;
const LONGEST_STATEMENT = 4000;
/** One transaction can make these large. */
const BULK_TABLES = /\b(blocks|piece_blocks|denied_blocks|deny_entries)\b/;
/** What a kept `select *` fails with once a migration has changed its table. */
const RESULT_CHANGED = "0A000";

/** The `Client` option for one pool, whose connections then prepare the statements that come again and again. */
export function planKeepingClient(): typeof pg.Client {
  const plans = new KeptPlans();
  return class extends pg.Client {
    override query = ((...given: unknown[]): unknown => {
      const query: Query = (...each) => (super.query as Query)(...each);
      const [text, values] = given;
      const isPlain = given.length === 2 && typeof text === "string" && Array.isArray(values) && values.length > 0;
      return isPlain ? plans.send(query, text, values) : query(...given);
    }) as pg.Client["query"];
  };
}

class KeptPlans {
  readonly #uses = new Map<string, number>();
  readonly #names = new Map<string, string>();
  #isOver = false;
  #measuredAt = -Infinity;

  async send(query: Query, text: string, values: unknown[]): Promise<pg.QueryResult> {
    const name = this.#isOver ? undefined : (this.#names.get(text) ?? this.#count(text));
    if (name !== undefined && performance.now() - this.#measuredAt > MEASURE_EVERY_MS) await this.#measure(query);
    if (name === undefined || this.#isOver) return query(text, values);
    return query({ name, text }, values).catch((error: unknown) => {
      if ((error as pg.DatabaseError).code === RESULT_CHANGED) this.#isOver = true;
      throw error;
    });
  }

  /** Names a statement once it has earned it. */
  #count(text: string): string | undefined {
    if (this.#names.size >= MOST_KEPT || text.length > LONGEST_STATEMENT || BULK_TABLES.test(text)) return undefined;
    if (this.#uses.size >= MOST_COUNTED) this.#uses.clear();
    const uses = (this.#uses.get(text) ?? 0) + 1;
    this.#uses.set(text, uses);
    if (uses > USES_BEFORE_KEEPING) this.#names.set(text, `kept_${this.#names.size}`);
    return this.#names.get(text);
  }

  async #measure(query: Query): Promise<void> {
    this.#measuredAt = performance.now();
    // Unlike a table's size, this waits for no lock.
    const { rows } = await query(`select pg_database_size(current_database()) > ${SMALL_DATABASE_BYTES} as large`);
    if ((rows[0] as { large: boolean }).large) this.#isOver = true;
  }
}
