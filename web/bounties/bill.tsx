// What a new bounty costs, and for how long.
import type { ReactNode } from "react";
import { SHORTEST_TERM } from "../../client/bounty-rules.ts";
import { DEFAULT_DURATION } from "../../client/limits.ts";
import { Duration, Fact, Facts, Fil, Notice, plural } from "../ui/index.ts";
import { bondAt, monthly, Runway } from "./rates.tsx";
import type { TermFields } from "./term-fields.tsx";

interface Bill {
  replicas: number;
  baseRate: bigint;
  maxRate: bigint;
  endsIn?: number;
  budget: bigint;
}

/** Undefined while a term is unreadable. Nothing is put in for time past the end. */
export function billOf(fields: TermFields, span: number | undefined): Bill | undefined {
  const [replicas, baseRate, maxRate] = [fields.replicas.value, fields.baseRate.value, fields.maxRate.value];
  if (!replicas || !span || baseRate === undefined || maxRate === undefined || fields.endsIn.error) return undefined;
  const endsIn = fields.endsIn.value;
  return { replicas, baseRate, maxRate, endsIn, budget: maxRate * BigInt(replicas * Math.min(span, endsIn ?? span)) };
}

export function Summary({ bill: { replicas, baseRate, maxRate, endsIn, budget } }: { bill: Bill }): ReactNode {
  const lastsAt = (rate: bigint): number | null => {
    const epochs = rate === 0n ? Infinity : Number(budget / (rate * BigInt(replicas)));
    return Math.min(epochs, endsIn ?? Infinity) === Infinity ? null : Math.min(epochs, endsIn ?? Infinity);
  };
  const longest = lastsAt(baseRate) ?? Infinity;
  const isUnclaimable = longest < Math.min(SHORTEST_TERM, endsIn ?? Infinity);
  return (
    <>
      <Facts>
        <Fact label={`${plural(replicas, "copy", "copies")}, a month`}>
          up to <Fil value={monthly(maxRate) * BigInt(replicas)} />
        </Fact>
        <Fact label="Lasts at the maximum rate">
          <Runway until={lastsAt(maxRate)} epoch={0} />
        </Fact>
        <Fact label="Lasts at the starting rate">
          <Runway until={lastsAt(baseRate)} epoch={0} />
        </Fact>
        <Fact label="Each miner's bond">
          <Fil value={bondAt(maxRate)} />
        </Fact>
        <Fact label="You pay now" total>
          <Fil value={budget} />
        </Fact>
      </Facts>
      <p className="muted small">
        Gas is extra. Miners earn only for proven time. Cancelling gives back at once whatever no claim holds, and later
        what the claims did not earn.
      </p>
      {longest < DEFAULT_DURATION && (
        <Notice tone="warn">
          It lasts <Duration epochs={longest} /> at most.{" "}
          {isUnclaimable
            ? "No slot can be claimed on a budget for under 30 days."
            : "Most miners want 180 days or more."}
        </Notice>
      )}
    </>
  );
}
