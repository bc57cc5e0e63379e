import { Check, LogOut, Wallet } from "lucide-react";
import type { ReactNode } from "react";
import type { Hex } from "viem";
import { type Connector, useConfig, useConnection, useConnectors } from "wagmi";
import { connect } from "wagmi/actions";
import { toFilecoinAddress } from "../../client/index.ts";
import { NO_RPC } from "../data/explain.ts";
import { FUNDED_ID } from "../data/funded.ts";
import { useAction, useBalance, useNetwork, useWallet } from "../data/index.ts";
import { MAINNET_CHAIN_ID } from "../data/network.ts";
import { SwitchNetwork } from "../ui/action-status.tsx";
import { ActionStatus, Button, CopyText, Dialog, Fact, Facts, Fil, Notice, shorten } from "../ui/index.ts";

export function WalletDialog({ onClose }: { onClose: () => void }): ReactNode {
  const { rpc, local } = useNetwork();
  const config = useConfig();
  const wallet = useWallet();
  const { connector: current } = useConnection();
  const installed = useInstalledWallets();
  const action = useAction();
  const { address } = wallet;
  const choose = (work: () => Promise<unknown>): void => void action.run(work, { onDone: onClose });
  const others = installed.filter(({ uid }) => !address || uid !== current?.uid);

  return (
    <Dialog
      title={address ? "Your wallet" : "Connect a wallet"}
      description={address ? wallet.name : "You need one to pay, vote or claim. Reading needs none."}
      onClose={onClose}
    >
      {!rpc && <Notice tone="warn">{NO_RPC}</Notice>}
      {address && <Account address={address} onClose={onClose} />}
      {others.map((connector) => (
        <button
          key={connector.uid}
          type="button"
          className="choice"
          onClick={() => choose(() => wallet.disconnect().then(() => connect(config, { connector })))}
        >
          {connector.icon?.startsWith("data:image/") ? <img src={connector.icon} alt="" /> : <Wallet aria-hidden />}
          {connector.id === "injected" ? "Browser wallet" : connector.name}
        </button>
      ))}
      {!address && installed.length === 0 && (
        <Notice tone="neutral">This browser has no wallet. Any Ethereum wallet extension works with Filecoin.</Notice>
      )}
      {action.busy && (
        <p role="status" className="muted">
          Waiting for the wallet…
        </p>
      )}
      <ActionStatus of={action} />
      {local && (
        <section className="stack tight">
          <h3>Use a funded account</h3>
          <p className="muted small">They hold test FIL and sign without asking. Their keys are public.</p>
          <div className="choices">
            {local.accounts.map(({ address: each }, index) => (
              <button
                key={each}
                type="button"
                className="choice"
                aria-current={each === address}
                onClick={() => choose(() => wallet.connectFunded(index))}
              >
                <span>
                  Account {index + 1} <code className="muted">{shorten(each)}</code>
                </span>
                {each === address && <Check aria-hidden />}
              </button>
            ))}
          </div>
        </section>
      )}
    </Dialog>
  );
}

/** Those that announce themselves by EIP-6963, or failing any, `window.ethereum`. */
function useInstalledWallets(): Connector[] {
  const connectors = useConnectors().filter(({ id }) => id !== FUNDED_ID);
  const announced = connectors.filter(({ id }) => id !== "injected");
  return announced.length === 0 && "ethereum" in window ? connectors : announced;
}

function Account({ address, onClose }: { address: Hex; onClose: () => void }): ReactNode {
  const { name, chainId } = useNetwork();
  const { isWrongNetwork, disconnect } = useWallet();
  const balance = useBalance(address);
  return (
    <>
      {isWrongNetwork && (
        <Notice tone="warn" action={<SwitchNetwork />}>
          It is on another network.
        </Notice>
      )}
      <Facts>
        <Fact label="Address">
          <CopyText value={address} label="address" />
        </Fact>
        <Fact label="Filecoin address">
          <CopyText
            value={toFilecoinAddress(address, chainId === MAINNET_CHAIN_ID ? "f" : "t")}
            label="Filecoin address"
          />
        </Fact>
        <Fact label={`Balance on ${name}`}>{balance === undefined ? "Unknown" : <Fil value={balance} />}</Fact>
      </Facts>
      <div className="row">
        <Button icon={LogOut} onClick={() => void disconnect().then(onClose)}>
          Disconnect
        </Button>
      </div>
    </>
  );
}
