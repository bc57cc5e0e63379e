import type { UseQueryResult } from "@tanstack/react-query";
import type { ReactNode } from "react";
import type { Page } from "../../client/content-schemas.ts";
import type { Stats as Statistics } from "../../client/stats-schemas.ts";
import { useApi, useSession } from "../data/index.ts";
import { Bytes, Card, formatCount, NeedsOperator, plural, Stat, Stats } from "../ui/index.ts";
import { ActivityCharts } from "./activity.tsx";
import { Checks } from "./checks.tsx";
import { useOperatorApi } from "./readings.ts";

export function Overview(): ReactNode {
  const { isOperator } = useSession();
  return (
    <>
      <Checks />
      {isOperator ? <NodeFigures /> : <PublicFigures />}
      {isOperator ? (
        <ActivityCharts />
      ) : (
        <Card>
          <NeedsOperator to="see the rest">{null}</NeedsOperator>
        </Card>
      )}
    </>
  );
}

function shown<T>({ data, errorUpdateCount }: UseQueryResult<T>, show: (data: T) => ReactNode): ReactNode {
  return data !== undefined ? show(data) : errorUpdateCount > 0 ? "Unknown" : undefined;
}

function NodeFigures(): ReactNode {
  // Only `current` is wanted, so the range is one with no events to add up.
  const stats = useOperatorApi<Statistics>("/v1/stats", { to: "1970-01-01" });
  const contents = stats.data
    ? `In ${plural(stats.data.current.contents, "content or request", "contents and requests")}`
    : " ";
  return (
    <Stats>
      <Stat label="Pinned" hint={contents}>
        {shown(stats, ({ current }) => (
          <Bytes value={current.bytesPinned} />
        ))}
      </Stat>
      <Stat label="Stored on Filecoin" hint="With a live copy">
        {shown(stats, ({ current }) => (
          <Bytes value={current.bytesStored} />
        ))}
      </Stat>
      <Stat label="Active deals" hint="Proven on chain">
        {shown(stats, ({ current }) => formatCount(current.activeDeals))}
      </Stat>
      <Stat label="Open fillings" hint="Collecting for a deal">
        {shown(stats, ({ current }) => formatCount(current.openBuckets))}
      </Stat>
    </Stats>
  );
}

function Total({ label, hint, path, state }: { label: string; hint: string; path: string; state?: string }): ReactNode {
  const listing = useApi<Page<unknown>>(path, { state, limit: 1 });
  return <Stat {...{ label, hint }}>{shown(listing, ({ total }) => formatCount(total))}</Stat>;
}

function PublicFigures(): ReactNode {
  return (
    <Stats>
      <Total label="Storage requests" hint="Made on chain" path="/v1/requests" />
      <Total label="Closed fillings" hint="Packed by this node" path="/v1/fillings" />
      <Total label="Active replicas" hint="As last checked" path="/v1/replicas" state="active" />
      <Total label="Faulty replicas" hint="Not earning" path="/v1/replicas" state="faulty" />
    </Stats>
  );
}
