import { Pencil } from "lucide-react";
import type { ReactNode } from "react";
import type { DaoTermsStatus } from "../../client/dao-schemas.ts";
import { formatEpochs } from "../../client/index.ts";
import { ButtonLink, Card, type Column, CopyText, Fact, Facts, Fil, plural, Table } from "../ui/index.ts";
import { useDao } from "./context.ts";
import { Amount } from "./values.tsx";

export type TermName = keyof DaoTermsStatus;

export const TERM_LABELS: Record<TermName, string> = {
  quorum: "Quorum",
  votingPeriod: "Voting period",
  deposit: "Deposit from a non-member",
  cap: "Cap on a proposal's storage",
  reward: "Reward for new content",
  rewardToken: "Reward token",
  replicas: "Copies",
  duration: "Kept for",
  baseRate: "Base rate",
  maxRate: "Maximum rate",
  pieceFee: "Fee per copy and piece",
  oracle: "Oracle",
  gateway: "Gateway for pieces",
};

export const TERM_GROUPS: { title: string; note: string; names: TermName[] }[] = [
  {
    title: "Voting",
    note: "A proposal keeps the terms under which it was made.",
    names: ["quorum", "votingPeriod", "deposit", "cap", "reward", "rewardToken"],
  },
  {
    title: "Storage",
    note: "What one proposal pays for. Rates are per copy, GiB and epoch.",
    names: ["replicas", "duration", "baseRate", "maxRate", "pieceFee", "oracle", "gateway"],
  },
];

const NAMES = Object.keys(TERM_LABELS) as TermName[];

export function Terms(): ReactNode {
  const { terms, base } = useDao();
  return (
    <>
      <div className="columns">
        {TERM_GROUPS.map(({ title, note, names }) => (
          <Card key={title} title={title} description={note}>
            <TermFacts names={names} terms={terms} />
          </Card>
        ))}
      </div>
      <div className="row">
        <ButtonLink icon={Pencil} href={`${base}/propose?kind=set-terms`}>
          Propose other terms
        </ButtonLink>
      </div>
    </>
  );
}

export function changedTerms(from: DaoTermsStatus, to: DaoTermsStatus): TermName[] {
  return NAMES.filter((name) => from[name] !== to[name]);
}

/** Lists all of the new terms if those before them are not known. */
export function TermChanges({ from, to }: { from?: DaoTermsStatus; to: DaoTermsStatus }): ReactNode {
  if (!from) return <TermFacts names={NAMES} terms={to} />;
  const columns: Column<TermName>[] = [
    { header: "Term", cell: (name) => TERM_LABELS[name] },
    { header: "Before", cell: (name) => <Term name={name} terms={from} /> },
    {
      header: "After",
      cell: (name) => (
        <strong>
          <Term name={name} terms={to} />
        </strong>
      ),
    },
  ];
  const empty = <p className="muted">No term differs.</p>;
  return (
    <Table label="Terms that change" columns={columns} rows={changedTerms(from, to)} rowKey={String} empty={empty} />
  );
}

function TermFacts({ names, terms }: { names: TermName[]; terms: DaoTermsStatus }): ReactNode {
  return (
    <Facts>
      {names.map((name) => (
        <Fact key={name} label={TERM_LABELS[name]}>
          <Term name={name} terms={terms} />
        </Fact>
      ))}
    </Facts>
  );
}

function Term({ name, terms }: { name: TermName; terms: DaoTermsStatus }): ReactNode {
  switch (name) {
    case "quorum":
      return plural(terms.quorum, "vote");
    case "replicas":
      return terms.replicas;
    case "votingPeriod":
    case "duration":
      return <span title={plural(terms[name], "epoch")}>{formatEpochs(terms[name])}</span>;
    case "reward":
      return terms.reward === "0" ? "None" : <Amount value={terms.reward} token={terms.rewardToken} />;
    case "rewardToken":
      return terms.rewardToken ? <CopyText value={terms.rewardToken} label="token's address" full /> : "FIL";
    case "oracle":
      return terms.oracle ? <CopyText value={terms.oracle} label="oracle's address" full /> : "The default";
    case "gateway":
      return <bdi className="wrap">{terms.gateway ?? "None"}</bdi>;
    default:
      return <Fil value={terms[name]} />;
  }
}
