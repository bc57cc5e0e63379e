import { type ReactNode, useState } from "react";
import { fundedUntil } from "../../client/bounty-rules.ts";
import { type BountyChanges, formatEpochs } from "../../client/index.ts";
import { useTransaction } from "../data/index.ts";
import { Dialog, DialogActions, Fact, Facts, Form, Notice } from "../ui/index.ts";
import { rateText, Runway } from "./rates.tsx";
import { TermInputs, type TermTexts, useTermFields } from "./term-fields.tsx";
import type { ChainBounty } from "./use-bounty.ts";

function textsOf({ replicas, baseRate, maxRate, seedUrl, endEpoch, epoch, providers }: ChainBounty): TermTexts {
  return {
    ...{ replicas: String(replicas), baseRate: rateText(baseRate), maxRate: rateText(maxRate), seedUrl },
    endsIn: endEpoch === null || endEpoch <= epoch ? "" : formatEpochs(endEpoch - epoch),
    providers: providers.join(", "),
  };
}

export function ChangeDialog({ bounty, onClose }: { bounty: ChainBounty; onClose: () => void }): ReactNode {
  const { id, live, epoch, state, shared } = bounty;
  const tx = useTransaction();
  const [initial] = useState(() => textsOf(bounty));
  const fields = useTermFields(initial);
  // What is untouched stays exactly as it is. Only an end that has passed cannot be kept.
  const isEdited = (name: keyof TermTexts): boolean => fields[name].text !== initial[name];
  const changes: BountyChanges = {
    ...(isEdited("replicas") && { replicas: fields.replicas.value }),
    ...(isEdited("baseRate") && { baseRate: fields.baseRate.value }),
    ...(isEdited("maxRate") && { maxRate: fields.maxRate.value }),
    ...(isEdited("seedUrl") && { seedUrl: fields.seedUrl.value }),
    ...(isEdited("providers") && { providers: fields.providers.value }),
    ...((isEdited("endsIn") || state === "ended") && { endsIn: fields.endsIn.value ?? null }),
  };

  const replicas = fields.replicas.value ?? bounty.replicas;
  const empty = { previous: 0, latest: 0, opensAt: 0, climbsFrom: 0, coveredUntil: 0, stake: 0n };
  const slots = Array.from({ length: replicas }, (_, index) => live.slots[index] ?? empty);
  const after = { ...live, slots, terms: { ...live.terms, replicas } };
  const outcome = { success: `Bounty ${id} has new terms.`, onDone: onClose };
  return (
    <Dialog
      wide
      title={`Change bounty ${id}`}
      description="Live claims keep their terms. Open slots go back to the starting rate."
      onClose={onClose}
    >
      <Form onSubmit={() => tx.send((sdk, options) => sdk.bounties.update(id, changes, options), outcome)}>
        {state === "ended" && <Notice tone="warn">This bounty has ended. New terms put it on offer again.</Notice>}
        {shared && (
          <Notice>
            Others have added money, so rates cannot rise, a list of miners can only be dropped, and slots open a day
            after a change.
          </Notice>
        )}
        <TermInputs fields={fields} size={bounty.pieceSize} />
        <Facts>
          <Fact label="Runway on these terms">
            <Runway until={fundedUntil(after, fields.maxRate.value ?? live.terms.maxRate, epoch)} epoch={epoch} />
          </Fact>
        </Facts>
        <DialogActions confirm="Change terms" action={tx} onClose={onClose} />
      </Form>
    </Dialog>
  );
}
