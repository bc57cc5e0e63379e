// Names a miner's operator and payee.
import { type ReactNode, useState } from "react";
import { zeroAddress } from "viem";
import { nameAgent } from "../../client/bounty-calls.ts";
import { useTransaction, useWallet } from "../data/index.ts";
import { Button, Dialog, DialogActions, Form, Input, Notice, parse, useField } from "../ui/index.ts";
import { trial, useChainQuery, useSigner } from "./chain.ts";
import { useMinerName } from "./miner.ts";

type Role = "operator" | "payee";

const ROLES = {
  operator: "It can claim, publish, give up and withdraw for the miner, and replaces the operator that there is.",
  payee: "All of the miner's earnings go to it instead of the owner. A payment to a wrong address is lost.",
};

export function Agents({ miner }: { miner: number }): ReactNode {
  const { address: account = zeroAddress } = useWallet();
  const name = useMinerName()(miner);
  const [role, setRole] = useState<Role>();
  // The contract has no view of who controls or owns a miner, so the calls are tried.
  const { data: may } = useChainQuery(["may-name", miner, account], async (to) => {
    const { abi, address } = to.contracts.bounties;
    const isAllowed = async (functionName: "setOperator" | "setPayee"): Promise<boolean> => {
      const call = { abi, address, account, functionName, args: [BigInt(miner), account] } as const;
      return (await trial(to, () => to.lotus.simulateContract(call))).refusal === undefined;
    };
    const [operator, payee] = await Promise.all([isAllowed("setOperator"), isAllowed("setPayee")]);
    return { operator, payee };
  });
  return (
    <>
      <Notice tone="good">This wallet acts for {name}, so it can claim, publish and withdraw.</Notice>
      {may?.operator && (
        <div className="row">
          <Button onClick={() => setRole("operator")}>Name an operator</Button>
          {may.payee && <Button onClick={() => setRole("payee")}>Name a payee</Button>}
        </div>
      )}
      {may && !may.payee && (
        <p className="muted small">
          {!may.operator && "Only the miner's owner, worker or a control address can name another operator. "}
          Only its owner can name a payee.
        </p>
      )}
      {role && <NameDialog miner={miner} role={role} onClose={() => setRole(undefined)} />}
    </>
  );
}

function NameDialog({ miner, role, onClose }: { miner: number; role: Role; onClose: () => void }): ReactNode {
  const tx = useTransaction();
  const sign = useSigner();
  const name = useMinerName()(miner);
  const field = useField("", parse.optional(parse.address));
  const nominate = (): unknown =>
    tx.send((_sdk, options) => sign(options, (signer) => nameAgent(signer, miner, role, field.value ?? zeroAddress)), {
      success: `${name} has ${field.value ? "a new" : "no"} ${role} now.`,
      onDone: onClose,
    });
  return (
    <Dialog title={`Name the ${role} of ${name}`} description={ROLES[role]} onClose={onClose}>
      <Form onSubmit={nominate}>
        <Input label="Address" hint="A 0x or f410 address, or nothing to have none." field={field} />
        <DialogActions confirm={field.text.trim() ? "Name it" : `Have no ${role}`} action={tx} onClose={onClose} />
      </Form>
    </Dialog>
  );
}
