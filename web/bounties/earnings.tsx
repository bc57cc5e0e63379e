import type { ReactNode } from "react";
import { encodeFunctionData, zeroAddress } from "viem";
import { type Signer, transact } from "../../client/bounty-calls.ts";
import { explainRefusal } from "../../client/bounty-refusals.ts";
import { useNetwork, useTransaction, useWallet } from "../data/index.ts";
import { ActionStatus, Button, CopyText, Fact, Facts, Fil, Notice, Query, roundFil } from "../ui/index.ts";
import { trial, useChainQuery, useSigner } from "./chain.ts";
import { LocalAid } from "./local.tsx";
import { useActsFor, useMinerName } from "./miner.ts";
import { isSame } from "./use-bounty.ts";

/** For a claimant that no longer acts for the miner. */
function withdrawBonds(signer: Signer): Promise<unknown> {
  const { abi, address: to } = signer.contracts.bounties;
  const data = encodeFunctionData({ abi, functionName: "withdrawBonds", args: [signer.account.address] });
  return transact(signer, { to, data });
}

export function Earnings({ miner }: { miner: number }): ReactNode {
  const { address } = useWallet();
  const { local } = useNetwork();
  const name = useMinerName()(miner);
  const tx = useTransaction();
  const sign = useSigner();
  const actsFor = useActsFor(miner).data?.result;
  const owed = useChainQuery(["owed", miner, address], (to) =>
    trial(to, async () => {
      const { earningsOf, payeeOf, bondsOf } = to.contracts.bounties.read;
      const args = [BigInt(miner)] as const;
      const answers = Promise.all([earningsOf(args), payeeOf(args), address ? bondsOf([address]) : 0n]);
      const [earnings, payee, bonds] = await answers.catch(explainRefusal);
      return { earnings, bonds, payee: payee === zeroAddress ? undefined : payee };
    }),
  );

  const takeAll = (): unknown =>
    tx.send((sdk, options) => sdk.bounties.withdraw(name, options), {
      success: ({ earnings, bonds }) => `Withdrew ${roundFil(earnings)} of earnings and ${roundFil(bonds)} of bonds.`,
    });
  const takeBonds = (): unknown =>
    tx.send((_sdk, options) => sign(options, withdrawBonds), { success: "The bonds went back to your wallet." });

  return (
    <Query of={owed}>
      {({ result, refusal }) => {
        if (!result) return <Notice tone="warn">{refusal}</Notice>;
        const { earnings, bonds, payee } = result;
        const mayTake = actsFor === true || (payee !== undefined && isSame(payee, address));
        return (
          <>
            <Facts>
              <Fact label="Earnings" total>
                <Fil value={earnings} />
              </Fact>
              <Fact label="They go to">
                {payee ? <CopyText value={payee} label="payee's address" /> : "The miner's owner"}
              </Fact>
              {address && (
                <Fact label="Bonds returned to this wallet">
                  <Fil value={bonds} />
                </Fact>
              )}
            </Facts>
            {((earnings > 0n && mayTake) || bonds > 0n) && (
              <div className="row">
                <Button busy={tx.busy} onClick={mayTake ? takeAll : takeBonds}>
                  {mayTake ? "Withdraw" : "Withdraw the bonds"}
                </Button>
                {mayTake && earnings > 0n && bonds > 0n && (
                  <span className="muted small">It takes two transactions.</span>
                )}
              </div>
            )}
            <ActionStatus of={tx} />
            {earnings + bonds === 0n && <p className="muted small">There is nothing to withdraw now.</p>}
            {earnings > 0n && !mayTake && (
              <p className="muted small">Only its payee, or a wallet that acts for it, can withdraw the earnings.</p>
            )}
            {earnings === 0n && local?.providers.includes(name) && (
              <LocalAid>
                <p className="small">
                  A simulated miner withdraws by itself. To be first, take it offline under Time and providers before
                  you prove a claim, and bring it back afterwards.
                </p>
              </LocalAid>
            )}
          </>
        );
      }}
    </Query>
  );
}
