import { setMaxListeners } from "node:events";
import { join } from "node:path";
import { peerIdFromPrivateKey } from "@libp2p/peer-id";
import type { CID } from "multiformats/cid";
import pLimit from "p-limit";
import type { Logger } from "pino";
import { type Address, getAddress } from "viem";
import { createLotus } from "../../chain/lotus.ts";
import { formatActorId } from "../../formats/address.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Peer } from "../../oracle/network/dial.ts";
import type { DevChain, MinerHandle } from "../chain/types.ts";
import type { IndexRecord } from "../ipni/records.ts";
import type { ProviderContext } from "./context.ts";
import { type Deal, DealBook, MARKET_DEALS } from "./deals.ts";
import { DIRECT_DEALS, type DirectDeal } from "./direct/proposal.ts";
import { directRoutes } from "./direct/routes.ts";
import { runDirectDeal } from "./direct/run.ts";
import { dealTaker } from "./market/acceptance.ts";
import { watchContractDeals } from "./market/contract-deals.ts";
import { createDesk } from "./market/desk.ts";
import { listen, type Listeners, type Ports, publicAddresses } from "./network/listeners.ts";
import { LOOPBACK } from "./network/relay.ts";
import { createRoutes } from "./network/routes.ts";
import { headEpoch } from "./node.ts";
import { runDeal } from "./pipeline/run.ts";
import { Sealer } from "./pipeline/sealer.ts";
import { type ProviderKind, type ProviderProfile, withDefaults } from "./profiles.ts";
import { announcedRecords } from "./retrieval/announcing.ts";
import { Copies } from "./retrieval/copies.ts";
import { ProviderState } from "./state.ts";

export const MISBEHAVIOURS = [
  "fault",
  "recover",
  "terminate",
  "offline",
  "online",
  "corrupt",
  "refuse",
  "accept",
] as const;
export type Misbehaviour = (typeof MISBEHAVIOURS)[number];

export interface ProviderOptions {
  /** This provider's own folder. */
  dir: string;
  profile: ProviderProfile;
  chain: Pick<DevChain, "rpcUrl" | "registerMiner">;
  log: Logger;
  /** Lets it download payloads from the internet. */
  allowPublic?: boolean;
}

/** One simulated storage provider. Being offline is the same as being shut down, except that it still takes orders. */
export class Provider {
  readonly id: number;
  readonly kind: ProviderKind;
  readonly #chain: ProviderOptions["chain"];
  readonly #state: ProviderState;
  readonly #context: ProviderContext;
  readonly #sealer: Sealer;
  readonly #copies: Copies;
  readonly #miner = Promise.withResolvers<MinerHandle>();
  readonly #inTurn = pLimit(1);
  readonly #runningDeals = new Map<Deal<unknown>, Promise<void>>();
  #online?: { session: AbortController; listeners?: Listeners };
  #registeredPort?: number;
  #stopped = false;

