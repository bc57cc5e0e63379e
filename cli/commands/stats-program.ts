import type { Command } from "commander";
import { oneOf } from "../arguments.ts";
import { flag, type Run } from "../flags.ts";

export function addStatsCommands(program: Command, run: Run): void {
  program
    .command("stats")
    .description("show the project's statistics, or with the node's token the whole node's")
    .addOption(flag("--by <GROUP>", "day, week or provider", oneOf(["day", "week", "provider"])))
    .option("--from <DAY>", "the first day, in UTC, as 2026-01-31")
    .option("--to <DAY>", "the last day (default: today)")
    .action(run(async () => (await import("./stats.ts")).stats));
  program
    .command("gc")
    .description("collect garbage now, and say what that freed")
    .action(run(async () => (await import("./gc.ts")).gc));
}
