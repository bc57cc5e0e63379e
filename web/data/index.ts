export { type Action, type ActionState, type Transaction, useAction, useTransaction } from "./actions.ts";
export { codeOf, explain, wordsOf } from "./explain.ts";
export { refresh } from "./live.ts";
export { EPOCH_MS, EPOCHS_PER_DAY, EPOCHS_PER_HOUR, gatewayUrl, type Network, useNetwork } from "./network.ts";
export { panel, toast } from "./notices.ts";
export { useApi, useHead, useHealth, useNodeQuery, useSdkQuery } from "./queries.ts";
export { useSdk } from "./sdk.ts";
export { chooseProject, useSession } from "./session.ts";
export { useBalance, useChain, useWallet } from "./wallet.ts";
