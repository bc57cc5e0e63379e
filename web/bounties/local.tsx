// Stand-ins, on the local network, for the steps that a real provider takes with its own keys and software.
import { FlaskConical } from "lucide-react";
import type { ReactNode } from "react";
import { type Hex, keccak256, stringToHex } from "viem";
import { nameAgent } from "../../client/bounty-calls.ts";
import type { ClaimStatus } from "../../client/bounty-schemas.ts";
import { DEFAULT_DURATION } from "../../client/limits.ts";
import { useAction, useNetwork, useSdkQuery, useTransaction } from "../data/index.ts";
import { ActionStatus, Button, NeedsKey, roundFil } from "../ui/index.ts";
import { useOnChain } from "./chain.ts";
import { useMinerName } from "./miner.ts";
import type { ChainBounty } from "./use-bounty.ts";

export function LocalAid({ children }: { children: ReactNode }): ReactNode {
  return (
    <div className="bounties-local stack tight">
      <p className="bounties-local-title">
        <FlaskConical aria-hidden /> On the local network
      </p>
      {children}
    </div>
  );
}

export function BecomeOperator({ miner, address }: { miner: number; address: Hex }): ReactNode {
  const action = useAction();
  const onChain = useOnChain();
  const name = useMinerName()(miner);

  async function nominate(): Promise<void> {
    const { privateKeyToAccount } = await import("viem/accounts");
    // The local chain's keys are hashes of public phrases. The command signs with this one too.
    const account = privateKeyToAccount(keccak256(stringToHex(`holdfast devnet worker ${miner}`)));
    await onChain((to) => nameAgent({ ...to, account }, miner, "operator", address));
  }
  return (
    <LocalAid>
      <p className="small">The simulated miner's keys are public, so the page can sign as its worker.</p>
      <div className="row">
        <Button busy={action.busy} onClick={() => void action.run(nominate, { success: `You now act for ${name}.` })}>
          Make me its operator
        </Button>
      </div>
      <ActionStatus of={action} />
    </LocalAid>
  );
}

/** A request cannot name its provider, so this one asks for as many copies as there are providers. */
export function SealLocally(props: { cid: string; bounty: ChainBounty; claim: ClaimStatus }): ReactNode {
  const { cid, bounty, claim } = props;
  const tx = useTransaction();
  const replicas = useNetwork().local?.providers.length;
  const duration = Math.max(claim.termEnd - bounty.epoch, DEFAULT_DURATION);
  const quote = useSdkQuery(["seal", bounty.id], (sdk) => sdk.quote(bounty.pieceSize, { replicas, duration }));
  const success = "The node is making the deals.";
  return (
    <LocalAid>
      <NeedsKey to="follow the node's deals">
        <p className="small">
          If the node has this content, a storage request gets it sealed by every simulated miner, {claim.provider} too.
          {quote.data && ` That costs about ${roundFil(quote.data.budget)}.`}
        </p>
        <div className="row">
          <Button
            busy={tx.busy}
            onClick={() =>
              void tx.send((sdk, options) => sdk.pin(cid, { ...options, replicas, duration }), { success })
            }
          >
            Have it sealed
          </Button>
        </div>
        <ActionStatus of={tx} />
      </NeedsKey>
    </LocalAid>
  );
}
