import { createRequire } from "node:module";
import { Argument, Command, Option } from "commander";
import { NETWORK_NAMES } from "../chain/networks.ts";
import { DEFAULT_DURATION, DEFAULT_REPLICAS, MAX_REPLICAS } from "../client/limits.ts";
import { DEFAULT_SHARD_SIZE, MIN_SHARD_SIZE } from "../formats/car/shards.ts";
import { parseCid } from "../formats/cid.ts";
import { parseFil, parseMillis } from "../formats/units.ts";
import { httpUrl, oneOf, paddedSize, positive, wholeNumber } from "./arguments.ts";
import { addBountyCommands } from "./commands/bounty-program.ts";
import { addBucketCommands } from "./commands/bucket-program.ts";
import { addChainCommands } from "./commands/chain-program.ts";
import { addDaoCommands } from "./commands/dao-program.ts";
import { addDenyCommands } from "./commands/deny-program.ts";
import { addKeystoreCommands } from "./commands/keystore-program.ts";
import { addLibraryCommands } from "./commands/library-program.ts";
import { addNameCommands } from "./commands/name-program.ts";
import { addOffloadCommands } from "./commands/offload-program.ts";
import { addOperatorCommands } from "./commands/operator-program.ts";
import { addPinCommands } from "./commands/pin-program.ts";
import { addProjectCommands } from "./commands/project-program.ts";
import { addStatsCommands } from "./commands/stats-program.ts";
import { addUpkeepCommands } from "./commands/upkeep-program.ts";
import { addUploadCommands } from "./commands/upload-program.ts";
import { collect, contentArgument, flag, hiddenFlag, type Loader, readEpochs, type Run } from "./flags.ts";
import type { GlobalOptions } from "./invocation.ts";
import { Terminal } from "./terminal.ts";

export function buildProgram(signal: AbortSignal): Command {
  const { version } = createRequire(import.meta.url)("holdfast/package.json") as { version: string };
  const program = new Command("holdfast")
    .description("Keep data on Filecoin, and pay only for copies that the chain shows to be alive.")
    .addOption(new Option("--dir <DIR>", "the node's data directory (default: ~/.holdfast)").env("HOLDFAST_DIR"))
    .addOption(flag("--api <URL>", "a running node's API, in place of --dir", httpUrl).env("HOLDFAST_API"))
    .addOption(new Option("--token <T>", "that node's token, or a project's key").env("HOLDFAST_TOKEN"))
    .addOption(new Option("--project <NAME>", "where the node's token acts (default: default)").env("HOLDFAST_PROJECT"))
    .addOption(flag("--network <NAME>", "local, calibration or mainnet", oneOf(NETWORK_NAMES)).env("HOLDFAST_NETWORK"))
    .addOption(new Option("--no-nearest", "upload to this node even if another is nearer").env("HOLDFAST_NO_NEAREST"))
    .option("--json", "print one JSON value on stdout, and progress on stderr")
    .version(version, "--version", "print the package's version")
    .configureHelp({ showGlobalOptions: true })
    .exitOverride();

  const run =
    (load: Loader) =>
    async (...given: unknown[]): Promise<void> => {
      const options = program.opts<GlobalOptions>();
      const invocation = { ...options, terminal: new Terminal(options.json === true), signal };
      await (
        await load()
      )(invocation, ...(given as never[]));
    };
  addNodeCommands(program, run);
  addOperatorCommands(program, run);
  addKeystoreCommands(program, run);
  addUpkeepCommands(program, run);
  addContentCommands(program, run);
  addOffloadCommands(program, run);
  addUploadCommands(program, run);
  addPinCommands(program, run);
  addLibraryCommands(program, run);
  addBucketCommands(program, run);
  addProjectCommands(program, run);
  addNameCommands(program, run);
  addChainCommands(program, run);
  addStatsCommands(program, run);
  addDenyCommands(program, run);
  addBountyCommands(program, run);
  addDaoCommands(program, run);
  addFileCommands(program, run);
  addDevnetCommands(program, run);
  return program;
}

function addNodeCommands(program: Command, run: Run): void {
  program
    .command("demo")
    .description("store a file or folder on a throwaway local network, get it back, and exit")
    .argument("[PATH]", "what to store (default: a sample)")
    .addOption(hiddenFlag())
    .addOption(replicasFlag())
    .action(run(async () => (await import("./commands/demo.ts")).demo));
}

