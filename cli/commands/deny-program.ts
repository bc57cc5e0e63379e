import type { Command } from "commander";
import { parseCid } from "../../formats/cid.ts";
import { flag, type Run } from "../flags.ts";
import { withPageFlags } from "../paging.ts";

export function addDenyCommands(program: Command, run: Run): void {
  const deny = program.command("deny").description("keep the node from giving content out");
  const load = (): Promise<typeof import("./deny.ts")> => import("./deny.ts");
  withEntries(deny.command("add"))
    .description("put CIDs on the deny list")
    .option("--reason <TEXT>", "why; only the operator sees it")
    .action(run(async () => (await load()).add));
  withEntries(deny.command("remove"))
    .alias("rm")
    .description("take CIDs off the deny list")
    .action(run(async () => (await load()).remove));
  withPageFlags(deny.command("list"))
    .alias("ls")
    .description("show the deny list, newest first")
    .addOption(flag("--cid <CID>", "only the entries that name it or have it below them", parseCid))
    .action(run(async () => (await load()).list));
}

function withEntries(command: Command): Command {
  return command
    .argument("[ENTRY...]", "a CID, /ipfs/CID, ipfs://CID or //HASH")
    .option("--file <PATH>", "a list with an entry a line, such as a .deny file; - for standard input")
    .option("--skip-unsupported", "pass over the file's rules that the node cannot enforce, and count them");
}
