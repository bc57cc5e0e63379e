// What lies between a claim and its pay: the provider seals the piece, and the replica is published.
import { type ReactNode, useState } from "react";
import type { ClaimStatus } from "../../client/bounty-schemas.ts";
import { useNetwork, useTransaction, useWallet } from "../data/index.ts";
import { ActionStatus, Button, Card, CopyText, Epoch, Fil, Notice, Query, Spinner } from "../ui/index.ts";
import { Command } from "./authority.tsx";
import { type Search, useReplicaSearch } from "./find-replica.ts";
import { SealLocally } from "./local.tsx";
import { parseMiner, useActsFor } from "./miner.ts";
import { PUBLISHED, PublishDialog } from "./publish-dialog.tsx";
import { type ChainBounty, isSame } from "./use-bounty.ts";

interface Props {
  bounty: ChainBounty;
  claim: ClaimStatus;
}

/** A card for each reservation that the wallet may publish. */
export function Sealing({ bounty }: { bounty: ChainBounty }): ReactNode {
  const waiting = bounty.claims.filter(({ state, sealBy }) => state === "reserved" && sealBy >= bounty.epoch);
  return waiting.map((claim) => <IfMine key={claim.id} bounty={bounty} claim={claim} />);
}

function IfMine(props: Props): ReactNode {
  const { address } = useWallet();
  const actsFor = useActsFor(parseMiner(props.claim.provider)).data?.result;
  return (isSame(props.claim.claimant, address) || actsFor) && <Steps {...props} />;
}

function Steps({ bounty, claim }: Props): ReactNode {
  const { local } = useNetwork();
  const search = useReplicaSearch(bounty, claim);
  const [byHand, setByHand] = useState(false);
  const { id, provider, sealBy, termEnd, stake, claimant } = claim;
  const needsDeal = search.data !== undefined && !search.data.found && !search.data.isUnderWay;
  const deadline = (
    <>
      {provider} has until <Epoch value={sealBy} time /> (<Epoch value={sealBy} relative />
      ), or <Fil value={stake} /> is burnt.
    </>
  );
  return (
    <Card className="bounties-next" title={`Seal and publish claim ${id}`} description={deadline}>
      <div className="columns bounties-columns">
        <section className="stack tight">
          <h3>1. Seal the piece</h3>
          <p>
            Have the miner seal <CopyText value={bounty.pieceCid} label="piece CID" /> in a deal that lasts until{" "}
            <Epoch value={termEnd} /> (epoch {termEnd}) or later.
          </p>
          {bounty.state !== "commissioned" && (
            <>
              <p>
                With the key of <CopyText value={claimant} label="claimant's address" /> in{" "}
                <code>HOLDFAST_PRIVATE_KEY</code>, this downloads it, makes the deal with your Boost or Curio, publishes
                it and keeps it proven. It makes no new claims, and the wallet pays the miner's ask.
              </p>
              <Command>{`holdfast bounty hunt --provider ${provider} --max-open 0`}</Command>
            </>
          )}
          {local && bounty.cid && needsDeal && <SealLocally cid={bounty.cid} bounty={bounty} claim={claim} />}
        </section>
        <section className="stack tight">
          <h3>2. Publish the replica</h3>
          <Query of={search}>{(state) => <Publish claim={claim} search={state} />}</Query>
          <p className="muted small">For a market deal or an aggregate that you made yourself, give its ID.</p>
          <div className="row">
            <Button onClick={() => setByHand(true)}>Publish by ID</Button>
          </div>
        </section>
      </div>
      {byHand && <PublishDialog claim={claim} onClose={() => setByHand(false)} />}
    </Card>
  );
}

function Publish({ claim, search: { found, news } }: { claim: ClaimStatus; search: Search }): ReactNode {
  const tx = useTransaction();
  if (!found) {
    return (
      <div className="notice" data-tone="neutral" role="status">
        <Spinner />
        <div className="notice-text">Watching for a sealed replica. {news}</div>
      </div>
    );
  }
  const { replicaId, dealId, endEpoch, proof } = found;
  const publish = (): unknown =>
    tx.send((sdk, options) => sdk.bounties.publish(claim.id, { replicaId, proof }, options), { success: PUBLISHED });
  const button = (
    <Button variant="primary" busy={tx.busy} onClick={publish}>
      Publish
    </Button>
  );
  return (
    <>
      <Notice tone="good" action={button}>
        {claim.provider} has sealed it as replica {replicaId}
        {dealId !== null && ` (deal ${dealId})`}, until <Epoch value={endEpoch} />. Publishing costs only gas.
      </Notice>
      <ActionStatus of={tx} />
    </>
  );
}
