import { HoldfastError } from "../../client/index.ts";

export const NO_RPC =
  "This node names no public Filecoin RPC, so this page cannot read the chain directly or send transactions. " +
  "Its operator can name one with the public_rpc_url setting.";

const NO_FUNDS = "This account has too little FIL for the payment and its gas. Nothing was sent.";
const LACKS_FUNDS = /insufficient ?(funds|balance)|not enough funds|exceeds the balance/i;
const RAW_REVERT = /^The contract refused the call: \w+\(/;
const USER_REJECTED = 4001;
const ALREADY_ASKING = -32002;

const SENTENCES: Record<string, string> = {
  rejected: "You declined the request in your wallet. Nothing was sent.",
  "wrong-network": "Your wallet is on another network than this node. Switch it and try again; nothing was sent.",
  "no-wallet": "Connect a wallet first, and unlock it if it is locked.",
  "no-rpc": NO_RPC,
  "node-unreachable": "The node cannot be reached. Check that it is running, and your connection.",
};

export function codeOf(error: unknown): string | undefined {
  return error instanceof HoldfastError ? error.code : undefined;
}

/** A plain sentence for whatever was thrown. */
export function explain(error: unknown): string {
  if (!(error instanceof HoldfastError)) return explainForeign(error);
  const { code, message, revert } = error;
  // Only the wallet's network is the user's to switch.
  if (code === "wrong-network" && !message.startsWith("The wallet")) return message;
  if (["wallet-failed", "rpc-failed", "reverted"].includes(code) && !revert && LACKS_FUNDS.test(message)) {
    return NO_FUNDS;
  }
  if (revert && RAW_REVERT.test(message))
    return `The contract refused this: ${wordsOf(revert.name)}. Nothing was paid.`;
  return SENTENCES[code] ?? message;
}

/** Wallets throw plain objects as often as errors. */
function explainForeign(error: unknown): string {
  const { code, details, shortMessage, message } = Object(error) as Record<string, unknown>;
  if (code === USER_REJECTED) return explain(new HoldfastError("rejected", ""));
  if (code === ALREADY_ASKING) return "Your wallet is already showing a request. Open it and answer that one first.";
  const text = [details, shortMessage, message].find((each) => typeof each === "string" && each !== "");
  return typeof text === "string" ? (text.split("\n", 1)[0] ?? text) : "Something failed, and gave no reason.";
}

/** "VotingClosed" gives "voting closed". */
export function wordsOf(name: string): string {
  return name.replace(/(?<=[a-z\d])(?=[A-Z])/g, " ").toLowerCase();
}
