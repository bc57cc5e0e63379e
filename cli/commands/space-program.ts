import type { Command } from "commander";
import { parseCid } from "../../formats/cid.ts";
import { parseMillis } from "../../formats/units.ts";
import { listOf, named, positive } from "../arguments.ts";
import { flag, type Run } from "../flags.ts";
import { withPageFlags } from "../paging.ts";
import { withTermFlags } from "../term-flags.ts";

const SPACE = "its name or DID";

export function addSpaceCommands(program: Command, run: Run): void {
  const space = program.command("space").description("provision and delegate spaces for the w3up client");
  const load = (): Promise<typeof import("./spaces.ts")> => import("./spaces.ts");
  withTermFlags(space.command("create"))
    .description("provision a space in the project; the flags are the terms of all its uploads")
    .argument("<NAME>", "letters, digits and hyphens")
    .option("--did <DID>", "a space that its owner has made (default: the node makes one)")
    .action(run(async () => (await load()).create));
  space
    .command("delegate")
    .description("let an agent use a space, and print the proof")
    .argument("<SPACE>", SPACE)
    .argument("<AUDIENCE>", "the agent's did:key, or an account's did:mailto")
    .addOption(
      flag("--can <ABILITIES>", "such as upload/list,space/info (default: all that the client uses)", listOf(String)),
    )
    .addOption(flag("--expires <TIME>", "its life, such as 30d (default: a year)", positive(parseMillis)))
    .action(run(async () => (await load()).delegate));
  space
    .command("revoke")
    .description("revoke a delegation, and all that were made from it")
    .argument("<SPACE>", SPACE)
    .argument("<CID>", "the delegation's", named("CID", parseCid))
    .action(run(async () => (await load()).revoke));
  withPageFlags(space.command("ls"))
    .description("list the project's spaces")
    .action(run(async () => (await load()).list));
  withPageFlags(space.command("uploads"))
    .description("list a space's uploads, and the agent that made each")
    .argument("<SPACE>", SPACE)
    .action(run(async () => (await load()).uploads));
  withPageFlags(space.command("delegations"))
    .description("list the delegations that the node has issued or been sent")
    .argument("<SPACE>", SPACE)
    .action(run(async () => (await load()).delegations));
}
