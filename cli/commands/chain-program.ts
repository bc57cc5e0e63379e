import type { Command } from "commander";
import { parseActorId, parseWallet } from "../../formats/address.ts";
import { parseCid } from "../../formats/cid.ts";
import { wholeNumber } from "../arguments.ts";
import { flag, type Run } from "../flags.ts";
import { withPageFlags } from "../paging.ts";

export function addChainCommands(program: Command, run: Run): void {
  const chain = program.command("chain").description("read what the node has indexed; needs no token");
  const load = (): Promise<typeof import("./chain.ts")> => import("./chain.ts");
  const ofEvents = (command: Command): Command =>
    command
      .option("--contract <NAME>", "only this contract's, such as PinningRequests")
      .option("--name <NAME>", "only those of this name, such as PinRequested");

  withPageFlags(chain.command("requests"))
    .description("list requests, newest first")
    .addOption(flag("--requester <ADDRESS>", "only this wallet's", parseWallet))
    .addOption(flag("--oracle <ADDRESS>", "only those to this oracle", parseWallet))
    .addOption(flag("--cid <CID>", "only those for this CID", parseCid))
    .option("--phase <PHASE>", "open, accepted or cancelled")
    .action(run(async () => (await load()).requests));
  withPageFlags(chain.command("replicas"))
    .description("list replicas, newest first")
    .addOption(flag("--provider <ID>", "only this provider's", parseActorId))
    .addOption(flag("--piece <CID>", "only those of this piece", parseCid))
    .option("--state <STATE>", "active, faulty or ended")
    .action(run(async () => (await load()).replicas));
  withPageFlags(chain.command("votes"))
    .description("list a DAO's votes, newest proposal first")
    .addOption(flag("--dao <ADDRESS>", "another DAO than the network's own", parseWallet).env("HOLDFAST_DAO"))
    .addOption(flag("--proposal <ID>", "only those on this proposal", wholeNumber(1)))
    .addOption(flag("--voter <ADDRESS>", "only this member's", parseWallet))
    .action(run(async () => (await load()).votes));
  ofEvents(withPageFlags(chain.command("events")))
    .description("list the contracts' events, newest first")
    .action(run(async () => (await load()).events));
  ofEvents(chain.command("watch"))
    .description("print events as they are confirmed, a line each, until stopped")
    .addOption(flag("--after <ID>", "start after this line's ID; 0 starts from the first", wholeNumber(0)))
    .action(run(async () => (await load()).watch));
}
