import { type ReactNode, useState } from "react";
import { formatBytes } from "../../client/index.ts";
import { type Span, SPANS } from "../../client/limits.ts";
import type { Activity, ActivityPeriod } from "../../client/operating-schemas.ts";
import { Card, plural, Query, Segmented } from "../ui/index.ts";
import { Chart, type Series } from "./chart.tsx";
import { useOperatorApi } from "./readings.ts";
import { SIZE_STEPS, timelineOf } from "./scales.ts";

const OPTIONS = SPANS.map((value) => ({ value, label: value.charAt(0).toUpperCase() + value.slice(1) }));

export function ActivityCharts(): ReactNode {
  // Until one is chosen, the node picks the shortest that shows all that it has done.
  const [span, setSpan] = useState<Span>();
  const activity = useOperatorApi<Activity>("/v1/activity", { span });
  return (
    <section className="stack" aria-labelledby="activity">
      <div className="row spread">
        <h2 id="activity">Activity</h2>
        <Segmented
          hideLabel
          label="Span"
          options={OPTIONS}
          value={span ?? activity.data?.span ?? "hour"}
          onChange={setSpan}
        />
      </div>
      <Query of={activity}>{(data) => <Charts {...data} />}</Query>
    </section>
  );
}

function Charts(activity: Activity): ReactNode {
  const timeline = timelineOf(activity);
  const of = (name: string, look: Series["look"], read: (period: ActivityPeriod) => number): Series => {
    return { name, look, values: activity.periods.map(read) };
  };
  const deals = [
    of("Proposed", "mark", (period) => period.dealsProposed),
    of("Activated", "main", (period) => period.dealsActivated),
    of("Failed", "amiss", (period) => period.dealsFailed),
  ];
  const requests = [
    of("Served", "main", (period) => period.served),
    of("Not served", "amiss", (period) => period.requests - period.served),
  ];
  const attempts = [
    of("Succeeded", "main", (period) => period.attempts - period.attemptsFailed),
    of("Failed", "amiss", (period) => period.attemptsFailed),
  ];
  const sent = [of("Sent", "main", (period) => period.bytes)];
  const { per } = timeline;
  return (
    <div className="operate-charts">
      <Card title="Deals" description={`With storage providers, per ${per}.`}>
        <Chart name="Deals" timeline={timeline} series={deals} />
      </Card>
      <Card title="Retrievals" description={`Gateway requests and Bitswap wants, per ${per}.`}>
        <Chart name="Retrievals" timeline={timeline} series={requests} />
      </Card>
      <Card title="Data served" description={`Sent to clients, per ${per}. ${cacheShare(activity)}`}>
        <Chart name="Data served" timeline={timeline} series={sent} format={formatBytes} steps={SIZE_STEPS} />
      </Card>
      <Card title="Requests to providers" description={`For blocks that are not here, and probes, per ${per}.`}>
        <Chart name="Requests to providers" timeline={timeline} series={attempts} />
      </Card>
    </div>
  );
}

function cacheShare({ periods }: Activity): string {
  const hits = periods.reduce((sum, { cacheHits }) => sum + cacheHits, 0);
  const asked = periods.reduce((sum, { cacheMisses }) => sum + cacheMisses, hits);
  return asked === 0 ? "" : `The cache hit ${Math.round((100 * hits) / asked)}% of ${plural(asked, "look-up")}.`;
}
