// Money between the visitor's wallet and the DAO.
import { HandCoins } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { Address } from "viem";
import { connectDao } from "../../client/dao.ts";
import { FIL } from "../../client/dao-names.ts";
import { formatFil } from "../../client/index.ts";
import { useBalance, useChain, useNetwork, useNodeQuery, useTransaction, useWallet } from "../data/index.ts";
import { ActionStatus, Button, Card, Dialog, DialogActions, Fact, Facts, Fil, Form, Input } from "../ui/index.ts";
import { NeedsWallet, parse, roundFil, useField } from "../ui/index.ts";
import { useDao } from "./context.ts";
import { Amount } from "./values.tsx";

export function FundButton({ suggested }: { suggested?: bigint }): ReactNode {
  const [isOpen, setIsOpen] = useState(false);
  return (
    <>
      <Button icon={HandCoins} onClick={() => setIsOpen(true)}>
        Add to the treasury
      </Button>
      {isOpen && <FundDialog suggested={suggested} onClose={() => setIsOpen(false)} />}
    </>
  );
}

function FundDialog({ suggested, onClose }: { suggested?: bigint; onClose: () => void }): ReactNode {
  const { address, treasury } = useDao();
  const balance = useBalance(useWallet().address);
  const tx = useTransaction(`gift ${address}`);
  const amount = useField(suggested ? formatFil(suggested) : "", (text) => {
    const value = parse.fil(text);
    if (balance !== undefined && value > balance) throw new Error(`Your account has only ${roundFil(balance)}.`);
    return value;
  });
  const gift = amount.value ?? 0n;
  const give = (): Promise<boolean> =>
    tx.send((sdk, options) => sdk.dao(address).fundTreasury(gift, options), {
      success: `You gave ${roundFil(gift)} to the treasury.`,
      onDone: onClose,
    });
  return (
    <Dialog
      title="Add to the treasury"
      description="This is a gift. It buys no vote, and is not tied to a proposal."
      onClose={onClose}
    >
      <NeedsWallet to="add to the treasury">
        <Form onSubmit={give}>
          <Input label="Amount" field={amount} placeholder="0.5 FIL" />
          <Facts>
            <Fact label="The treasury after it">
              <Fil value={BigInt(treasury) + gift} />
            </Fact>
            <Fact label="Can come back">Only by a vote of the members</Fact>
            <Fact label="You pay, plus gas" total>
              <Fil value={gift} exact />
            </Fact>
          </Facts>
          <DialogActions confirm="Give" action={tx} onClose={onClose} />
        </Form>
      </NeedsWallet>
    </Dialog>
  );
}

/** Shown only if the DAO owes the wallet FIL, or any of these tokens. */
export function Owed({ tokens }: { tokens: (string | null | undefined)[] }): ReactNode {
  const { address } = useDao();
  const { address: account } = useWallet();
  const { read } = connectDao(useChain(), address as Address);
  const currencies = [...new Set([FIL, ...tokens.map((token) => token ?? FIL)])] as Address[];
  const { data = [] } = useNodeQuery(
    ["owed", address, account, currencies],
    () => Promise.all(currencies.map(async (token) => ({ token, amount: await read.owed([token, account ?? FIL]) }))),
    { enabled: useNetwork().rpc !== null && account !== undefined },
  );
  const debts = data.filter(({ amount }) => amount > 0n);
  if (debts.length === 0) return null;
  return (
    <Card
      title="The DAO owes you"
      description="Released deposits, rewards and payments wait here until you collect them."
    >
      {debts.map(({ token, amount }) => (
        <Debt key={token} token={token === FIL ? undefined : token} amount={amount} />
      ))}
    </Card>
  );
}

function Debt({ token, amount }: { token?: Address; amount: bigint }): ReactNode {
  const { address } = useDao();
  const tx = useTransaction();
  const collect = (): Promise<boolean> =>
    tx.send((sdk, options) => sdk.dao(address).collect({ ...options, token }), {
      success: (sent) => `You collected ${token ? "the tokens" : roundFil(sent.amount)}.`,
    });
  return (
    <>
      <div className="row spread">
        <strong>
          <Amount value={amount} token={token} />
        </strong>
        <Button busy={tx.busy} onClick={() => void collect()}>
          Collect
        </Button>
      </div>
      <ActionStatus of={tx} />
    </>
  );
}