  private constructor(
    { profile, chain, log, allowPublic = false }: ProviderOptions,
    state: ProviderState,
    books: Pick<ProviderContext, "deals" | "directDeals">,
  ) {
    this.id = profile.id;
    this.kind = profile.kind;
    this.#chain = chain;
    this.#state = state;
    this.#context = {
      settings: withDefaults(profile),
      state,
      lotus: createLotus(chain.rpcUrl),
      miner: this.#miner.promise,
      ...books,
      allowPublic,
      log: log.child({ provider: formatActorId(profile.id) }),
    };
    this.#sealer = new Sealer(this.#context);
    this.#copies = new Copies(this.#context);
  }

  /** Carries on from whatever the folder holds. */
  static async start(options: ProviderOptions): Promise<Provider> {
    const deals = await DealBook.open(join(options.dir, "deals"), MARKET_DEALS);
    const directDeals = await DealBook.open(join(options.dir, "direct-deals"), DIRECT_DEALS);
    const state = await ProviderState.open(options.dir);
    const provider = new Provider(options, state, { deals, directDeals });
    await (state.offline ? provider.#register(state.ports) : provider.#goOnline());
    return provider;
  }

  /** What the chain says of it. */
  get peer(): Peer {
    const peerId = peerIdFromPrivateKey(this.#state.privateKey).toString();
    return { peerId, multiaddrs: [publicAddresses(this.#context, this.#state.ports).libp2p] };
  }

  get owner(): number {
    return this.#context.settings.owner;
  }

  /** What its operator has switched off, and so knows of. */
  get conditions(): Pick<ProviderState, "offline" | "refusing"> {
    return this.#state;
  }

  get httpUrl(): string {
    return `http://${LOOPBACK}:${this.#state.ports.http}`;
  }

  /** The operator's view, which shows why a deal failed. Clients of real providers have no such thing. */
  deals(): readonly Readonly<Deal>[] {
    return this.#context.deals.all();
  }

  /** The same for MK2.0. */
  directDeals(): readonly Readonly<DirectDeal>[] {
    return this.#context.directDeals.all();
  }

  /** What the index has from it for a block. That stands while it is offline. */
  announced(cid: CID): Promise<IndexRecord[]> {
    return announcedRecords(this.#context, this.#state, this.#copies, cid);
  }

  /** Lets MK2.0 deals name this contract as their market, from now on and after a restart. */
  allowMarket(address: Address): Promise<void> {
    return this.#inTurn(() =>
      this.#state.save({ markets: [...new Set([...this.#state.markets, getAddress(address)])] }),
    );
  }

  /** Resolves once the change is in effect and would outlast a crash. */
  misbehave(action: Misbehaviour): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#stopped) throw new HoldfastError("provider-stopped", `${formatActorId(this.id)} has been stopped.`);
      switch (action) {
        case "fault":
          return this.#sealer.setHealth("faulty");
        case "terminate":
          return this.#sealer.setHealth("terminated");
        case "recover":
          await this.#sealer.setHealth("active");
          return this.#state.save({ corrupt: false });
        case "corrupt":
          return this.#state.save({ corrupt: true });
        case "refuse":
        case "accept":
          return this.#state.save({ refusing: action === "refuse" });
        case "offline":
          await this.#state.save({ offline: true });
          return this.#goOffline();
        case "online":
          if (!this.#online) await this.#goOnline();
          return this.#state.save({ offline: false });
      }
    });
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#inTurn(() => this.#goOffline());
    this.#sealer.close();
  }

  async #goOnline(): Promise<void> {
    const context = this.#context;
    const session = new AbortController();
    setMaxListeners(0, session.signal);
    const takeDeal = dealTaker(context, (deal) => this.#run(deal, runDeal));
    const direct = directRoutes(context, (deal) => this.#run(deal, runDirectDeal));

    this.#online = { session };
    try {
      const desk = createDesk(context, takeDeal, await headEpoch(context.lotus));
      const routes = createRoutes(context, desk, direct, this.#copies);
      const { privateKey, ports: preferred } = this.#state;
      const { ports } = (this.#online.listeners = await listen(context, { privateKey, preferred, desk, routes }));
      await this.#state.save({ ports });
      await this.#register(ports);
      if (context.settings.contractDeals) {
        await watchContractDeals(context, this.#chain.rpcUrl, takeDeal, session.signal);
      }
      for (const deal of context.deals.all()) this.#run(deal, runDeal);
      for (const deal of context.directDeals.all()) this.#run(deal, runDirectDeal);
    } catch (error) {
      await this.#goOffline();
      throw error;
    }
  }

  async #goOffline(): Promise<void> {
    const online = this.#online;
    this.#online = undefined;
    online?.session.abort();
    await Promise.all([online?.listeners?.close(), ...this.#runningDeals.values()]);
  }

  #run<Params>(
    deal: Deal<Params>,
    run: (context: ProviderContext, sealer: Sealer, deal: Deal<Params>, signal: AbortSignal) => Promise<void>,
  ): void {
    if (!this.#online || this.#runningDeals.has(deal)) return;
    const running = run(this.#context, this.#sealer, deal, this.#online.session.signal);
    this.#runningDeals.set(deal, running);
    void running.then(() => this.#runningDeals.delete(deal));
  }

  async #register(ports: Ports): Promise<void> {
    if (ports.libp2p === this.#registeredPort) return;
    const { id, owner } = this.#context.settings;
    const peerId = peerIdFromPrivateKey(this.#state.privateKey).toMultihash().bytes;
    const multiaddrs = [publicAddresses(this.#context, ports).libp2p.bytes];
    this.#miner.resolve(await this.#chain.registerMiner({ id, owner, peerId, multiaddrs }));
    this.#registeredPort = ports.libp2p;
  }
}
