import { type ReactNode, useState } from "react";
import type { DaoTermsStatus } from "../../client/dao-schemas.ts";
import { formatEpochs, formatFil, parseEpochs, parseFil } from "../../client/index.ts";
import { MAX_DURATION, MAX_REPLICAS } from "../../client/limits.ts";
import { EPOCHS_PER_DAY, EPOCHS_PER_HOUR } from "../data/index.ts";
import { type FieldState, Input, parse, type Parser, useField } from "../ui/index.ts";
import { useDao } from "./context.ts";
import { type Draft, DraftForm, type KindProps, upToBytes } from "./draft.tsx";
import { amountParser, parseToken } from "./propose-others.tsx";
import { changedTerms, TERM_GROUPS, TERM_LABELS, type TermName } from "./terms.tsx";

const AMOUNTS: TermName[] = ["deposit", "baseRate", "maxRate", "pieceFee", "cap", "reward"];
const NANO_FIL = 10n ** 9n;
const HINTS: Partial<Record<TermName, string>> = {
  rewardToken: "An ERC-20. Empty for FIL.",
  oracle: "Empty for the default.",
};

export function NewTerms({ description }: KindProps): ReactNode {
  const present = useDao().terms;
  const [first] = useState(present);
  const rewardToken = useField(first.rewardToken ?? "", parseToken);
  const baseRate = useField(rateText(first.baseRate), fil());
  const fields: { [Name in TermName]: FieldState<DaoTermsStatus[Name]> } = {
    quorum: useField(String(first.quorum), parse.count(1, 1024)),
    votingPeriod: useField(spanText(first.votingPeriod), span(EPOCHS_PER_HOUR, 90 * EPOCHS_PER_DAY)),
    deposit: useField(filText(first.deposit), fil("1000 FIL")),
    cap: useField(filText(first.cap), fil()),
    rewardToken,
    reward: useField(first.rewardToken ? first.reward : filText(first.reward), (text) =>
      String(amountParser(rewardToken.text)(text)),
    ),
    replicas: useField(String(first.replicas), parse.count(1, MAX_REPLICAS)),
    duration: useField(spanText(first.duration), span(180 * EPOCHS_PER_DAY, MAX_DURATION)),
    baseRate,
    maxRate: useField(rateText(first.maxRate), (text) => {
      const rate = fil("0.01 FIL")(text);
      if (BigInt(rate) < BigInt(baseRate.value ?? 0)) throw new Error("This must not be below the base rate.");
      return rate;
    }),
    pieceFee: useField(filText(first.pieceFee), fil()),
    oracle: useField(first.oracle ?? "", (text) => parse.optional(parse.address)(text) ?? null),
    gateway: useField(first.gateway ?? "", (text) => upToBytes(160)(text) || null),
  };
  const values = Object.entries(fields).map(([name, { value }]) => [name, value] as const);
  const terms = Object.fromEntries(values) as DaoTermsStatus;
  const draft = values.every(([, value]) => value !== undefined) ? draftOf(terms) : undefined;
  const isUnchanged = draft !== undefined && changedTerms(present, terms).length === 0;
  return (
    <DraftForm
      draft={isUnchanged ? undefined : draft}
      awaited={isUnchanged ? "Change at least one term." : undefined}
      description={description}
    >
      {TERM_GROUPS.map(({ title, names }) => (
        <fieldset key={title} className="dao-terms-group">
          <legend>{title}</legend>
          <div className="fields">
            {names.map((name) => (
              <Input key={name} label={TERM_LABELS[name]} field={fields[name]} hint={hintOf(name)} />
            ))}
          </div>
        </fieldset>
      ))}
    </DraftForm>
  );
}

/** Every term is sent, so that what is signed is what the form shows even if the DAO's have changed meanwhile. */
function draftOf(terms: DaoTermsStatus): Draft {
  const amounts = Object.fromEntries(AMOUNTS.map((name) => [name, BigInt(terms[name] ?? 0)]));
  const kind = "set-terms";
  return { preview: { kind, terms }, motion: () => ({ kind, terms: { ...terms, ...amounts } }) };
}

function hintOf(name: TermName): string | undefined {
  return name.endsWith("Rate") ? "Per copy, GiB and epoch." : HINTS[name];
}

function fil(most?: string): Parser<string> {
  return (text) => {
    const amount = parse.filOrZero(text);
    if (most && amount > parseFil(most)) throw new Error(`This must not be above ${most}.`);
    return String(amount);
  };
}

function span(least: number, most: number): Parser<number> {
  return (text) => {
    const epochs = parse.duration(text);
    if (epochs >= least && epochs <= most) return epochs;
    throw new Error(`This must be from ${formatEpochs(least)} to ${formatEpochs(most)}.`);
  };
}

// These three never round, or a term that nobody has touched would change.
function filText(amount: string): string {
  return formatFil(BigInt(amount));
}

function rateText(rate: string): string {
  return formatFil(BigInt(rate) * NANO_FIL).replace("FIL", "nanoFIL");
}

function spanText(epochs: number): string {
  const text = formatEpochs(epochs).replaceAll(",", "");
  return parseEpochs(text) === epochs ? text : `${epochs} epochs`;
}
