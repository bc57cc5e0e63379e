// Small things that several of the DAO's pages show.
import type { ReactNode } from "react";
import { Link } from "wouter";
import type { ProposalKind } from "../../client/dao-names.ts";
import type { ProposalStatus } from "../../client/dao-schemas.ts";
import { gatewayUrl, useNetwork, useWallet } from "../data/index.ts";
import { Badge, CopyText, ExternalLink, Fil, shorten } from "../ui/index.ts";
import { isSame, useDao } from "./context.ts";
import { isPiece } from "./cost.ts";

export const KIND_NAMES: Record<ProposalKind, string> = {
  "add-cid": "Keep content",
  "remove-cid": "Drop content",
  "add-member": "Admit a member",
  "remove-member": "Remove a member",
  "set-terms": "Change the terms",
  withdraw: "Pay from the treasury",
};

export function Account({ address, full }: { address: string; full?: boolean }): ReactNode {
  const isYou = isSame(address, useWallet().address);
  return (
    <>
      <CopyText value={address} label="address" full={full} /> {isYou && <Badge tone="info">You</Badge>}
    </>
  );
}

/** A token's `decimals` is optional and may lie, so its amounts are shown as they are. */
export function Amount(props: { value: string | bigint; token?: string | null; exact?: boolean }): ReactNode {
  const { value, token, exact } = props;
  if (!token) return <Fil value={value} exact={exact} />;
  return (
    <span className="wrap">
      {BigInt(value).toLocaleString("en")} units of <code title={token}>{shorten(token)}</code>
    </span>
  );
}

export function Cost({ proposal: { amount, token } }: { proposal: ProposalStatus }): ReactNode {
  return amount === null ? <span className="muted">None</span> : <Amount value={amount} token={token} />;
}

/** The link is named by what the contract will do, since a description can claim anything. */
export function ProposalName({ proposal }: { proposal: ProposalStatus }): ReactNode {
  const { id, kind, description } = proposal;
  return (
    <div className="dao-name">
      <Link href={`${useDao().base}/proposals/${id}`}>
        #{id} {KIND_NAMES[kind]}
      </Link>
      {description && <bdi className="dao-excerpt">{description}</bdi>}
    </div>
  );
}

/** The content's page, and its bytes on the gateway. Without a payload CID, a piece stands for itself. */
export function ContentLinks({ cid, payloadCid }: { cid: string; payloadCid: string | null }): ReactNode {
  const network = useNetwork();
  const shown = payloadCid ?? cid;
  // The API gives hex for bytes that it cannot read as a CID.
  if (shown.startsWith("0x")) return <CopyText value={shown} label="CID" />;
  const isBare = isPiece(shown);
  const url = isBare ? `${network.gateway.replace(/\/+$/, "")}/piece/${shown}` : gatewayUrl(network, shown);
  return (
    <span className="dao-links">
      <CopyText value={shown} label="CID" href={`/cid/${shown}`} />
      <ExternalLink href={url}>{isBare ? "Download" : "Open"}</ExternalLink>
    </span>
  );
}

export function StorageLink({ bountyId, requestId }: Pick<ProposalStatus, "bountyId" | "requestId">): ReactNode {
  if (bountyId !== null) return <Link href={`/bounties/${bountyId}`}>Bounty {bountyId}</Link>;
  return requestId !== null && <Link href={`/store/requests/${requestId}`}>Request {requestId}</Link>;
}
