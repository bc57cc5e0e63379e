// Whether each fallback RPC could take the first one's place. A node runs without them, so their faults only warn.
import type { Deployment } from "../../chain/contracts.ts";
import { describeFailure } from "../../chain/errors.ts";
import { createLotus, latestEpoch } from "../../chain/lotus.ts";
import type { RpcAddress } from "../../chain/rpc-endpoint.ts";
import { TOLERATED_LAG } from "../../chain/rpc-pool.ts";
import type { Configuration } from "../config/configuration.ts";
import { type NamedNetwork, requireChain, type RpcEndpoint, rpcFor } from "../network.ts";
import { PRESETS } from "../presets.ts";
import type { Settings } from "../settings.ts";
import { type Check, ok, type Verdict, warn } from "./report.ts";
import { checkHistory, checkMethods, checkSync } from "./rpc.ts";

const TIMEOUT_MS = 15_000;

export function fallbackChecks(
  network: NamedNetwork,
  { confirmations }: Settings,
  configuration: Configuration,
  deployment: () => Promise<Deployment>,
): Check[] {
  let rpc: RpcEndpoint;
  try {
    rpc = rpcFor(network.chainId, configuration);
  } catch {
    // The check named `rpc` says why.
    return [];
  }

  async function examine({ url, token }: RpcAddress): Promise<Verdict> {
    const lotus = createLotus(url, { token, timeoutMs: TIMEOUT_MS });
    await requireChain(lotus, network);
    const first = await latestEpoch(createLotus(rpc.url, { token: rpc.token, timeoutMs: TIMEOUT_MS })).catch(() => 0);
    const lag = first - (await latestEpoch(lotus));
    if (lag > TOLERATED_LAG) throw new Error(`It is ${lag} epochs behind the first RPC.`);
    const found = await deployment().catch(() => undefined);
    const verdicts = await Promise.all([
      checkSync(lotus, PRESETS[network.name].maxHeadAgeMs),
      checkMethods(lotus),
      ...(found ? [checkHistory(lotus, found, confirmations)] : []),
    ]);
    return verdicts.find(({ status }) => status !== "ok") ?? verdicts[0];
  }

  return (rpc.fallbacks ?? []).map((address, at) => {
    const remedy = `Check URL ${at + 1} of ${configuration.nameOf("rpcFallbackUrls")}.`;
    const run = (): Promise<Verdict> =>
      examine(address).then(
        ({ status, message }) => (status === "ok" ? ok(message) : warn(message, remedy)),
        (error: unknown) => warn(describeFailure(error), remedy),
      );
    return { name: `rpc-${at + 2}`, remedy, run };
  });
}
