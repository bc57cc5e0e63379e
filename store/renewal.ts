import { type RawBuilder, sql } from "kysely";

export interface Renewal {
  /** Waits for a renewal that is under way. */
  stop(): Promise<void>;
}

/** Calls `renew` at intervals, never twice at once. Of several failures in a row, only the first is told. */
export function keepRenewing(
  intervalMs: number,
  renew: () => Promise<void>,
  onFailure: (error: unknown) => void,
): Renewal {
  let underWay: Promise<void> | undefined;
  let isFailing = false;

  async function attempt(): Promise<void> {
    try {
      await renew();
      isFailing = false;
    } catch (error) {
      if (!isFailing) onFailure(error);
      isFailing = true;
    }
  }
  const timer = setInterval(
    () => void (underWay ??= attempt().finally(() => (underWay = undefined))),
    intervalMs,
  ).unref();
  return {
    async stop() {
      clearInterval(timer);
      await underWay;
    },
  };
}

/** Of a row with `renewed_at`. Nobody could renew while the database was down, so that time does not count. */
export function hasLapsed(silenceMs: number): RawBuilder<boolean> {
  return sql`(now() - greatest(renewed_at, pg_postmaster_start_time()) >= ${silenceMs} * interval '1 millisecond')`;
}
