import { join } from "node:path";
import type { Logger } from "pino";
import { formatActorId, parseActorId } from "../formats/address.ts";
import { HoldfastError } from "../formats/errors.ts";
import { quote } from "../formats/quote.ts";
import { startChain } from "./chain/start.ts";
import type { DevChain } from "./chain/types.ts";
import type { Find } from "./ipni/find.ts";
import { type LocalIndex, startIndex } from "./ipni/server.ts";
import { DEFAULT_PROFILES, type ProviderProfile } from "./providers/profiles.ts";
import { MISBEHAVIOURS, Provider } from "./providers/provider.ts";

export interface DevnetOptions {
  dir: string;
  /** Of the chain's RPC; 0 picks a free one. Providers and the index pick their own. */
  port: number;
  log: Logger;
  profiles?: ProviderProfile[];
  chain?: Partial<Parameters<typeof startChain>[0]>;
  /** Lets providers download payloads from the internet, and the index fetch advertisements there. */
  allowPublic?: boolean;
}

/** The local Filecoin network. */
export interface Devnet {
  chain: DevChain;
  providers: Provider[];
  /** The URL of its IPNI endpoint. */
  ipni: string;
  stop(): Promise<void>;
}

/** Starts the chain, its providers and the index, or resumes them from `dir`. */
export async function startDevnet(options: DevnetOptions): Promise<Devnet> {
  const { dir, port, log, profiles = DEFAULT_PROFILES, allowPublic } = options;
  checkProfiles(profiles);
  const chain = await startChain({ dir: join(dir, "chain"), port, log, ...options.chain });

  const starts = await Promise.allSettled(
    profiles.map((profile) => {
      return Provider.start({
        dir: join(dir, "providers", formatActorId(profile.id)),
        profile,
        chain,
        log,
        allowPublic,
      });
    }),
  );
  const providers = starts.flatMap((start) => (start.status === "fulfilled" ? [start.value] : []));
  let index: LocalIndex | undefined;
  let stopping: Promise<void> | undefined;
  const stop = (): Promise<void> =>
    (stopping ??= Promise.all([index?.stop(), ...providers.map((provider) => provider.stop())])
      .then(() => undefined)
      .finally(() => chain.stop()));

  try {
    const failed = starts.find((start) => start.status === "rejected");
    if (failed) throw failed.reason;
    const findSimulated: Find = async (cid) => (await Promise.all(providers.map((one) => one.announced(cid)))).flat();
    index = await startIndex({ dir: join(dir, "ipni"), findSimulated, allowPublic, log: log.child({ part: "ipni" }) });
  } catch (error) {
    await stop();
    throw error;
  }
  chain.addRpcMethod("Devnet.Provider", (params) => misbehave(providers, params));
  return { chain, providers, ipni: index.url, stop };
}

function checkProfiles(profiles: ProviderProfile[]): void {
  for (const [index, { id, kind, contractDeals, mk20 }] of profiles.entries()) {
    if (profiles.findIndex((other) => other.id === id) !== index) {
      throw new HoldfastError("invalid-profile", `Two providers have the ID ${id}.`);
    }
    if (kind === "boost" && mk20) {
      throw new HoldfastError("invalid-profile", `Provider ${id} cannot take MK2.0 deals: only Curio speaks it.`);
    }
    if (kind === "curio" && contractDeals) {
      throw new HoldfastError(
        "invalid-profile",
        `Provider ${id} cannot take contract deals: only Boost listens for them.`,
      );
    }
  }
}

async function misbehave(providers: Provider[], [name, requested]: unknown[]): Promise<object> {
  const id = parseActorId(String(name));
  const provider = providers.find((each) => each.id === id);
  if (!provider) {
    const known = providers.map((each) => formatActorId(each.id)).join(", ") || "none";
    throw new HoldfastError(
      "unknown-provider",
      `There is no provider ${formatActorId(id)}; the local ones are ${known}.`,
    );
  }
  const action = MISBEHAVIOURS.find((each) => each === requested);
  if (!action) {
    const message = `A provider cannot ${quote(String(requested))}; choose from ${MISBEHAVIOURS.join(", ")}.`;
    throw new HoldfastError("unknown-action", message);
  }
  await provider.misbehave(action);
  return { provider: id, action };
}
