import { mkdir, realpath, stat, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import type { Command } from "commander";
import { HoldfastError } from "../../formats/errors.ts";
import { explain, pathError } from "../../formats/node/file-errors.ts";
import { errorCode, syncPath, writeDurably } from "../../store/files.ts";
import { effectiveSettings } from "../config/effective.ts";
import { configPath, configurationOf } from "../config/load.ts";
import { configTemplate } from "../config/template.ts";
import type { Invocation } from "../invocation.ts";
import { impliedNetwork } from "../network.ts";
import { table } from "../terminal.ts";

export async function init(invocation: Invocation, flags: { config?: string; force?: boolean }): Promise<void> {
  const { terminal, dir, network } = invocation;
  const file = configPath({ dir, config: flags.config }, process.env);
  const text = configTemplate(network);
  try {
    if (!(await create(file, text))) await replace(file, text, flags.force === true);
  } catch (error) {
    throw explain("write", file, error);
  }
  terminal.result({ file, network: network ?? "local" }, [
    `Wrote ${file}, with the defaults for ${network ?? "local"}.`,
  ]);
}

export async function show({ terminal }: Invocation, _flags: unknown, command: Command): Promise<void> {
  const configuration = await configurationOf(command);
  const network = (await impliedNetwork(configuration)) ?? "local";
  const settings = effectiveSettings(configuration, network);
  const { file = null } = configuration;
  const rows = Object.entries(settings).map(([key, { value, source, from }]) => [
    key,
    from ?? source,
    [value ?? []].flat().join(", ") || "-",
  ]);
  terminal.result({ file, network, settings }, [
    file === null ? "There is no configuration file." : `The configuration file is ${file}.`,
    "",
    ...table([["KEY", "FROM", "VALUE"], ...rows]),
  ]);
}

/** False if something is there already. Only its owner can read it, since passwords may be added. */
async function create(file: string, text: string): Promise<boolean> {
  await mkdir(dirname(file), { recursive: true, mode: 0o700 }).catch((error: unknown) => {
    // A file is in the folder's place, which the next step puts better.
    if (errorCode(error) !== "EEXIST") throw error;
  });
  try {
    await writeFile(file, text, { flag: "wx", mode: 0o600, flush: true });
  } catch (error) {
    if (errorCode(error) === "EEXIST") return false;
    throw error;
  }
  await syncPath(dirname(file));
  return true;
}

async function replace(file: string, text: string, force: boolean): Promise<void> {
  if (!(await stat(file)).isFile()) throw pathError("write", file, "it is not a regular file");
  if (!force) throw new HoldfastError("file-exists", `${file} already exists; add --force to replace it.`);
  await writeDurably(await realpath(file), text);
}
