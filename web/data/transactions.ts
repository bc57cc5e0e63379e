import { useState } from "react";
import { useConfig } from "wagmi";
import { getConnection } from "wagmi/actions";
import { type CallOptions, type Holdfast, HoldfastError, type Progress } from "../../client/index.ts";
import { type ActionState, type Outcome, useAction } from "./actions.ts";
import { codeOf, explain } from "./explain.ts";
import { useSdk } from "./sdk.ts";
import { useWallet } from "./wallet.ts";

export interface Transaction extends ActionState {
  /** As an action's `run`. The options must be passed on to the SDK's call. */
  send: <T>(work: (sdk: Holdfast, options: CallOptions) => Promise<T>, outcome?: Outcome<T>) => Promise<boolean>;
}

const STILL_PAYING = "Your earlier payment for this is still under way, in your wallet or on chain. Wait for it first.";
const OTHER_ACCOUNT = "Your wallet changed accounts meanwhile, so this was not signed. Check it and try again.";

/** Kept outside the forms, since a dialog can be hidden and opened again while its payment is being mined. */
const payments = new Set<string>();

addEventListener("beforeunload", (event) => void (payments.size > 0 && event.preventDefault()));

/** An action that the wallet signs. If it pays, `payment` names what for, and the tab makes one such at a time. */
export function useTransaction(payment?: string): Transaction {
  const { run, ...state } = useAction();
  const [progress, setProgress] = useState<Progress>();
  const { address } = useWallet();
  const config = useConfig();
  const openSdk = useSdk();

  const send: Transaction["send"] = (work, outcome) =>
    run(async () => {
      let sent: string | undefined;
      function onProgress(now: Progress): void {
        // What the page showed was for this account, and an upload may have taken an hour since.
        if (now.stage === "signing" && getConnection(config).address !== address) throw new Error(OTHER_ACCOUNT);
        if (now.stage === "mining") sent = now.transaction;
        setProgress(now);
      }

      setProgress(undefined);
      if (!address) throw new HoldfastError("no-wallet", "No wallet is connected.");
      if (payment && payments.has(payment)) throw new Error(STILL_PAYING);
      if (payment) payments.add(payment);
      try {
        return await work(await openSdk(), { onProgress });
      } catch (error) {
        throw sent ? afterMining(sent, error) : error;
      } finally {
        if (payment) payments.delete(payment);
      }
    }, outcome);

  return { ...state, progress: state.busy ? progress : undefined, send };
}

/** The SDK reads the result after mining, or sends a second call. Who took a failure there for all would pay again. */
function afterMining(transaction: string, cause: unknown): unknown {
  const mined = `Transaction ${transaction} went through`;
  const code = codeOf(cause) ?? "";
  if (code === "rejected") return new Error(`${mined}, but you declined the one after it.`, { cause });
  if (!["rpc-unreachable", "rpc-failed", "wallet-failed"].includes(code)) return cause;
  return new Error(`${mined}, so do not pay again. What came after it failed: ${explain(cause)}`, { cause });
}
