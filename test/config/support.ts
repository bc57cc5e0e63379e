import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { effectiveSettings } from "../../cli/config/effective.ts";
import { loadConfiguration } from "../../cli/config/load.ts";
import { rejection, scratchFolder } from "../support/helpers.ts";

/** A data directory that holds only this configuration file. */
export function directoryWith(text) {
  const dir = scratchFolder();
  writeFileSync(join(dir, "config.yaml"), text);
  return dir;
}

export const load = (text, env = {}, flags = {}) => loadConfiguration({ dir: directoryWith(text), ...flags }, env);

export const shown = async (text, env?, flags?) => effectiveSettings(await load(text, env, flags), "local");

/** The refusal's sentence, with FILE for the file's path. */
export async function told(text, env?, flags?) {
  return (await rejection(shown(text, env, flags))).message.replace(/\/[^\s(]*\/config\.yaml/g, "FILE");
}
