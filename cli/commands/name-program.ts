import type { Command } from "commander";
import { wholeNumber } from "../arguments.ts";
import { contentArgument, flag, type Run } from "../flags.ts";
import { withPageFlags } from "../paging.ts";

export function addNameCommands(program: Command, run: Run): void {
  const name = program.command("name").description("point a short, stable name at content");
  const load = (): Promise<typeof import("./names.ts")> => import("./names.ts");
  name
    .command("create")
    .description("give content a name")
    .addArgument(contentArgument())
    .argument("[NAME]", "letters, digits and hyphens (default: a random one)")
    .action(run(async () => (await load()).create));
  name
    .command("move")
    .description("point a name at other content")
    .argument("<NAME>")
    .addArgument(contentArgument())
    .addOption(flag("--if-version <N>", "refuse unless the name is still at this version", wholeNumber(1)))
    .action(run(async () => (await load()).move));
  name
    .command("show")
    .description("show the CID at which a name points")
    .argument("<NAME>")
    .action(run(async () => (await load()).show));
  withPageFlags(name.command("history"))
    .description("show where a name has pointed, newest first")
    .argument("<NAME>")
    .action(run(async () => (await load()).history));
  withPageFlags(name.command("ls"))
    .description("list the project's names")
    .action(run(async () => (await load()).list));
  name
    .command("clear")
    .description("let a name point at nothing; it stays the project's")
    .argument("<NAME>")
    .action(run(async () => (await load()).clear));
}
