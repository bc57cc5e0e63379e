import type { Command } from "commander";
import { hiddenFlag, type Run } from "../flags.ts";
import { withPageFlags } from "../paging.ts";
import { withTermFlags } from "../term-flags.ts";

const PLACE = "a directory's content ID or CID, and a path in it";

export function addDirCommands(program: Command, run: Run): void {
  const dir = program.command("dir").description("make and change directories; each change gives a new root");
  const adding = (name: string): Command =>
    withTermFlags(dir.command(name))
      .option("--name <NAME>", "what to call the new content")
      .option("--wait", "return once every replica is proven on chain");
  const changing = (name: string): Command =>
    adding(name).option("--replace", "remove the old root from the project").argument("<ROOT/PATH>", PLACE);

  adding("create")
    .description("make an empty directory, or upload a folder")
    .argument("[FOLDER]")
    .addOption(hiddenFlag())
    .action(run(async () => (await import("./dir-change.ts")).create));
  withPageFlags(dir.command("ls"))
    .description("list a directory")
    .argument("<ROOT[/PATH]>", PLACE)
    .action(run(async () => (await import("./dir-list.ts")).list));
  changing("add")
    .description("put a file, a folder or content at a path; after a final / it keeps its own name")
    .argument("<SOURCE>", "a local path, a content ID or a CID")
    .option("--overwrite", "replace what is there")
    .addOption(hiddenFlag())
    .action(run(async () => (await import("./dir-change.ts")).add));
  changing("mkdir")
    .description("make a folder, and those on the way to it")
    .action(run(async () => (await import("./dir-change.ts")).mkdir));
  changing("mv")
    .description("move or rename an entry")
    .argument("<TO>", "its new path from the root; after a final / it keeps its own name")
    .option("--overwrite", "replace what is there")
    .action(run(async () => (await import("./dir-change.ts")).move));
  changing("rm")
    .description("remove an entry, with all that it holds")
    .action(run(async () => (await import("./dir-change.ts")).remove));
}
