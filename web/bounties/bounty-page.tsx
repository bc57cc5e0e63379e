import { HandCoins, Pickaxe } from "lucide-react";
import { type ReactNode, useState } from "react";
import {
  Button,
  Bytes,
  Card,
  CopyText,
  Duration,
  Epoch,
  ExternalLink,
  Fact,
  Facts,
  Fil,
  Meter,
  Notice,
  Page,
  Query,
  roundFil,
  Stat,
  StateBadge,
  Stats,
} from "../ui/index.ts";
import { ClaimDialog, whyNoClaim } from "./claim-dialog.tsx";
import { Claims, Slots } from "./claims.tsx";
import { FundDialog, whyNoFunding } from "./fund-dialog.tsx";
import { FunderActions } from "./funder-actions.tsx";
import { monthly, perTib, Rate, RunwayOf, stakeOf, TimeLeftOf } from "./rates.tsx";
import { Sealing } from "./sealing.tsx";
import { isOnChain, type ShownBounty, useBounty } from "./use-bounty.ts";

export function BountyPage({ id }: { id: number }): ReactNode {
  const query = useBounty(id);
  const { data: bounty } = query;
  return (
    <Page
      title={`Bounty ${id}`}
      back={{ href: "/bounties", label: "Bounties" }}
      badge={bounty && <StateBadge state={bounty.state} />}
      actions={bounty && <MainActions bounty={bounty} />}
    >
      <Query of={query}>{(shown) => <Details bounty={shown} />}</Query>
    </Page>
  );
}

function MainActions({ bounty }: { bounty: ShownBounty }): ReactNode {
  const [open, setOpen] = useState<"fund" | "claim">();
  const onClose = (): void => setOpen(undefined);
  if (!isOnChain(bounty)) return null;
  return (
    <>
      {!whyNoFunding(bounty) && (
        <Button icon={HandCoins} onClick={() => setOpen("fund")}>
          Add funds
        </Button>
      )}
      {!whyNoClaim(bounty) && (
        <Button variant="primary" icon={Pickaxe} onClick={() => setOpen("claim")}>
          Claim a slot
        </Button>
      )}
      {open === "fund" && <FundDialog bounty={bounty} onClose={onClose} />}
      {open === "claim" && <ClaimDialog bounty={bounty} onClose={onClose} />}
    </>
  );
}

function Details({ bounty }: { bounty: ShownBounty }): ReactNode {
  const { rate, baseRate, pieceSize, copies, replicas, openSlots, endEpoch, state } = bounty;
  const hasEnd = endEpoch !== null && state !== "cancelled";
  return (
    <>
      {!isOnChain(bounty) && (
        <Notice tone="warn">
          This page cannot read the chain now, so it shows the node's index and offers nothing to sign.
        </Notice>
      )}
      {bounty.warning && <Notice tone="warn">{bounty.warning} Anyone can add funds.</Notice>}
      <Stats>
        <Stat
          label={rate === null ? "A slot starts at" : "A slot pays"}
          hint={`a month, or ${perTib(rate ?? baseRate, pieceSize)} per TiB`}
        >
          <Fil value={monthly(rate ?? baseRate)} />
        </Stat>
        <Stat label="Size" hint="padded, as it is sealed">
          <Bytes value={pieceSize} />
        </Stat>
        <Stat label="Copies" hint={openSlots === 1 ? "1 slot is open" : `${openSlots || "no"} slots are open`}>
          {`${copies} of ${replicas}`}
        </Stat>
        <Stat label="Runway" hint="at the maximum rate">
          <RunwayOf bounty={bounty} />
        </Stat>
        <Stat label="Time left" hint={hasEnd ? <Epoch value={endEpoch} time /> : undefined}>
          <TimeLeftOf bounty={bounty} />
        </Stat>
      </Stats>
      {isOnChain(bounty) && <Sealing bounty={bounty} />}
      <Slots bounty={bounty} note={whyNoClaim(bounty)} />
      <Claims bounty={bounty} />
      <div className="columns bounties-columns">
        <Terms bounty={bounty} />
        <Budget bounty={bounty} />
      </div>
    </>
  );
}

function Terms({ bounty }: { bounty: ShownBounty }): ReactNode {
  const { cid, pieceCid, pieceSize, seedUrl, providers } = bounty;
  return (
    <Card title="Terms">
      <Facts>
        <Fact label="Stated content">
          {cid ? <CopyText value={cid} label="CID" href={`/cid/${cid}`} /> : "Not a readable CID"}
        </Fact>
        <Fact label="Piece">
          <CopyText value={pieceCid} label="piece CID" />
        </Fact>
        <Fact label="Seed">{seedUrl ? <ExternalLink href={seedUrl} /> : "None"}</Fact>
        <Fact label="Starting rate">
          <Rate rate={bounty.baseRate} size={pieceSize} />
        </Fact>
        <Fact label="Maximum rate">
          <Rate rate={bounty.maxRate} size={pieceSize} />
        </Fact>
        {bounty.state !== "commissioned" && (
          <>
            <Fact label="Bond">
              <Fil value={stakeOf(bounty)} />
            </Fact>
            <Fact label="A slot reopens">
              <Duration epochs={bounty.renewLead} /> before its term ends
            </Fact>
          </>
        )}
        <Fact label="Miners">{providers.join(", ") || "Any"}</Fact>
        {bounty.verified && <Fact label="Deals">The funder asks for verified ones</Fact>}
      </Facts>
    </Card>
  );
}

function Budget({ bounty }: { bounty: ShownBounty }): ReactNode {
  const [balance, committed] = [BigInt(bounty.balance), BigInt(bounty.committed)];
  const text = `${roundFil(committed)} of ${roundFil(balance)}`;
  return (
    <Card title="Budget" description={whyNoFunding(bounty)}>
      <Meter label="Committed to claims" value={Number(committed)} max={Number(balance)} text={text} />
      <Facts>
        <Fact label="Not committed">
          <Fil value={balance - committed} />
        </Fact>
        <Fact label="Runway at the starting rate">
          <RunwayOf bounty={bounty} at="atBaseRate" />
        </Fact>
        <Fact label="Funder">
          <CopyText value={bounty.funder} label="funder's address" />
        </Fact>
        <Fact label="Others' money">{bounty.shared ? "Yes, so rates cannot rise" : "None"}</Fact>
      </Facts>
      {isOnChain(bounty) && <FunderActions bounty={bounty} />}
    </Card>
  );
}
