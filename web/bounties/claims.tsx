// A bounty's slots, and the claims that have been made on them.
import { Pickaxe } from "lucide-react";
import type { ReactNode } from "react";
import type { ClaimStatus } from "../../client/bounty-schemas.ts";
import { useWallet } from "../data/index.ts";
import {
  Badge,
  ButtonLink,
  Card,
  type Column,
  Empty,
  Epoch,
  Fil,
  Pager,
  Table,
  type Tone,
  usePaging,
} from "../ui/index.ts";
import { ClaimActions } from "./claim-actions.tsx";
import { Lines, monthly } from "./rates.tsx";
import { isLive, isOnChain, type ShownBounty } from "./use-bounty.ts";

type Slot = ShownBounty["slots"][number] & { index: number; claims: ClaimStatus[] };

const STATES: Record<ClaimStatus["state"], [label: string, tone: Tone, bond: string]> = {
  reserved: ["Reserved", "info", "At stake"],
  bound: ["Stored", "good", "At stake"],
  completed: ["Completed", "neutral", "Returned"],
  lapsed: ["Lapsed", "bad", "Burnt"],
  quit: ["Given up", "bad", "Burnt"],
  lost: ["Lost", "bad", "Burnt"],
};

/** The contract closes a claim only at the next call that touches it. */
function stateOf({ state, sealBy, termEnd }: ClaimStatus, epoch: number): [label: string, tone: Tone, bond: string] {
  if (state === "reserved" && epoch > sealBy) return ["Overdue", "bad", "Forfeit"];
  return state === "bound" && epoch >= termEnd ? ["Term over", "warn", "At stake"] : STATES[state];
}

export function Slots({ bounty, note }: { bounty: ShownBounty; note?: string }): ReactNode {
  const { epoch } = bounty;
  const rows = bounty.slots
    .map((slot, index) => ({ ...slot, index, claims: bounty.claims.filter((c) => c.slot === index && isLive(c)) }))
    .filter(({ index, claims }) => index < bounty.replicas || claims.length > 0);
  const columns: Column<Slot>[] = [
    { header: "Slot", cell: ({ index }) => `Slot ${index + 1}` },
    { header: "Held by", cell: ({ claims }) => claims.map(({ provider }) => provider).join(", ") || "Nobody" },
    {
      header: "Stored until",
      cell: ({ coveredUntil: until }) => (until !== null && until > epoch ? <Epoch value={until} /> : "No copy"),
    },
    {
      header: "Opens",
      cell({ opensAt, claims }) {
        if (opensAt === null) return <span className="muted">Not on offer</span>;
        const isReserved = claims.some(({ state }) => state === "reserved");
        if (opensAt > epoch)
          return <Lines main={<Epoch value={opensAt} relative />}>{isReserved && "if its claim lapses"}</Lines>;
        return bounty.openSlots > 0 ? <Badge tone="good">Open now</Badge> : <Badge tone="warn">Needs funds</Badge>;
      },
    },
    {
      header: "A month",
      align: "end",
      cell: ({ opensAt, rate }) => (opensAt === null ? "–" : <Fil value={monthly(rate)} />),
    },
    { header: "Bond", align: "end", cell: ({ opensAt, stake }) => (opensAt === null ? "–" : <Fil value={stake} />) },
  ];
  return (
    <Card flush title="Slots" description={note ?? "One for each copy, with what its next claim gets and stakes."}>
      <Table label="Slots" columns={columns} rows={rows} rowKey={({ index }) => index} />
    </Card>
  );
}

export function Claims({ bounty }: { bounty: ShownBounty }): ReactNode {
  const { address } = useWallet();
  const paging = usePaging(10);
  const { epoch, claims } = bounty;
  const columns: Column<ClaimStatus>[] = [
    { header: "Claim", cell: ({ id, slot }) => <Lines main={`Claim ${id}`}>Slot {slot + 1}</Lines> },
    {
      header: "Miner",
      cell: ({ provider, replicaId }) => <Lines main={provider}>{replicaId !== null && `Replica ${replicaId}`}</Lines>,
    },
    { header: "State", cell: (claim) => <Badge tone={stateOf(claim, epoch)[1]}>{stateOf(claim, epoch)[0]}</Badge> },
    {
      header: "Term ends",
      cell: ({ state, termEnd, sealBy }) => (
        <Lines main={STATES[state][1] === "bad" ? "Cut short" : <Epoch value={termEnd} />}>
          {state === "reserved" && (
            <span>
              Deadline <Epoch value={sealBy} relative />
            </span>
          )}
        </Lines>
      ),
    },
    { header: "A month", align: "end", cell: ({ rate }) => <Fil value={monthly(rate)} /> },
    { header: "Earned", align: "end", cell: ({ earned }) => <Fil value={earned} /> },
    {
      header: "Bond",
      align: "end",
      cell: (claim) => (
        <Lines main={<Fil value={claim.stake} />}>{claim.stake !== "0" && stateOf(claim, epoch)[2]}</Lines>
      ),
    },
  ];
  if (address && isOnChain(bounty) && claims.some(isLive)) {
    const cell = (claim: ClaimStatus): ReactNode => isLive(claim) && <ClaimActions claim={claim} epoch={epoch} />;
    columns.push({ header: "Actions", hideHeader: true, align: "end", cell });
  }
  const { offset, limit } = paging.page;
  const toEarnings = (
    <ButtonLink size="small" href="/bounties/provider">
      Earnings and bonds
    </ButtonLink>
  );
  const who = `${address ? "Any wallet" : "With a wallet, anyone"} can prove a claim. Only its miner can publish it or give it up.`;
  return (
    <Card flush title="Claims" description={claims.some(isLive) && who} actions={claims.length > 0 && toEarnings}>
      <Table
        label="Claims"
        columns={columns}
        rows={claims.slice(offset, offset + limit)}
        rowKey={({ id }) => id}
        empty={
          <Empty icon={Pickaxe} title="No claims">
            They appear here as miners make them.
          </Empty>
        }
      />
      <Pager paging={paging} total={claims.length} />
    </Card>
  );
}
