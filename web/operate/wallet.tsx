import type { ReactNode } from "react";
import type { OracleFunds } from "../../client/operating-schemas.ts";
import { Card, CopyText, Fact, Facts, Fil, NeedsRpc, Notice, Query, Stat, Stats } from "../ui/index.ts";
import { walletFinding } from "./findings.ts";
import { useFunds } from "./readings.ts";

const sumOf = (...amounts: string[]): bigint => amounts.reduce((sum, amount) => sum + BigInt(amount), 0n);

export function Wallet(): ReactNode {
  const funds = useFunds();
  if (funds?.data) return <Query of={funds}>{(data) => <Funds {...data} />}</Query>;
  return <Card>{funds ? <Query of={funds}>{() => null}</Query> : <NeedsRpc>{null}</NeedsRpc>}</Card>;
}

function Amount({ label, value }: { label: string; value: string }): ReactNode {
  return (
    <Fact label={label}>
      <Fil value={value} />
    </Fact>
  );
}

function Funds(funds: OracleFunds): ReactNode {
  const { address, balance, gasReserve, escrow, withdrawable } = funds;
  const { tone, text } = walletFinding(funds);
  return (
    <>
      {tone !== "good" && (
        <Notice tone={tone}>
          <strong>The oracle's wallet needs FIL.</strong> {text}
        </Notice>
      )}
      <Stats>
        <Stat label="In the wallet" hint="For gas and new deals">
          <Fil value={balance} />
        </Stat>
        <Stat label="In escrow" hint="For market deals">
          <Fil value={sumOf(escrow.locked, escrow.reserved, escrow.available)} />
        </Stat>
        <Stat label="To withdraw" hint="Owed by the contracts">
          <Fil value={sumOf(...Object.values(withdrawable))} />
        </Stat>
      </Stats>
      <div className="columns">
        <Card title="Wallet" description="Signs the oracle's transactions. Send FIL to this address to top it up.">
          <Facts>
            <Fact label="Address">
              <CopyText value={address} label="oracle's address" />
            </Fact>
            <Amount label="Balance" value={balance} />
            <Amount label="Least to keep for gas" value={gasReserve} />
          </Facts>
        </Card>
        <Card title="Escrow" description="A deal's whole price goes into the oracle's vault when it is proposed.">
          <Facts>
            <Amount label="Locked in deals" value={escrow.locked} />
            <Amount label="Reserved for proposals" value={escrow.reserved} />
            <Amount label="Available" value={escrow.available} />
            <Fact label="Vault">
              <CopyText value={escrow.vault} label="vault's address" />
            </Fact>
          </Facts>
        </Card>
        <Card
          title="To withdraw"
          description="The oracle moves these to its wallet by itself, so they seldom stay long."
        >
          <Facts>
            <Amount label="Earnings from requests" value={withdrawable.earnings} />
            <Amount label="Fees from jobs" value={withdrawable.jobFees} />
            <Amount label="Deposits of direct deals" value={withdrawable.deposits} />
          </Facts>
        </Card>
      </div>
    </>
  );
}
