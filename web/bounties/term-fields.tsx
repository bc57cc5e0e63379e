// The terms that a funder sets at first, and may change later.
import type { ReactNode } from "react";
import { MAX_REPLICAS } from "../../client/limits.ts";
import { readDuration, readUrl } from "../../client/sdk/inputs.ts";
import { type FieldState, Input, parse, useField } from "../ui/index.ts";
import { parseMiner } from "./miner.ts";
import { parseRate, perTib } from "./rates.tsx";

export interface TermFields {
  replicas: FieldState<number>;
  baseRate: FieldState<bigint>;
  maxRate: FieldState<bigint>;
  seedUrl: FieldState<string>;
  endsIn: FieldState<number | undefined>;
  providers: FieldState<string[]>;
}

export type TermTexts = Record<keyof TermFields, string>;

/** As in the contract's BountyRules. */
const MAX_URL_BYTES = 256;
const MAX_LISTED = 32;

export const parseSpan = (text: string): number => readDuration(parse.duration(text), "This");

export function parseSeed(text: string): string {
  const url = text.trim();
  if (url !== "") readUrl(url, "The seed");
  if (new Blob([url]).size > MAX_URL_BYTES) throw new Error(`The seed must not be longer than ${MAX_URL_BYTES} bytes.`);
  return url;
}

function parseMiners(text: string): string[] {
  const ids = new Set(
    text
      .split(/[\s,]+/)
      .filter(Boolean)
      .map(parseMiner),
  );
  if (ids.size > MAX_LISTED) throw new Error(`A bounty can list at most ${MAX_LISTED} miners.`);
  return [...ids].map(String);
}

export function useTermFields(initial: TermTexts): TermFields {
  const baseRate = useField(initial.baseRate, parseRate);
  return {
    replicas: useField(initial.replicas, parse.count(1, MAX_REPLICAS)),
    baseRate,
    maxRate: useField(initial.maxRate, (text) => {
      const rate = parseRate(text);
      if (rate < (baseRate.value ?? 0n)) throw new Error("This must not be below the starting rate.");
      return rate;
    }),
    // The contract takes any text, so a seed that is there already must not block other changes.
    seedUrl: useField(initial.seedUrl, (text) => (text === initial.seedUrl ? text : parseSeed(text))),
    endsIn: useField(initial.endsIn, parse.optional(parseSpan)),
    providers: useField(initial.providers, parseMiners),
  };
}

export function TermInputs({ fields, size }: { fields: TermFields; size: number }): ReactNode {
  const hint = ({ value }: FieldState<bigint>): string =>
    `FIL a month for each copy${value === undefined ? "" : `, or ${perTib(value, size)} per TiB`}.`;
  return (
    <>
      <div className="fields">
        <Input label="Starting rate" hint={hint(fields.baseRate)} field={fields.baseRate} />
        <Input label="Maximum rate" hint={hint(fields.maxRate)} field={fields.maxRate} />
      </div>
      <div className="fields">
        <Input label="Copies" hint="Each with another miner." inputMode="numeric" field={fields.replicas} />
        <Input label="Ends in" hint="No term runs past the end." placeholder="Never" field={fields.endsIn} />
      </div>
      <Input label="Seed URL" hint="Where miners download the piece's CAR. It is public." field={fields.seedUrl} />
      <Input label="Only these miners" hint="Such as f01000, f01002." placeholder="Any" field={fields.providers} />
    </>
  );
}
