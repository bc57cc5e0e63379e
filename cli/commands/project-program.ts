import type { Command } from "commander";
import { parseCid } from "../../formats/cid.ts";
import { parseBytes, parseMillis } from "../../formats/units.ts";
import { named, oneOf, positive, wholeNumber } from "../arguments.ts";
import { contentArgument, flag, type Run } from "../flags.ts";
import { withPageFlags } from "../paging.ts";

export function addProjectCommands(program: Command, run: Run): void {
  addContents(program, run);
  addProjects(program.command("project").description("keep users' content, quotas and keys apart"), run);
  addKeys(program.command("key").description("manage the keys of the project that --project names"), run);
}

function addContents(program: Command, run: Run): void {
  const load = (): Promise<typeof import("./contents.ts")> => import("./contents.ts");
  withPageFlags(program.command("ls"))
    .description("list the project's contents, newest first")
    .addOption(flag("--cid <CID>", "only those with this CID", parseCid))
    .option("--name <TEXT>", "only those with this in their names")
    .option("--state <STATE>", "only those in this state")
    .action(run(async () => (await load()).list));
  program
    .command("rename")
    .description("change the name under which content is listed")
    .addArgument(contentArgument())
    .argument("<NAME>")
    .action(run(async () => (await load()).rename));
  program
    .command("rm")
    .description("remove content from the project; deals that it has run on to their ends")
    .addArgument(contentArgument())
    .action(run(async () => (await load()).remove));
}

function addProjects(project: Command, run: Run): void {
  const load = (): Promise<typeof import("./projects.ts")> => import("./projects.ts");
  project
    .command("create")
    .description("create a project")
    .argument("<NAME>", "letters, digits and hyphens")
    .addOption(flag("--quota <SIZE>", "the most that it may hold, such as 10GiB", parseBytes))
    .action(run(async () => (await load()).create));
  withPageFlags(project.command("ls"))
    .description("list the projects")
    .action(run(async () => (await load()).list));
  project
    .command("show")
    .description("show the project of --token or --project")
    .action(run(async () => (await load()).show));
  project
    .command("quota")
    .description("change a project's quota")
    .argument("<NAME>")
    .argument("<SIZE>", "such as 10GiB, or none", named("SIZE", readQuota))
    .action(run(async () => (await load()).quota));
}

function addKeys(key: Command, run: Run): void {
  const load = (): Promise<typeof import("./keys.ts")> => import("./keys.ts");
  key
    .command("create")
    .description("create a key, and show its token this once")
    .option("--label <TEXT>", "what it is for")
    .addOption(flag("--access <RIGHT>", "read, write or both (default: both)", oneOf(["read", "write", "both"])))
    .addOption(flag("--expires <TIME>", "its life, such as 30d (default: a year)", positive(parseMillis)))
    .addOption(flag("--max-uses <N>", "the most requests that it may make", wholeNumber(1)))
    .addOption(flag("--max-bytes <SIZE>", "the most content that it may add", parseBytes))
    .action(run(async () => (await load()).create));
  withPageFlags(key.command("ls"))
    .description("list the keys, newest first")
    .action(run(async () => (await load()).list));
  key
    .command("revoke")
    .description("revoke a key for good")
    .argument("<ID>", "as `key ls` shows it", named("ID", wholeNumber(1)))
    .action(run(async () => (await load()).revoke));
}

/** Not null for none, which the parser of the command line would take for no value. */
function readQuota(text: string): number {
  return text.trim().toLowerCase() === "none" ? Infinity : parseBytes(text);
}
