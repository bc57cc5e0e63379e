import type { ReactNode } from "react";
import { formatFil } from "../../client/index.ts";
import { MAX_DURATION } from "../../client/limits.ts";
import { useNodeQuery, useTransaction, useWallet } from "../data/index.ts";
import {
  Dialog,
  DialogActions,
  Epoch,
  Fact,
  Facts,
  Fil,
  Form,
  Input,
  NeedsWallet,
  Notice,
  parse,
  Query,
  roundFil,
  roundSpan,
  shorten,
  useField,
} from "../ui/index.ts";
import { type Ledger, trialRefund } from "./ledger.ts";
import { useReaders } from "./readers.ts";

interface Props {
  ledger: Ledger;
  onClose: () => void;
}

export function TopUpDialog({ ledger: { id, rate, duration, liveCopies, endsAt }, onClose }: Props): ReactNode {
  const tx = useTransaction(`top-up ${id}`);
  const by = useField("1 year", (text) => {
    const epochs = parse.duration(text);
    if (duration + epochs > MAX_DURATION) throw new Error("The whole term is 100 years at most.");
    return epochs;
  });
  const epochs = by.value ?? 0;
  const amount = rate * BigInt(liveCopies * epochs);
  const submit = (): Promise<boolean> =>
    tx.send((sdk, options) => sdk.extend(id, epochs, options), {
      success: `Request ${id} lasts ${roundSpan(epochs)} longer.`,
      onDone: onClose,
    });
  return (
    <Dialog title={`Top up request ${id}`} description="Anyone may, at the request's own rate." onClose={onClose}>
      <NeedsWallet to="top up">
        <Form onSubmit={submit}>
          <Input label="Keep it longer by" field={by} readOnly={tx.busy} hint="Such as 90 days or 2 years." />
          <Facts>
            <Fact label="Copies">{liveCopies}</Fact>
            {endsAt !== null && (
              <Fact label="Then paid until">{by.value ? <Epoch value={endsAt + epochs} /> : "–"}</Fact>
            )}
            <Fact label="You pay now" total>
              {by.value ? <Fil value={amount} /> : "–"}
            </Fact>
          </Facts>
          <p className="muted small">
            {by.value && `Exactly ${formatFil(amount)}, plus gas. `}It pays only for proven time. What is not earned
            goes back to all who paid in, each by their share.
          </p>
          <DialogActions confirm="Sign" action={tx} onClose={onClose} />
        </Form>
      </NeedsWallet>
    </Dialog>
  );
}

export function RefundDialog({ ledger, onClose }: Props): ReactNode {
  const { id, phase, requester, committed } = ledger;
  const { address } = useWallet();
  const readers = useReaders();
  const tx = useTransaction();
  const isOpen = phase === "open";
  const isBarred = isOpen && address?.toLowerCase() !== requester.toLowerCase();
  const due = useNodeQuery(["refund", id, phase, address], () => trialRefund(readers, ledger, address ?? requester), {
    enabled: address !== undefined && !isBarred,
  });
  const confirm = (): Promise<boolean> =>
    tx.send((sdk, options) => sdk.refund(id, options), {
      success: ({ amount, cancelled }) =>
        `${cancelled ? "Cancelled. " : isOpen ? "It was accepted meanwhile, and goes on. " : ""}${roundFil(amount)} is back in your wallet.`,
      onDone: onClose,
    });
  const description = isOpen
    ? "The oracle has not accepted it, so the whole budget comes back and nothing is stored."
    : "This takes back your share of what is neither earned nor committed. If you made the request, it also gives up any copy that has gone unrepaired for over a month.";
  return (
    <Dialog title={`${isOpen ? "Cancel" : "Refund"} request ${id}`} description={description} onClose={onClose}>
      <NeedsWallet to={isOpen ? "cancel" : "take a refund"}>
        {isBarred ? (
          <Notice tone="warn">Only the wallet that made it, {shorten(requester)}, can cancel it.</Notice>
        ) : (
          <Query of={due}>
            {(amount) =>
              amount === 0n && !isOpen && !tx.busy ? (
                <Notice>
                  Nothing is due to this wallet now.{" "}
                  {committed > 0n && `${roundFil(committed)} is committed to the rest of the term.`}
                </Notice>
              ) : (
                <>
                  <Facts>
                    <Fact label="You get back" total>
                      <Fil value={amount} />
                    </Fact>
                  </Facts>
                  <p className="muted small">The transaction costs gas.</p>
                  <DialogActions confirm="Sign" action={tx} onClose={onClose} onConfirm={confirm} />
                </>
              )
            }
          </Query>
        )}
      </NeedsWallet>
    </Dialog>
  );
}
