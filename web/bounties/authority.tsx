// Who may act for a miner, and how a wallet comes to.
import type { ReactNode } from "react";
import { useNetwork, useWallet } from "../data/index.ts";
import { CopyText, Notice, Query } from "../ui/index.ts";
import { BecomeOperator } from "./local.tsx";
import { useActsFor, useMinerName } from "./miner.ts";

/** With these the command needs no node. */
const NETWORK_FLAGS: Record<number, string> = { 314: " --network mainnet", 314159: " --network calibration" };

export function Command({ children }: { children: string }): ReactNode {
  const flag = NETWORK_FLAGS[useNetwork().chainId] ?? "";
  return (
    <div className="bounties-command">
      <CopyText full value={children + flag} label="command" />
    </div>
  );
}

/** Shows its children if the wallet acts for the miner, and otherwise how the miner can name it. */
export function ActsFor({ miner, children }: { miner?: number; children: ReactNode }): ReactNode {
  const query = useActsFor(miner);
  if (miner === undefined) return <p className="muted">Give the miner's ID, such as f01234.</p>;
  return (
    <Query of={query}>
      {({ result, refusal }) => {
        if (refusal !== undefined) return <Notice tone="warn">{refusal}</Notice>;
        return result ? children : <NameOperator miner={miner} />;
      }}
    </Query>
  );
}

function NameOperator({ miner }: { miner: number }): ReactNode {
  const { address = "0x" } = useWallet();
  const { contracts, local } = useNetwork();
  const name = useMinerName()(miner);
  return (
    <div className="stack">
      <Notice tone="warn">This wallet does not act for {name}.</Notice>
      <p>
        The miner's owner, worker and control addresses do, and any of them can name one 0x wallet as its operator. To
        name this one, run this with such a key in <code>HOLDFAST_PRIVATE_KEY</code>:
      </p>
      <Command>{`holdfast bounty operator ${address} --provider ${name}`}</Command>
      <p className="muted small">
        From an f1 or f3 address, call <code>setOperator</code> on{" "}
        <CopyText value={contracts.ReplicaBounties} label="contract's address" /> through Lotus. An operator cannot
        redirect the miner's earnings. This page notices when it is done.
      </p>
      {local?.providers.includes(name) && <BecomeOperator miner={miner} address={address} />}
    </div>
  );
}
