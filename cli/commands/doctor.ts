import type { Command } from "commander";
import { HoldfastError } from "../../formats/errors.ts";
import { configurationOf } from "../config/load.ts";
import { listChecks } from "../doctor/checks.ts";
import { runChecks } from "../doctor/report.ts";
import { DEFAULT_PORT } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { findNetwork } from "../network.ts";
import { dataDirectory } from "../node-file.ts";
import { counted, table } from "../terminal.ts";

/** Prints the whole report, and then fails if any check did. */
export async function doctor(invocation: Invocation, _flags: unknown, command: Command): Promise<void> {
  const configuration = await configurationOf(command);
  const network = await findNetwork(undefined, configuration);
  const port = configuration.get("port") ?? DEFAULT_PORT;
  const checks = await runChecks(
    listChecks(network, dataDirectory(invocation.dir), port, configuration),
    invocation.signal,
  );
  const failed = checks.filter(({ status }) => status === "fail").map(({ name }) => name);
  const rows = checks.map(({ status, name, message, remedy }) => [status, name, `${message} ${remedy ?? ""}`]);
  invocation.terminal.result({ ok: failed.length === 0, network: network.name, checks }, table(rows));
  if (failed.length === 0) return;
  throw new HoldfastError("unhealthy", `${counted(failed.length, "check")} failed: ${failed.join(", ")}.`);
}
