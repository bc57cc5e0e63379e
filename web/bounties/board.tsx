import { Coins, SearchX } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { BountyOrder, BountyState, BountyStatus } from "../../client/bounty-schemas.ts";
import { useNodeQuery, useWallet } from "../data/index.ts";
import {
  Button,
  ButtonLink,
  Bytes,
  Card,
  Checkbox,
  type Column,
  Empty,
  Fil,
  Input,
  Pager,
  parse,
  Query,
  Select,
  shorten,
  StateBadge,
  Table,
  useField,
  usePaging,
} from "../ui/index.ts";
import { parseMiner } from "./miner.ts";
import { exactRate, Lines, monthly, perTib, RunwayOf, stakeOf, TimeLeftOf } from "./rates.tsx";

/** Each row costs a request of its own, for its runway and bond. */
const PAGE_SIZE = 10;
const STATES: { value: BountyState | "all"; label: string }[] = [
  { value: "open", label: "Open" },
  { value: "suspended", label: "Suspended" },
  { value: "ended", label: "Ended" },
  { value: "cancelled", label: "Cancelled" },
  { value: "commissioned", label: "Commissioned" },
  { value: "all", label: "All" },
];
const ORDERS: { value: BountyOrder; label: string }[] = [
  { value: "rate", label: "Best paid slot" },
  { value: "urgency", label: "Fewest copies" },
  { value: "size", label: "Largest piece" },
];

/** With no slot open, what the next one starts at. */
const rateOf = ({ rate, baseRate }: BountyStatus): string => rate ?? baseRate;

const COLUMNS: Column<BountyStatus>[] = [
  {
    header: "Bounty",
    cell: ({ id, cid, pieceCid, state }) => (
      <Lines
        main={
          <span className="row">
            <Link href={`/bounties/${id}`}>Bounty {id}</Link>
            {state !== "open" && <StateBadge state={state} />}
          </span>
        }
      >
        <code>{shorten(cid ?? pieceCid)}</code>
      </Lines>
    ),
  },
  {
    header: "Per slot and month",
    align: "end",
    cell: (bounty) => <Lines main={<Fil value={monthly(rateOf(bounty))} />}>{exactRate(rateOf(bounty))}</Lines>,
  },
  {
    header: "Per TiB and month",
    align: "end",
    cell: (each) => <span className="figure">{perTib(rateOf(each), each.pieceSize)}</span>,
  },
  { header: "Size", align: "end", cell: ({ pieceSize }) => <Bytes value={pieceSize} /> },
  {
    header: "Open slots",
    align: "end",
    cell: ({ openSlots, replicas, providers }) => (
      <Lines main={<span className={openSlots > 0 ? "bounties-open" : "muted"}>{`${openSlots} of ${replicas}`}</span>}>
        {providers.length > 0 && "Listed miners"}
      </Lines>
    ),
  },
  { header: "Time left", align: "end", cell: (bounty) => <TimeLeftOf bounty={bounty} /> },
  { header: "Runway", align: "end", cell: (bounty) => <RunwayOf bounty={bounty} /> },
  {
    header: "Bond",
    align: "end",
    cell: (each) => (each.state === "commissioned" ? "None" : <Fil value={stakeOf(each)} />),
  },
];

export function BountyList({
  query,
  empty,
}: {
  query: Record<string, string | undefined>;
  empty: ReactNode;
}): ReactNode {
  const paging = usePaging(PAGE_SIZE, query);
  const page = useNodeQuery(
    ["bounty-list", query, paging.page],
    async (api) => {
      const { total, bounties } = await api.bounties({ ...query, ...paging.page });
      const rows = await Promise.all(bounties.map(({ id }) => api.bounty(id)));
      return { total, rows: rows.filter((row) => row !== undefined) };
    },
    { keepPrevious: true },
  );
  return (
    <Query of={page}>
      {({ total, rows }) => (
        <>
          <Table label="Bounties" columns={COLUMNS} rows={rows} rowKey={({ id }) => id} empty={empty} />
          <Pager paging={paging} total={total} />
        </>
      )}
    </Query>
  );
}

export function Board(): ReactNode {
  const { address } = useWallet();
  const [state, setState] = useState<BountyState | "all">("open");
  const [sort, setSort] = useState<BountyOrder>("rate");
  const [onlyMine, setOnlyMine] = useState(false);
  const miner = useField("", parse.optional(parseMiner));
  const query = { state, sort, admits: miner.value?.toString(), funder: onlyMine ? address : undefined };

  function showAll(): void {
    setState("all");
    setOnlyMine(false);
    miner.setText("");
  }
  const isFiltered = !["open", "all"].includes(state) || (query.admits ?? query.funder) !== undefined;
  const empty = isFiltered ? (
    <Empty icon={SearchX} title="No bounty matches" action={<Button onClick={showAll}>Show all bounties</Button>} />
  ) : (
    <Empty icon={Coins} title="No open bounties" action={<ButtonLink href="/bounties/new">Create one</ButtonLink>}>
      A bounty pays providers to keep a piece for as long as its budget lasts. New ones appear here by themselves.
    </Empty>
  );

  return (
    <>
      <div className="bounties-filters">
        <Select label="State" value={state} options={STATES} onChange={setState} />
        <Select label="Sort by" value={sort} options={ORDERS} onChange={setSort} />
        <Input label="Open to miner" placeholder="Any" field={miner} />
        {address && <Checkbox label="Only those I created" checked={onlyMine} onChange={setOnlyMine} />}
      </div>
      <Card flush>
        <BountyList query={query} empty={empty} />
      </Card>
      <p className="muted small">
        A slot is one copy, and a month is 30 days. Its rate climbs for 14 days while nobody claims it. The runway is
        how long the budget keeps every copy at the maximum rate. The bond comes back at the end of a term.
      </p>
    </>
  );
}
