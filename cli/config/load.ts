// Gathers a command's configuration: the file, then the environment, then flags.
import { lstat } from "node:fs/promises";
import { join, resolve } from "node:path";
import type { Command } from "commander";
import { HoldfastError } from "../../formats/errors.ts";
import { dataDirectory } from "../node-file.ts";
import { readUntrimmedText } from "../text-file.ts";
import { Configuration, type Given, givenIn, readGiven } from "./configuration.ts";
import { parseConfigFile } from "./file.ts";
import { requireDefinition } from "./spelling.ts";

export interface ConfigFlags {
  dir?: string;
  config?: string;
  set?: string[];
  network?: string;
  port?: number;
  role?: string[];
}

const OWN_FLAGS = ["network", "port"] as const;

/** Commander also fills options from variables and defaults, and those must not pass for flags. */
export function configurationOf(command: Command): Promise<Configuration> {
  const flags = command.optsWithGlobals<ConfigFlags>();
  for (const name of OWN_FLAGS) if (command.getOptionValueSourceWithGlobals(name) !== "cli") delete flags[name];
  return loadConfiguration(flags, process.env);
}

export async function loadConfiguration(flags: ConfigFlags, environment: NodeJS.ProcessEnv): Promise<Configuration> {
  const file = await findFile(flags, environment);
  const inFile = file === undefined ? [] : await readFile(file);
  const inFlags = givenInFlags(flags);
  // Also what is overridden or unused today, since it would stop the node on another day.
  for (const given of [...inFile, ...inFlags]) readGiven(given);
  return new Configuration([...inFile, ...givenIn(environment), ...inFlags], environment, file);
}

export function configPath(flags: ConfigFlags, environment: NodeJS.ProcessEnv): string {
  return resolve(namedFile(flags, environment) ?? join(dataDirectory(flags.dir), "config.yaml"));
}

function namedFile({ config }: ConfigFlags, environment: NodeJS.ProcessEnv): string | undefined {
  return config ?? (environment.HOLDFAST_CONFIG?.trim() || undefined);
}

/** A data directory that cannot be entered has no file, and gets its own message when it is opened. */
async function findFile(flags: ConfigFlags, environment: NodeJS.ProcessEnv): Promise<string | undefined> {
  const path = configPath(flags, environment);
  const isThere = (each: string): Promise<boolean> => lstat(each).then(Boolean, () => false);
  if (namedFile(flags, environment) !== undefined || (await isThere(path))) return path;
  const misnamed = path.replace(/yaml$/, "yml");
  if (!(await isThere(misnamed))) return undefined;
  throw new HoldfastError("bad-configuration", `Rename ${misnamed} to config.yaml, or name it with --config.`);
}

async function readFile(path: string): Promise<Given[]> {
  const text = await readUntrimmedText(path);
  if (text !== undefined) return parseConfigFile(path, text);
  throw new HoldfastError(
    "no-configuration",
    `The configuration file ${path} does not exist; \`holdfast config init\` writes one.`,
  );
}

function givenInFlags(flags: ConfigFlags): Given[] {
  const own = OWN_FLAGS.filter((setting) => flags[setting] !== undefined).map((setting): Given => {
    const name = `--${setting}`;
    return { setting, text: String(flags[setting]), source: "flag", name, place: name };
  });
  if (flags.role)
    own.push({ setting: "roles", text: flags.role.join(), source: "flag", name: "--role", place: "--role" });
  return [...(flags.set ?? []).map(givenInAssignment), ...own];
}

function givenInAssignment(assignment: string): Given {
  const at = assignment.indexOf("=");
  if (at < 1) throw new HoldfastError("invalid-argument", "--set takes KEY=VALUE, such as --set max_size=1GiB.");
  const key = assignment.slice(0, at).trim();
  const nameOf = (each: string): string => `${each} (--set)`;
  const { name: setting } = requireDefinition(key, nameOf);
  return { setting, text: assignment.slice(at + 1).trim(), source: "flag", name: nameOf(key), place: "--set" };
}
