// The value that each setting has in the end, as people write it.
import { type NetworkName, NETWORKS } from "../../chain/networks.ts";
import { DEFAULT_ENDPOINTS } from "../endpoints.ts";
import { DEFAULT_PORT } from "../flags.ts";
import { keyFileOf } from "../keys.ts";
import { networkNamed, rpcFor } from "../network.ts";
import { PRESETS } from "../presets.ts";
import { readSettings } from "../settings.ts";
import type { Configuration, Given } from "./configuration.ts";
import { type Definition, DEFINITIONS, type Values } from "./table.ts";

/** Null if the setting has no value. */
export type Printed = string | string[] | null;

export interface Effective {
  value: Printed;
  source: Given["source"] | "default";
  /** The variable, the flag or the file's line. */
  from: string | null;
}

/** Without the deployment's, which depends on the working directory. */
export function defaultsOf(network: NetworkName): Partial<Values> {
  const { rpcUrl } = NETWORKS[network];
  return {
    network,
    rpcUrl,
    rpcFallbackUrls: [],
    port: DEFAULT_PORT,
    ...DEFAULT_ENDPOINTS,
    ...PRESETS[network].settings,
  };
}

export function printed({ name, print }: Definition, values: Partial<Values>): Printed {
  const value = values[name];
  return value === undefined ? null : print(value);
}

/** By key, with secrets hidden. It refuses what a node would, except that a needed setting may be missing. */
export function effectiveSettings(configuration: Configuration, network: NetworkName): Record<string, Effective> {
  const { chainId, deploymentPath } = networkNamed(network, configuration);
  const given = DEFINITIONS.map(({ name }) => [name, configuration.get(name)] as const);
  const values: Partial<Values> = {
    ...defaultsOf(network),
    ...Object.fromEntries(given.filter(([, value]) => value !== undefined)),
    ...readSettings(PRESETS[network].settings, configuration),
    deployment: deploymentPath,
    rpcToken: rpcFor(chainId, configuration).token,
    oracleKeyFile: keyFileOf(configuration),
  };
  return Object.fromEntries(
    DEFINITIONS.map((definition) => {
      const value = printed(definition, values);
      const isGiven = value !== null && configuration.get(definition.name) !== undefined;
      const origin = isGiven ? configuration.given(definition.name) : undefined;
      return [definition.key, { value, source: origin?.source ?? "default", from: origin?.place ?? null }];
    }),
  );
}
