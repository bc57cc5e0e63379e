// The way to client's own callers, for what the SDK does not wrap: previews, pausing, quitting and naming agents.
import type { UseQueryResult } from "@tanstack/react-query";
import { type Config, useConfig } from "wagmi";
import type { Signer } from "../../client/bounty-calls.ts";
import { type CallOptions, HoldfastError } from "../../client/index.ts";
import { type Connection, openConnection, signing } from "../../client/sdk/connection.ts";
import { guarded } from "../../client/sdk/errors.ts";
import { ANYWHERE } from "../../client/sdk/platform.ts";
import { explain, useNetwork, useNodeQuery } from "../data/index.ts";
import type { QueryOptions } from "../data/queries.ts";
import { settingsOf } from "../data/sdk.ts";
import { currentSession } from "../data/session.ts";
import { relativeSpan } from "../ui/index.ts";

export type OnChain = <T>(work: (to: Connection) => Promise<T>) => Promise<T>;
type Signing = <T>(options: CallOptions, work: (signer: Signer) => Promise<T>) => Promise<T>;

/** What a call would give, or the contract's reason for refusing it. */
export type Trial<T> = { result: T; refusal?: undefined } | { result?: undefined; refusal: string };

let connecting: Promise<Connection> | undefined;

/** One serves the whole tab: nothing here uses the key, and the wallet is asked for its account at each call. */
function open(config: Config): Promise<Connection> {
  connecting ??= openConnection(ANYWHERE, { ...settingsOf(currentSession(), config), token: undefined });
  connecting.catch(() => (connecting = undefined));
  return connecting;
}

export function useOnChain(): OnChain {
  const config = useConfig();
  return (work) => guarded({}, async () => work(await open(config)));
}

/** For use within a transaction's `send`, whose options it takes. */
export function useSigner(): Signing {
  const onChain = useOnChain();
  return (options, work) => onChain((to) => signing(to, options, work));
}

export function useChainQuery<T>(
  key: unknown[],
  read: (to: Connection) => Promise<T>,
  { enabled = true, ...options }: QueryOptions = {},
): UseQueryResult<T> {
  const onChain = useOnChain();
  const { rpc } = useNetwork();
  return useNodeQuery(["bounties", ...key], () => onChain(read), { ...options, enabled: enabled && rpc !== null });
}

/** A refusal is an answer, while an RPC that is away stays an error. */
export async function trial<T>({ lotus }: Connection, work: () => Promise<T>): Promise<Trial<T>> {
  try {
    return { result: await guarded({}, work) };
  } catch (error) {
    if (!(error instanceof HoldfastError) || error.code !== "reverted") throw error;
    const head = Number(await lotus.getBlockNumber());
    const withTime = (text: string, epoch: string): string => `${text} (${relativeSpan(Number(epoch) - head)})`;
    return { refusal: explain(error).replace(/epoch (\d+)/g, withTime) };
  }
}
