import { once } from "node:events";
import { join } from "node:path";
import { type Logger, pino } from "pino";
import { actorName } from "../../chain/networks.ts";
import { explainRefusal } from "../../client/bounty-refusals.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { EPOCHS_PER_DAY, parseMillis } from "../../formats/units.ts";
import type { HuntSettings } from "../../oracle/hunt/context.ts";
import { startHunters } from "../../oracle/hunt/hunters.ts";
import { DEFAULT_POLICY, type HuntPolicy } from "../../oracle/hunt/policy.ts";
import { openDataDirectory } from "../../store/directory.ts";
import { type HunterSetup, localHuntSettings, openHunter } from "../hunting.ts";
import type { Invocation } from "../invocation.ts";
import { dataDirectory } from "../node-file.ts";
import { isLocal, openChain, signerFor } from "../session.ts";
import { LOCAL_SETTINGS } from "../settings.ts";
import type { Terminal } from "../terminal.ts";

interface HuntFlags
  extends Partial<HuntPolicy>, Pick<HunterSetup, "provider" | "protocol" | "port" | "listen" | "url"> {
  allowPrivate?: boolean;
}

const PUBLIC_SETTINGS: HuntSettings = {
  pollMs: 15_000,
  probeEpochs: 60,
  startDelay: 3 * EPOCHS_PER_DAY,
  // Boost waits up to an hour for a batch.
  publishTimeoutMs: parseMillis("6h"),
};

export async function hunt(invocation: Invocation, flags: HuntFlags): Promise<void> {
  const { terminal, signal } = invocation;
  const { provider, protocol, port, listen, url, allowPrivate = false, ...limits } = flags;
  const policy = { ...DEFAULT_POLICY, ...limits };
  if (policy.minSize > policy.maxSize) throw new HoldfastError("invalid-argument", "--min-size is above --max-size.");
  if (policy.minTerm > policy.maxTerm) throw new HoldfastError("invalid-argument", "--min-term is above --max-term.");
  const { lotus, contracts, chainId, account } = await signerFor(await openChain(invocation), invocation, flags);
  const name = actorName(provider, chainId);
  if (!(await contracts.bounties.read.actsFor([BigInt(provider), account.address]).catch(explainRefusal))) {
    const advice = "name it with `holdfast bounty operator`";
    throw new HoldfastError("not-acting-for", `The wallet ${account.address} does not act for ${name}; ${advice}.`);
  }

  await using parts = new AsyncDisposableStack();
  const directory = await openDataDirectory(join(dataDirectory(invocation.dir), "hunters", name));
  parts.defer(() => directory.release());
  const log = logTo(terminal);
  const dir = directory.path;
  const hunter = await openHunter(parts, { dir, port, listen, url, provider, account, policy, protocol, log });
  terminal.result({ provider: name, wallet: account.address, url: hunter.url, dir }, [
    `Hunting for ${name} from ${account.address}. It downloads pieces from ${hunter.url}. Ctrl-C stops.`,
  ]);
  const local = isLocal({ chainId });
  const settings = local ? localHuntSettings(LOCAL_SETTINGS) : PUBLIC_SETTINGS;
  const addresses = { allowPublic: !local, allowPrivate: local || allowPrivate };
  parts.use(startHunters({ lotus, contracts, chainId, hunters: [hunter], settings, addresses, log }));
  if (!signal.aborted) await once(signal, "abort");
}

function logTo(terminal: Terminal): Logger {
  function write(line: string): void {
    const { time, msg, reason } = JSON.parse(line) as { time: number; msg: string; reason?: string };
    terminal.say(`${new Date(time).toISOString()} ${msg}${reason === undefined ? "." : `: ${reason}`}`);
  }
  return pino({}, { write });
}
