// What the funder and the contributors can do, and why others cannot.
import type { UseQueryResult } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { changeBounty } from "../../client/bounty-calls.ts";
import { explainRefusal } from "../../client/bounty-refusals.ts";
import { useTransaction, useWallet } from "../data/index.ts";
import { Button, Confirm, Fact, Facts, Fil, Query, roundFil } from "../ui/index.ts";
import { useChainQuery, useSigner } from "./chain.ts";
import { ChangeDialog } from "./change-dialog.tsx";
import { type ChainBounty, isSame } from "./use-bounty.ts";

type Way = "cancel" | "refund";

interface DialogProps {
  bounty: ChainBounty;
  onClose: () => void;
}

/** What the call would send to the wallet now. */
function useDue(id: number, functionName: Way): UseQueryResult<bigint> {
  const { address: account = "0x" } = useWallet();
  return useChainQuery(
    [functionName, id, account],
    async ({ lotus, contracts: { bounties } }) => {
      const call = { abi: bounties.abi, address: bounties.address, account, functionName };
      return (await lotus.simulateContract({ ...call, args: [BigInt(id), account] }).catch(explainRefusal)).result;
    },
    { enabled: account !== "0x" },
  );
}

export function FunderActions({ bounty }: { bounty: ChainBounty }): ReactNode {
  const { address } = useWallet();
  const [open, setOpen] = useState<Way | "change" | "pause">();
  const { data: due } = useDue(bounty.id, "refund");
  const { phase, committed } = bounty.live;
  const isFinal = phase === "cancelled" || phase === "commissioned";
  const mayChange = !isFinal && isSame(bounty.funder, address);
  const hasRefund = due !== undefined && due > 0n;

  function note(): string | false {
    if (!address)
      return `Connect a wallet to ${isFinal ? "" : "change or cancel a bounty of yours, or "}take a refund.`;
    if (!isFinal && !mayChange) {
      const refunds = " Contributors get refunds once it is cancelled, has ended, or has had no copy for 90 days.";
      return `Only the funder can change, suspend or cancel it.${hasRefund ? "" : refunds}`;
    }
    const later = committed > 0n ? " What live claims do not earn is refunded after they close." : "";
    return isFinal && due === 0n && `No refund is due to this wallet now.${later}`;
  }

  const props = { bounty, onClose: () => setOpen(undefined) };
  return (
    <>
      {(mayChange || hasRefund) && (
        <div className="row">
          {hasRefund && <Button onClick={() => setOpen("refund")}>Take a refund</Button>}
          {mayChange && (
            <>
              <Button onClick={() => setOpen("change")}>Change terms</Button>
              <Button onClick={() => setOpen("pause")}>{phase === "suspended" ? "Resume" : "Suspend"}</Button>
              <Button onClick={() => setOpen("cancel")}>Cancel bounty</Button>
            </>
          )}
        </div>
      )}
      {note() && <p className="muted small">{note()}</p>}
      {open === "change" && <ChangeDialog {...props} />}
      {open === "pause" && <PauseDialog {...props} />}
      {(open === "cancel" || open === "refund") && <TakeBackDialog way={open} {...props} />}
    </>
  );
}

function PauseDialog({ bounty: { id, live }, onClose }: DialogProps): ReactNode {
  const tx = useTransaction();
  const sign = useSigner();
  const [change] = useState<"resume" | "suspend">(live.phase === "suspended" ? "resume" : "suspend");
  const [verb, done, description] =
    change === "resume"
      ? ["Resume", "open again", "Its slots can be claimed again, from the starting rate."]
      : ["Suspend", "suspended", "No slot can be claimed or renewed until you resume. Live claims run on."];
  const outcome = { success: `Bounty ${id} is ${done}.`, onDone: onClose };
  return (
    <Confirm
      title={`${verb} bounty ${id}`}
      description={description}
      confirm={verb}
      action={tx}
      onClose={onClose}
      onConfirm={() => tx.send((_sdk, options) => sign(options, (signer) => changeBounty(signer, id, change)), outcome)}
    />
  );
}

function TakeBackDialog({ way, bounty: { id, committed }, onClose }: DialogProps & { way: Way }): ReactNode {
  const tx = useTransaction();
  const due = useDue(id, way);
  const cancels = way === "cancel";
  const success = ({ amount }: { amount: bigint }): string =>
    `${cancels ? `Bounty ${id} is cancelled. ` : ""}${roundFil(amount)} went back to your wallet.`;
  return (
    <Confirm
      danger={cancels}
      title={cancels ? `Cancel bounty ${id}` : `Take a refund from bounty ${id}`}
      description={cancels && "This cannot be undone. Live claims run to their ends, and then no copy is renewed."}
      confirm={cancels ? "End it and refund" : "Take the refund"}
      action={tx}
      onClose={onClose}
      onConfirm={() => tx.send((sdk, options) => sdk.bounties[way](id, options), { success, onDone: onClose })}
    >
      <Query of={due}>
        {(amount) => (
          <Facts>
            <Fact label="Stays with live claims">
              <Fil value={committed} />
            </Fact>
            <Fact label="Comes back to you" total>
              <Fil value={amount} />
            </Fact>
          </Facts>
        )}
      </Query>
    </Confirm>
  );
}
