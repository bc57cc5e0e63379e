import pg from "pg";

const names = new Map<string, string>();

/**
 * A connection that has Postgres parse each statement once. It is for the queue alone, whose few statements run for
 * every task and whose tables stay small, so that a kept plan never goes stale.
 */
export class PreparingClient extends pg.Client {
  override query = ((text: unknown, values: unknown, ...rest: unknown[]): unknown => {
    const statement = typeof text === "string" && Array.isArray(values) ? { name: nameOf(text), text } : text;
    return (super.query as (...given: unknown[]) => unknown)(statement, values, ...rest);
  }) as pg.Client["query"];
}

function nameOf(text: string): string {
  const name = names.get(text) ?? `queue_${names.size}`;
  names.set(text, name);
  return name;
}
