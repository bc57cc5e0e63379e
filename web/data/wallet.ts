import { useQuery } from "@tanstack/react-query";
import { type Chain, custom, defineChain, type Hex, http, type PublicClient } from "viem";
import { type Config, createConfig, injected, useConfig, useConnection, usePublicClient } from "wagmi";
import { connect, disconnect, getConnection, switchChain } from "wagmi/actions";
import { HoldfastError } from "../../client/index.ts";
import { NO_RPC } from "./explain.ts";
import { chooseFundedAccount, FUNDED_ID, fundedConnector } from "./funded.ts";
import { MAINNET_CHAIN_ID, type Network, useNetwork } from "./network.ts";
import { currentSession, signInToPlayground } from "./session.ts";

export interface Wallet {
  address?: Hex;
  /** Of the wallet, such as "MetaMask". */
  name?: string;
  /** While the last visit's wallet is being looked for. */
  isRestoring: boolean;
  isWrongNetwork: boolean;
  /** Asks the wallet to switch to the node's chain, and to add it if it does not know it. */
  switchNetwork: () => Promise<unknown>;
  disconnect: () => Promise<void>;
  /** On the local network. It also takes a playground key, unless the tab has a key. */
  connectFunded: (index: number) => Promise<void>;
}

/** The chain is the node's own description of it, so that no library's list of public RPCs is ever used. */
export function walletConfig({ chainId, name, rpc, local }: Network): Config {
  const chain: Chain = defineChain({
    id: chainId,
    name,
    nativeCurrency: { name: "Filecoin", symbol: chainId === MAINNET_CHAIN_ID ? "FIL" : "tFIL", decimals: 18 },
    rpcUrls: { default: { http: rpc ? [rpc] : [] } },
  });
  const refuse = (): Promise<never> => Promise.reject(new HoldfastError("no-rpc", NO_RPC));
  return createConfig({
    chains: [chain],
    connectors: [injected(), ...(local ? [fundedConnector(chain, local)] : [])],
    transports: { [chainId]: rpc ? http(rpc, { retryCount: 0 }) : custom({ request: refuse }, { retryCount: 0 }) },
    batch: { multicall: false },
    cacheTime: 0,
    ccipRead: false,
  });
}

export function useWallet(): Wallet {
  const config = useConfig();
  const { chainId } = useNetwork();
  const connection = useConnection();
  const { isConnected } = connection;
  return {
    address: isConnected ? connection.address : undefined,
    name: connection.connector?.name,
    isRestoring: connection.isReconnecting,
    isWrongNetwork: isConnected && connection.chainId !== chainId,
    switchNetwork: () => switchChain(config, { chainId }),
    async disconnect() {
      // Otherwise wagmi would fall back on the wallet that was connected before.
      for (const { connector } of [...config.state.connections.values()]) await disconnect(config, { connector });
    },
    async connectFunded(index) {
      if (!currentSession().token) await signInToPlayground();
      chooseFundedAccount(index);
      const connector = config.connectors.find(({ id }) => id === FUNDED_ID);
      if (connector && getConnection(config).connector?.id !== FUNDED_ID) await connect(config, { connector });
    },
  };
}

/** viem's client for the node's public RPC, for what the SDK does not wrap. */
export function useChain(): PublicClient {
  return usePublicClient() as PublicClient;
}

/** In attoFIL. Undefined while it is unknown, as it stays if the node names no RPC. */
export function useBalance(address: Hex | undefined): bigint | undefined {
  const chain = useChain();
  const { rpc } = useNetwork();
  return useQuery({
    queryKey: ["balance", address],
    queryFn: () => chain.getBalance({ address: address as Hex }),
    enabled: address !== undefined && rpc !== null,
  }).data;
}
