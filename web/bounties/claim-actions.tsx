import { type ReactNode, useState } from "react";
import { quitClaim } from "../../client/bounty-calls.ts";
import { explainRefusal } from "../../client/bounty-refusals.ts";
import type { ClaimStatus } from "../../client/bounty-schemas.ts";
import type { Claim } from "../../client/index.ts";
import { useTransaction } from "../data/index.ts";
import { Button, Confirm, Epoch, Fact, Facts, Fil, Notice, Query, roundFil } from "../ui/index.ts";
import { useChainQuery, useSigner } from "./chain.ts";
import { parseMiner, useActsFor } from "./miner.ts";

interface DialogProps {
  claim: ClaimStatus;
  onClose: () => void;
}

/** By the states of the Replicas contract. */
const SECTORS: { state: string; warning?: string }[] = [
  { state: "Unknown" },
  { state: "Active" },
  {
    state: "Faulty",
    warning:
      "A proof now credits nothing, and gives up time that a later one could credit. After 14 days of faults it burns the bond.",
  },
  {
    state: "Ended",
    warning: "If the sector ended within the term, a proof closes the claim as lost and burns its bond.",
  },
];

export function ClaimActions({ claim, epoch }: { claim: ClaimStatus; epoch: number }): ReactNode {
  const [open, setOpen] = useState<"prove" | "close" | "quit">();
  const isMine = useActsFor(parseMiner(claim.provider)).data?.result === true;
  const isOverdue = claim.state === "reserved" && epoch > claim.sealBy;
  const button = (what: typeof open, text: string): ReactNode => (
    <Button size="small" variant={what === "quit" ? "quiet" : "secondary"} onClick={() => setOpen(what)}>
      {text}
    </Button>
  );
  const props = { claim, onClose: () => setOpen(undefined) };
  return (
    <div className="row">
      {claim.state === "bound" && button("prove", "Prove")}
      {isOverdue && button("close", "Close")}
      {isMine && !isOverdue && epoch < claim.termEnd && button("quit", "Give up")}
      {open === "prove" && <ProveDialog {...props} />}
      {open === "close" && <CloseDialog {...props} />}
      {open === "quit" && <QuitDialog {...props} />}
    </div>
  );
}

function outcomeOf({ id, state, earned }: Claim): string {
  if (state === "bound") return `Claim ${id} is checked, and has earned ${roundFil(earned)} in all.`;
  const bond = state === "completed" ? "can be withdrawn" : "is burnt";
  return `Claim ${id} is ${state}, and its bond ${bond}.`;
}

function ProveDialog({ claim: { id, provider, replicaId }, onClose }: DialogProps): ReactNode {
  const tx = useTransaction();
  const sector = useChainQuery(["sector", replicaId], async ({ contracts: { replicas } }) => {
    const args = [BigInt(replicaId ?? 0)] as const;
    const answers = Promise.all([replicas.read.probe(args), replicas.read.getReplica(args)]);
    const [[state], { checkedAt }] = await answers.catch(explainRefusal);
    return { ...SECTORS[state], checkedAt: Number(checkedAt) };
  });
  return (
    <Confirm
      title={`Prove claim ${id}`}
      description={`The contract checks the sector, credits ${provider} with the time since the last check, up to one proof period, and closes the claim if it is over. You pay only gas.`}
      confirm="Prove"
      action={tx}
      onClose={onClose}
      onConfirm={() =>
        tx.send((sdk, options) => sdk.bounties.prove(id, options), { success: outcomeOf, onDone: onClose })
      }
    >
      <Query of={sector}>
        {({ state, warning, checkedAt }) => (
          <>
            <Facts>
              <Fact label="The sector now">{state}</Fact>
              <Fact label="Last checked">
                <Epoch value={checkedAt} relative />
              </Fact>
            </Facts>
            {warning && <Notice tone="warn">{warning}</Notice>}
          </>
        )}
      </Query>
    </Confirm>
  );
}

function CloseDialog({ claim: { id }, onClose }: DialogProps): ReactNode {
  const tx = useTransaction();
  return (
    <Confirm
      title={`Close claim ${id}`}
      description="It was not published in time. Closing burns its bond, and frees the budget that it holds. You pay only gas."
      confirm="Close the claim"
      action={tx}
      onClose={onClose}
      onConfirm={() =>
        tx.send((sdk, options) => sdk.bounties.prove(id, options), { success: outcomeOf, onDone: onClose })
      }
    />
  );
}

function QuitDialog({ claim: { id, provider, stake }, onClose }: DialogProps): ReactNode {
  const tx = useTransaction();
  const sign = useSigner();
  const outcome = { success: `Claim ${id} is closed.`, onDone: onClose };
  return (
    <Confirm
      danger
      title={`Give up claim ${id}`}
      description={`${provider} keeps what it has earned, and cannot claim this bounty again for 7 days.`}
      confirm="Give up and burn the bond"
      action={tx}
      onClose={onClose}
      onConfirm={() => tx.send((_sdk, options) => sign(options, (signer) => quitClaim(signer, id)), outcome)}
    >
      <Facts>
        <Fact label="Burnt for good" total>
          <Fil value={stake} />
        </Fact>
      </Facts>
    </Confirm>
  );
}
