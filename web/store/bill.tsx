import { ShieldCheck, Undo2 } from "lucide-react";
import type { ReactNode } from "react";
import { formatFil, type Quote } from "../../client/index.ts";
import { EPOCHS_PER_DAY, useBalance, useWallet } from "../data/index.ts";
import { Duration, Fact, Facts, Fil, Notice, roundFil } from "../ui/index.ts";

/** Whether the wallet is known to lack the budget and some gas. */
export function useIsShort(amount: bigint | undefined): boolean {
  const balance = useBalance(useWallet().address);
  return amount !== undefined && balance !== undefined && balance <= amount;
}

export function Bill({ quote, isEstimate }: { quote?: Quote; isEstimate?: boolean }): ReactNode {
  const isShort = useIsShort(quote?.budget);
  const isFree = quote?.rate === 0n;
  return (
    <>
      <Facts>
        <Fact label="Copies">{quote?.replicas ?? "–"}</Fact>
        <Fact label="Term">{quote ? <Duration epochs={quote.duration} /> : "–"}</Fact>
        <Fact label="A copy, a day">{quote ? <Fil value={quote.rate * BigInt(EPOCHS_PER_DAY)} /> : "–"}</Fact>
        <Fact label={isEstimate ? "About" : "You pay now"} total>
          {quote ? <Fil value={quote.budget} /> : "–"}
        </Fact>
      </Facts>
      {quote && !isEstimate && (
        <p className="store-exact muted">
          {isFree ? "Only the network's gas." : `Exactly ${formatFil(quote.budget)}, plus gas.`}
        </p>
      )}
      {!isFree && (
        <ul className="store-points small">
          <li>
            <ShieldCheck aria-hidden />A contract holds the budget, and pays only for the time in which a copy is proven
            on chain.
          </li>
          <li>
            <Undo2 aria-hidden />
            Cancel before the oracle accepts, and all of it comes back. Later you can take back the share of any copy
            not proven in 21 days, and of unproven time as a term runs out.
          </li>
        </ul>
      )}
      {quote && isShort && (
        <Notice tone="warn">
          This wallet has too little FIL for {isFree ? "" : `${roundFil(quote.budget)} and `}gas.
        </Notice>
      )}
    </>
  );
}
