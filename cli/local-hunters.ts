// The simulated providers hunt as real ones do, each with its owner's key, whose nonces nothing else uses.
import { join } from "node:path";
import type { Logger } from "pino";
import { maxUint256 } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { connectContracts, type Deployment } from "../chain/contracts.ts";
import { createLotus } from "../chain/lotus.ts";
import { ownerAccount } from "../devnet/chain/keys.ts";
import type { Devnet } from "../devnet/network.ts";
import { formatActorId } from "../formats/address.ts";
import type { HunterOptions } from "../oracle/hunt/context.ts";
import { type Hunters, startHunters } from "../oracle/hunt/hunters.ts";
import { DEFAULT_POLICY, type HuntPolicy } from "../oracle/hunt/policy.ts";
import { localHuntSettings, openHunter } from "./hunting.ts";
import type { Settings } from "./settings.ts";

/** What the simulated hunters do otherwise than by default. */
export interface LocalHunting extends Partial<HuntPolicy> {
  /** For the Curio-like providers, which otherwise onboard directly. */
  protocol?: HunterOptions["protocol"];
}

export interface LocalHuntersOptions {
  dir: string;
  devnet: Devnet;
  deployment: Deployment;
  settings: Settings;
  hunting: LocalHunting;
  log: Logger;
}

/** They take anything that pays at all, so that a first bounty is never met with silence. */
const LOCAL_POLICY: HuntPolicy = { ...DEFAULT_POLICY, minRate: 0n, minPay: 1n, minTerm: 0, maxBond: maxUint256 };

export async function startLocalHunters(parts: AsyncDisposableStack, options: LocalHuntersOptions): Promise<Hunters> {
  const { dir, devnet, deployment, settings, log } = options;
  const { protocol = "mk20", ...changes } = options.hunting;
  const { pollMs, publicHosts } = settings;
  const hunters: HunterOptions[] = [];
  for (const provider of devnet.providers) {
    const name = formatActorId(provider.id);
    const setup = {
      dir: join(dir, name),
      port: 0,
      provider: provider.id,
      account: privateKeyToAccount(ownerAccount(provider.owner).privateKey),
      policy: { ...LOCAL_POLICY, ...changes },
      protocol: provider.kind === "curio" ? protocol : "mk12",
      isPaused: () => provider.conditions.offline,
      isRefusing: () => provider.conditions.refusing,
      log: log.child({ hunter: name }),
    };
    hunters.push(await openHunter(parts, setup));
  }
  const lotus = createLotus(devnet.chain.rpcUrl, { pollMs });
  return parts.use(
    startHunters({
      lotus,
      contracts: connectContracts(lotus, deployment),
      chainId: deployment.chainId,
      hunters,
      settings: localHuntSettings(settings),
      addresses: { allowPrivate: true, allowPublic: publicHosts },
      log,
    }),
  );
}
