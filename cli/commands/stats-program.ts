import type { Command } from "commander";
import { FAILURE_KINDS } from "../../client/limits.ts";
import { parseMillis } from "../../formats/units.ts";
import { oneOf } from "../arguments.ts";
import { flag, type Run } from "../flags.ts";
import { withPageFlags } from "../paging.ts";

export function addStatsCommands(program: Command, run: Run): void {
  program
    .command("stats")
    .description("show the project's statistics, or with the node's token the whole node's")
    .addOption(flag("--by <GROUP>", "day, week or provider", oneOf(["day", "week", "provider"])))
    .option("--from <DAY>", "the first day, in UTC, as 2026-01-31")
    .option("--to <DAY>", "the last day (default: today)")
    .action(run(async () => (await import("./stats.ts")).stats));
  program
    .command("cluster")
    .description("show the live nodes, their roles, and which of them hold the indexer and the key")
    .action(run(async () => (await import("./cluster.ts")).cluster));
  withPageFlags(program.command("failures"))
    .description("show what has failed and why, and whether a retry can help")
    .addOption(flag("--kind <KIND>", FAILURE_KINDS.join(", "), oneOf([...FAILURE_KINDS])))
    .addOption(flag("--within <TIME>", "leave out what failed longer ago, such as 1d", parseMillis))
    .action(run(async () => (await import("./failures.ts")).list));
  program
    .command("retry")
    .description("try again what has failed")
    .argument("<FAILURE>", "as `holdfast failures` names it, such as content-12")
    .action(run(async () => (await import("./failures.ts")).retry));
  program
    .command("gc")
    .description("collect garbage now, and say what that freed")
    .action(run(async () => (await import("./gc.ts")).gc));
}
