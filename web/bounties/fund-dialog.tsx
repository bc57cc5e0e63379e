import { type ReactNode, useState } from "react";
import { fundBounty } from "../../client/bounty-calls.ts";
import { fundedUntil } from "../../client/bounty-rules.ts";
import { formatFil, HoldfastError } from "../../client/index.ts";
import { EPOCHS_PER_DAY, useTransaction, useWallet } from "../data/index.ts";
import {
  Checkbox,
  Dialog,
  DialogActions,
  Fact,
  Facts,
  Fil,
  Form,
  Input,
  NeedsWallet,
  Notice,
  parse,
  plural,
  roundFil,
  useField,
} from "../ui/index.ts";
import { useSigner } from "./chain.ts";
import { monthly, roundUp, Runway } from "./rates.tsx";
import { type ChainBounty, isSame, type ShownBounty } from "./use-bounty.ts";

export function whyNoFunding({ state }: ShownBounty): string | undefined {
  if (state === "open" || state === "suspended") return undefined;
  return `It takes no more funds, since it ${state === "ended" ? "has" : "is"} ${state}.`;
}

export function FundDialog({ bounty, onClose }: { bounty: ChainBounty; onClose: () => void }): ReactNode {
  const { live, epoch, replicas, providers } = bounty;
  const { maxRate } = live.terms;
  const { address } = useWallet();
  const tx = useTransaction(`funds ${bounty.id}`);
  const sign = useSigner();
  const [despiteClaims, setDespiteClaims] = useState(false);
  const [firstRevision] = useState(live.revision);
  const day = maxRate * BigInt(replicas * EPOCHS_PER_DAY);
  const field = useField(day > 0n ? formatFil(roundUp(365n * day)) : "", (text) => {
    const amount = parse.fil(text);
    if (amount <= day) throw new Error(`This must be more than a day of every copy, which is ${formatFil(day)}.`);
    return amount;
  });
  const amount = field.value ?? 0n;
  const hasDearClaims = tx.error instanceof HoldfastError && tx.error.revert?.name === "ClaimsExceedTerms";

  // The contract refuses if the terms are no longer those on screen.
  const fund = (): unknown =>
    tx.send((_sdk, options) => sign(options, (signer) => fundBounty(signer, live, amount, despiteClaims)), {
      success: `Added ${roundFil(amount)} to bounty ${bounty.id}.`,
      onDone: onClose,
    });

  return (
    <Dialog title={`Add funds to bounty ${bounty.id}`} onClose={onClose}>
      <NeedsWallet to="add funds">
        <Form onSubmit={fund}>
          <Input label="Amount" hint="In FIL. Gas is extra." field={field} />
          {live.revision !== firstRevision && (
            <Notice tone="warn">The terms have changed since you opened this. These are the new ones.</Notice>
          )}
          <Facts>
            <Fact label="It keeps">
              {plural(replicas, "copy", "copies")}, at up to <Fil value={monthly(maxRate)} /> a month each
            </Fact>
            <Fact label="Miners">{providers.join(", ") || "Any"}</Fact>
            <Fact label="Runway now">
              <Runway until={bounty.runway.atMaxRate} epoch={epoch} />
            </Fact>
            <Fact label="Runway after">
              <Runway until={fundedUntil({ ...live, balance: live.balance + amount }, maxRate, epoch)} epoch={epoch} />
            </Fact>
            <Fact label="You pay" total>
              <Fil value={amount} />
            </Fact>
          </Facts>
          <p className="muted small">
            {isSame(bounty.funder, address)
              ? "Cancelling gives back your share of whatever no claim holds."
              : "You can take back your share of what is left once the bounty is cancelled, has ended, or has had no copy for 90 days. From now on its funder cannot raise the rates."}
          </p>
          {(hasDearClaims || despiteClaims) && (
            <Checkbox label="Share the cost of those claims" checked={despiteClaims} onChange={setDespiteClaims} />
          )}
          <DialogActions confirm="Add funds" action={tx} onClose={onClose} />
        </Form>
      </NeedsWallet>
    </Dialog>
  );
}
