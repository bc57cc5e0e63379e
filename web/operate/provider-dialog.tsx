import { type ReactNode, useState } from "react";
import type { ProviderStatus } from "../../client/schemas.ts";
import { useAction, useSession } from "../data/index.ts";
import * as ui from "../ui/index.ts";
import { Ask, countryName, Ping, scoreTone } from "./provider-values.tsx";

interface DialogProps {
  provider: ProviderStatus;
  onClose: () => void;
}

/** Results fade with age, so their counts are not whole. */
const about = (count: number): string => ui.formatCount(Math.round(count));

function partsOf({
  retrieval,
  firstByte,
  acceptance,
  faults,
}: ProviderStatus["scoreParts"]): [string, number, string][] {
  const probes = `Probes: ${about(retrieval.probesPassed)} passed, ${about(retrieval.probesFailed)} failed.`;
  const clients = `For clients: ${about(retrieval.served)} served, ${about(retrieval.unserved)} not.`;
  const sectors = `${about(faults.active)} active, ${about(faults.faulted)} faulted, ${about(faults.terminated)} terminated.`;
  return [
    ["Retrieval (weighs 50%)", retrieval.score, `${probes} ${clients}`],
    [
      "Deals (weighs 20%)",
      acceptance.score,
      `${about(acceptance.accepted)} sealed, ${about(acceptance.refused)} refused or dropped.`,
    ],
    ["Sectors (weighs 20%)", faults.score, sectors],
    [
      "First byte (weighs 10%)",
      firstByte.score,
      firstByte.ms === null ? "Not timed yet." : `Typically ${about(firstByte.ms)} ms.`,
    ],
  ];
}

export function ProviderDialog({ provider, onClose }: DialogProps): ReactNode {
  const { id, rank, score, problem, avoided, lastFailure } = provider;
  return (
    <ui.Dialog
      wide
      title={`Provider ${id}`}
      description={`Rank ${rank}, with a score of ${score.toFixed(2)}.`}
      onClose={onClose}
    >
      {problem && <ui.Notice tone="warn">{problem}</ui.Notice>}
      {avoided && (
        <ui.Notice tone="warn">It keeps failing its probes, so it gets no deals and its copies are replaced.</ui.Notice>
      )}
      <div className="operate-pair">
        <section className="stack">
          <h3>Why this score</h3>
          {partsOf(provider.scoreParts).map(([label, value, why]) => (
            <div key={label}>
              <ui.Meter label={label} value={value} text={value.toFixed(2)} tone={scoreTone(value)} />
              <p className="muted operate-why">{why}</p>
            </div>
          ))}
          <p className="muted operate-why">Each part starts at 0.50, and returns there as results age.</p>
        </section>
        <section className="stack">
          <h3>Terms and record</h3>
          <Terms {...provider} />
          <CountryLabel {...provider} />
        </section>
      </div>
      {lastFailure && (
        <ui.Notice tone="neutral">
          Its last failed retrieval was <ui.Time value={lastFailure.at} />. {lastFailure.reason}
        </ui.Notice>
      )}
    </ui.Dialog>
  );
}

function Terms(provider: ProviderStatus): ReactNode {
  const { price, minPieceSize, maxPieceSize, uptime, owner, country, deals } = provider;
  const counts = Object.entries(deals).flatMap(([state, count]) =>
    count > 0 ? `${ui.formatCount(count)} ${state}` : [],
  );
  return (
    <ui.Facts>
      <ui.Fact label="Ping">
        <Ping of={provider} />
      </ui.Fact>
      <ui.Fact label="Uptime, 7 days">{uptime === null ? "Unknown" : `${Math.floor(100 * uptime)}%`}</ui.Fact>
      <ui.Fact label="Ask per TiB-month">
        <Ask price={price} />
      </ui.Fact>
      {minPieceSize !== null && maxPieceSize !== null && (
        <ui.Fact label="Pieces">
          <ui.Bytes value={minPieceSize} /> to <ui.Bytes value={maxPieceSize} />
        </ui.Fact>
      )}
      <ui.Fact label="Deals">{counts.join(", ") || "None"}</ui.Fact>
      <ui.Fact label="Owner">{owner ?? "Unknown"}</ui.Fact>
      <ui.Fact label="Country">{country ? countryName(country) : "Not set"}</ui.Fact>
    </ui.Facts>
  );
}

function CountryLabel(provider: ProviderStatus): ReactNode {
  const [isOpen, setIsOpen] = useState(false);
  if (!useSession().isOperator) return null;
  return (
    <div>
      <ui.Button size="small" onClick={() => setIsOpen(true)}>
        Change country
      </ui.Button>
      {isOpen && <CountryDialog provider={provider} onClose={() => setIsOpen(false)} />}
    </div>
  );
}

function CountryDialog({ provider: { id, country }, onClose }: DialogProps): ReactNode {
  const code = ui.useField(country ?? "", (text) => text.trim() || null);
  const action = useAction();
  const json = { country: code.value };
  const save = (): unknown =>
    action.run((api) => api.call("PATCH", `/v1/providers/${id}`, { json }), { onDone: onClose });
  const description = "This is your own label. Content that names countries goes only to providers in them.";
  return (
    <ui.Dialog title={`Where is ${id}?`} {...{ description, onClose }}>
      <ui.Form onSubmit={save}>
        <ui.Input label="Country code" field={code} hint="Two letters, such as DE. Leave it empty for none." />
        <ui.DialogActions confirm="Set country" {...{ action, onClose }} />
      </ui.Form>
    </ui.Dialog>
  );
}