function addContentCommands(program: Command, run: Run): void {
  const cid = (): Argument => new Argument("<CID>").argParser(parseCid);
  program
    .command("store")
    .description("upload a file or folder, or name a CID, and make the request on chain")
    .argument("<PATH|CID>")
    .option("--car", "PATH is a CAR file")
    .addOption(replicasFlag())
    .addOption(
      flag("--duration <TIME>", "how long to keep it, such as 180d or 5y", readEpochs).default(
        DEFAULT_DURATION,
        "180d",
      ),
    )
    .addOption(
      flag("--repair-threshold <TIME>", "replace a copy that is faulty for longer (default: the oracle's)", readEpochs),
    )
    .addOption(
      flag("--renew-threshold <TIME>", "renew a deal this long before its end (default: the oracle's)", readEpochs),
    )
    .option("--wait", "return once every replica is proven on chain")
    .addOption(
      flag(
        "--timeout <TIME>",
        "stop waiting after this long, such as 90s",
        positive(parseMillis, 2 ** 31 - 1, "24 days"),
      ),
    )
    .addOption(flag("--rate <FIL>", "pay per copy and epoch (default: the oracle's least)", parseFil))
    .addOption(
      flag(
        "--max-budget <FIL>",
        "refuse to put more than this in escrow (default: 1 FIL, unless --rate is given)",
        parseFil,
      ),
    )
    .option("--origin <ADDRESS>", "a multiaddr or gateway URL that has the CID; may be repeated", collect)
    .option(
      "--piece <CID>",
      "the CID's piece CID, so that the oracle need not be trusted; once for each shard",
      collect,
    )
    .addOption(
      flag(
        "--shard-size <SIZE>",
        "split larger content at this size",
        paddedSize(MIN_SHARD_SIZE, 2 * DEFAULT_SHARD_SIZE),
      ),
    )
    .addOption(hiddenFlag())
    .action(run(async () => (await import("./commands/store.ts")).store));
  program
    .command("status")
    .description("show where content is")
    .addArgument(contentArgument())
    .action(run(async () => (await import("./commands/status.ts")).status));
  program
    .command("get")
    .description("fetch content from the node, or else from its providers")
    .addArgument(contentArgument())
    .requiredOption("-o, --output <PATH>", "where to put it; must not exist")
    .option("--car", "write the canonical CAR, not files")
    .option("--from-providers", "pass over the node's own copy")
    .action(run(async () => (await import("./commands/get.ts")).get));
  program
    .command("verify")
    .description("audit content from the chain and its providers alone")
    .addArgument(cid())
    .action(run(async () => (await import("./commands/verify.ts")).verify));
  program
    .command("extend")
    .description("top up a request's budget, so that its copies are kept for longer")
    .argument("<REQUEST>", "its ID", wholeNumber(1))
    .argument("<TIME>", "how much longer, such as 180d or 5y", readEpochs)
    .action(run(async () => (await import("./commands/extend.ts")).extend));
  program
    .command("refund")
    .description("take back what a request has neither earned nor committed; cancels one that is not accepted")
    .argument("<REQUEST>", "its ID", wholeNumber(1))
    .action(run(async () => (await import("./commands/refund.ts")).refund));
}

function addFileCommands(program: Command, run: Run): void {
  program
    .command("commp")
    .description("compute a file's piece commitment")
    .argument("<FILE>", "or - for standard input")
    .action(run(async () => (await import("./commands/commp.ts")).commp));
  program
    .command("pack")
    .description("write the canonical CAR of a file or folder")
    .argument("<PATH>")
    .requiredOption("-o, --output <OUT>", "the CAR file to write")
    .addOption(hiddenFlag())
    .action(run(async () => (await import("./commands/pack.ts")).pack));
}

function addDevnetCommands(program: Command, run: Run): void {
  const devnet = program.command("devnet").description("control the local network");
  devnet
    .command("advance")
    .description("jump ahead by null rounds")
    .argument("<EPOCHS>", "a number, or a time such as 30d", readEpochs)
    .addOption(
      flag("--step [EPOCHS]", "jump this far at a time, and let the node act in between", readEpochs).preset("1d"),
    )
    .action(run(async () => (await import("./commands/devnet.ts")).advance));
  devnet
    .command("provider")
    .description("make a provider misbehave")
    .argument("<ID>")
    .argument("<ACTION>", "fault, recover, terminate, offline, online, corrupt, refuse or accept")
    .action(run(async () => (await import("./commands/devnet.ts")).provider));
}

function replicasFlag(): Option {
  return flag("--replicas <N>", "how many copies", wholeNumber(1, MAX_REPLICAS)).default(DEFAULT_REPLICAS);
}
