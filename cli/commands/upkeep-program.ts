import type { Command } from "commander";
import type { Run } from "../flags.ts";
import { configured } from "./operator-program.ts";

export function addUpkeepCommands(program: Command, run: Run): void {
  program
    .command("check")
    .description("compare the database with the content store, and mend what is damaged from providers")
    .option("--deep", "read every block and check its hash")
    .option("--dry-run", "only look")
    .option("--remove-strays", "delete files that the database does not know, if they are over an hour old")
    .option("--site <NAME>", "whose store to check (default: that of the node which is asked)")
    .option("--stop", "end the check that is under way")
    .action(run(async () => (await import("./check.ts")).check));
  configured(program.command("backup"))
    .description("copy the database, secrets and content of the node in --dir, running or not")
    .argument("<FOLDER>", "an empty one, or that of an earlier backup, to which only new content is added")
    .option("--no-content", "leave the content files out")
    .action(run(async () => (await import("./backup.ts")).backup));
  configured(program.command("restore"))
    .description("fill an empty --dir and database from a backup")
    .argument("<FOLDER>")
    .option("--no-content", "leave the content files out")
    .action(run(async () => (await import("./backup.ts")).restore));
}
