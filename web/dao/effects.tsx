// What a motion does and costs, for its voters and for whoever is about to propose it.
import type { ReactNode } from "react";
import type { DaoTermsStatus, ProposalStatus } from "../../client/dao-schemas.ts";
import { formatEpochs } from "../../client/index.ts";
import { Bytes, CopyText, ExternalLink, Fact, Facts, Fil, Notice, plural, roundFil } from "../ui/index.ts";
import { useDao } from "./context.ts";
import { isPiece } from "./cost.ts";
import { TermChanges } from "./terms.tsx";
import { Account, Amount, ContentLinks, StorageLink } from "./values.tsx";

export type Motion = Pick<ProposalStatus, "kind"> & Partial<ProposalStatus>;

interface EffectsProps {
  motion: Motion;
  /** Those under which it was made, if they are known. */
  terms?: DaoTermsStatus;
  /** It may still be executed. */
  isOpen: boolean;
  isRenewal?: boolean;
  /** If a newer figure than the index's is known. */
  treasury?: bigint;
}

export function Effects(props: EffectsProps): ReactNode {
  const { motion, terms, isOpen } = props;
  const { kind, state, cid, account, token, amount } = motion;
  const dao = useDao();
  const left = (props.treasury ?? BigInt(dao.treasury)) - BigInt(amount ?? 0);
  const isUnpaid = state === "executed" && kind === "add-cid" && (motion.bountyId ?? motion.requestId) === null;
  // That one is refused, and the reason is given where its button would be.
  const isBlocked = state === "passed" && kind === "withdraw";
  const drawsFil = isOpen && amount != null && !token;
  return (
    <>
      <p>{summaryOf(props)}</p>
      {motion.terms && <TermChanges from={isOpen ? dao.terms : terms} to={motion.terms} />}
      <Facts>
        {cid && <ContentFacts {...motion} cid={cid} />}
        {account && (
          <Fact label={kind === "withdraw" ? "Recipient" : "Account"}>
            <Account address={account} full />
          </Fact>
        )}
        {token && (
          <Fact label="Token">
            <CopyText value={token} label="token's address" full />
          </Fact>
        )}
        {kind === "add-cid" && terms && terms.reward !== "0" && !props.isRenewal && (
          <Fact label="Reward to the proposer, on top, once a copy is proven">
            <Amount value={terms.reward} token={terms.rewardToken} />
          </Fact>
        )}
        <Fact label={isUnpaid ? "Cost, not paid" : "Cost to the treasury"} total>
          {amount == null ? "Nothing" : <Amount value={amount} token={token} exact={kind === "withdraw"} />}
        </Fact>
        {drawsFil && left >= 0n && (
          <Fact label="Left in the treasury after it">
            <Fil value={left} />
          </Fact>
        )}
      </Facts>
      {drawsFil && left < 0n && !isBlocked && (
        <Notice tone="warn">
          The treasury is {roundFil(-left)} short of this.{" "}
          {kind === "withdraw"
            ? "It cannot be executed until the money is there."
            : "Executing would add the content to the set, but pay for no copies until the money is there."}
        </Notice>
      )}
      {kind === "add-cid" && state === "voting" && (
        <p className="muted small">
          No contract can check that the content is what its proposer says, or that it can be fetched. Open it before
          you vote.
        </p>
      )}
    </>
  );
}

function summaryOf({ motion: { kind, cid }, terms, isRenewal }: EffectsProps): string {
  switch (kind) {
    case "add-cid": {
      const copies = terms
        ? `${plural(terms.replicas, "copy", "copies")} for ${formatEpochs(terms.duration)}`
        : "its copies";
      const means = cid && isPiece(cid) ? "a bounty that providers claim" : "a request to the oracle";
      const first = isRenewal
        ? "Renew content that is in the curated set already"
        : "Add this content to the curated set";
      return `${first}, and pay for ${copies} through ${means}.`;
    }
    case "remove-cid":
      return "Take this content out of the curated set, and bring back what is not committed to it. Copies that are under way run to the end of their terms.";
    case "add-member":
      return "Make this account a member, with one vote on every later proposal, payments from the treasury included.";
    case "remove-member":
      return "End this account's membership. It can still vote on proposals that were made before then.";
    case "set-terms":
      return "Replace the DAO's terms. Proposals that were made before then keep their own.";
    case "withdraw":
      return "Take this amount out of the treasury for the recipient to collect. It buys no storage, and cannot be taken back.";
  }
}

function ContentFacts(motion: Motion & { cid: string }): ReactNode {
  const { cid, payloadCid = null, size, seedUrl, bountyId = null, requestId = null, id } = motion;
  return (
    <>
      <Fact label={isPiece(payloadCid ?? cid) ? "Piece" : "Content"}>
        {/* A file that is only about to be proposed is not on the node yet. */}
        {id === undefined ? (
          <CopyText value={payloadCid ?? cid} label="CID" />
        ) : (
          <ContentLinks {...{ cid, payloadCid }} />
        )}
      </Fact>
      {payloadCid && (
        <Fact label="Piece">
          <CopyText value={cid} label="piece CID" />
        </Fact>
      )}
      {size != null && (
        <Fact label={isPiece(cid) ? "Padded size" : "Size"}>
          <Bytes value={size} />
        </Fact>
      )}
      {seedUrl && (
        <Fact label="Fetched from">
          <span className="small">
            <ExternalLink href={seedUrl} />
          </span>
        </Fact>
      )}
      {(bountyId ?? requestId) !== null && (
        <Fact label="Paid into">
          <StorageLink {...{ bountyId, requestId }} />
        </Fact>
      )}
    </>
  );
}
