import type { Command } from "commander";
import { contentArgument, type Run } from "../flags.ts";

export function addOffloadCommands(program: Command, run: Run): void {
  program
    .command("offload")
    .description("drop the node's copy of content, once providers prove to have it")
    .addArgument(contentArgument())
    .action(run(async () => (await import("./offload.ts")).offload));
  program
    .command("reload")
    .description("bring offloaded content back from providers, and keep it on the node")
    .addArgument(contentArgument())
    .action(run(async () => (await import("./offload.ts")).reload));
}
