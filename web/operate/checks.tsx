import type { UseQueryResult } from "@tanstack/react-query";
import { CircleAlert, CircleCheck, TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import type { FailurePage, Queues } from "../../client/operating-schemas.ts";
import type { ProviderStatus } from "../../client/schemas.ts";
import { explain, useHealth, useSession } from "../data/index.ts";
import { plural, Spinner } from "../ui/index.ts";
import * as findings from "./findings.ts";
import type { Finding } from "./findings.ts";
import { useFunds, useOperatorApi } from "./readings.ts";

interface Check {
  name: string;
  tab: string;
  /** Undefined while its figures are on the way. */
  finding?: Finding;
}

const ICONS = { good: CircleCheck, warn: TriangleAlert, bad: CircleAlert };
const SPOKEN = { good: "Fine", warn: "Warning", bad: "Problem" };

/** What cannot be read is never called well, even if it was a moment ago. */
function judged<T>(query: UseQueryResult<T>, judge: (data: T) => Finding): Finding | undefined {
  const { data, error, errorUpdateCount } = query;
  if (!error && data !== undefined) return judge(data);
  if (errorUpdateCount === 0) return undefined;
  return { tone: "bad", text: `This cannot be checked. ${error ? explain(error) : ""}`.trim() };
}

function useChecks(): Check[] {
  const { isOperator } = useSession();
  const health = useHealth();
  const funds = useFunds();
  const queues = useOperatorApi<Queues>("/v1/queues");
  const providers = useOperatorApi<ProviderStatus[]>("/v1/providers");
  const failures = useOperatorApi<FailurePage>("/v1/failures", { within: "1d", limit: 1 });
  const confirmations = queues.data?.indexer.confirmations;
  const operators: Check[] = [
    { name: "Providers", tab: "providers", finding: judged(providers, findings.providerFinding) },
    { name: "Failures", tab: "failures", finding: judged(failures, findings.failureFinding) },
    { name: "Tasks", tab: "queues", finding: judged(queues, findings.taskFinding) },
    { name: "Transactions", tab: "queues", finding: judged(queues, findings.outboxFinding) },
  ];
  return [
    { name: "Indexer", tab: "queues", finding: judged(health, (data) => findings.chainFinding(data, confirmations)) },
    ...(isOperator ? operators : []),
    ...(funds ? [{ name: "Wallet", tab: "wallet", finding: judged(funds, findings.walletFinding) }] : []),
  ];
}

function verdictOf(checks: Check[], isOperator: boolean): Finding | undefined {
  const tones = checks.map(({ finding }) => finding?.tone);
  const amiss = tones.filter((tone) => tone === "warn" || tone === "bad");
  if (amiss.length > 0) {
    const text = `${plural(amiss.length, "thing needs", "things need")} attention`;
    return { tone: amiss.includes("bad") ? "bad" : "warn", text };
  }
  if (tones.includes(undefined)) return undefined;
  return { tone: "good", text: isOperator ? "All is well" : "What is public looks well" };
}

function Mark({ finding }: { finding?: Finding }): ReactNode {
  if (!finding) return <Spinner />;
  const Icon = ICONS[finding.tone];
  return <Icon role="img" aria-label={SPOKEN[finding.tone]} />;
}

export function Checks(): ReactNode {
  const checks = useChecks();
  const verdict = verdictOf(checks, useSession().isOperator);
  return (
    <section className="card operate-checks" aria-label="Health">
      <header data-tone={verdict?.tone ?? "neutral"}>
        <Mark finding={verdict} />
        <h2 aria-live="polite">{verdict?.text ?? "Checking…"}</h2>
      </header>
      <ul>
        {checks.map(({ name, tab, finding }) => (
          <li key={name} data-tone={finding?.tone ?? "neutral"}>
            <Link href={`/operate/${tab}`}>
              <Mark finding={finding} />
              <strong>{name}</strong>
              <span>{finding?.text ?? "Checking…"}</span>
            </Link>
          </li>
        ))}
      </ul>
    </section>
  );
}
