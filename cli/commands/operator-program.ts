import { type Command, Option } from "commander";
import { parseWallet } from "../../formats/address.ts";
import { ROLES } from "../../formats/roles.ts";
import { parseFil } from "../../formats/units.ts";
import { httpUrl, listOf, portNumber, wholeNumber } from "../arguments.ts";
import { DEFAULT_PORT, flag, type Run } from "../flags.ts";

const BLOCK_GAS_LIMIT = 10 ** 10;

export function addOperatorCommands(program: Command, run: Run): void {
  configured(program.command("dev"))
    .description("run a local network and a node until stopped; resumes from --dir")
    .addOption(
      flag("--port <N>", "the API's; the gateway and RPC take the next two; 0 picks free ones", portNumber(3)).default(
        DEFAULT_PORT,
      ),
    )
    .option("--no-hunters", "keep the simulated providers from hunting bounties")
    .action(run(async () => (await import("./dev.ts")).dev));
  configured(program.command("deploy"))
    .description("deploy the contracts to --network, or finish an interrupted deployment")
    .addOption(flag("--oracle <ADDRESS>", "the default oracle, for good (default: the oracle key's)", parseWallet))
    .option("--out <FILE>", "where to record it (default: deployments/<network>.json)")
    .option("--confirm-mainnet", "spend real FIL")
    .addOption(flag("--callback-gas <GAS>", "what each job's callback gets", wholeNumber(1, BLOCK_GAS_LIMIT)))
    .addOption(flag("--job-fee <FIL>", "what each job pays for its answer", parseFil))
    .addOption(flag("--dao-members <ADDRESSES>", "also deploy a DataDAO with these members", listOf(parseWallet)))
    .addOption(flag("--dao-quorum <N>", "the votes that its proposals need (default: a majority)", wholeNumber(1)))
    .addOption(flag("--dao-gateway <URL>", "where its pieces are, unless a proposal names a URL", httpUrl))
    .action(run(async () => (await import("./deploy.ts")).deploy));
  const serve = configured(program.command("serve"))
    .description("run a node on --network until stopped")
    .addOption(portFlag())
    .addOption(roleFlag().conflicts("retrievalOnly"))
    .option("--retrieval-only", "run only the gateway and the Bitswap server, with no wallet and no content");
  serve.action(
    run(async () =>
      serve.getOptionValue("retrievalOnly")
        ? (await import("./serve-retrieval.ts")).serveRetrieval
        : (await import("./serve.ts")).serve,
    ),
  );
  configured(program.command("doctor"))
    .description("check the set-up that `serve` would run with")
    .addOption(portFlag())
    .addOption(roleFlag())
    .action(run(async () => (await import("./doctor.ts")).doctor));

  const config = program.command("config").description("write or show a node's configuration");
  config
    .command("init")
    .description("write a commented configuration file with the defaults of --network")
    .addOption(configFlag())
    .option("--force", "replace the file if it exists")
    .action(run(async () => (await import("./config.ts")).init));
  configured(config.command("show"))
    .description("show each setting's value and where it comes from, with secrets hidden")
    .addOption(portFlag())
    .action(run(async () => (await import("./config.ts")).show));
}

export function configured(command: Command): Command {
  return command
    .addOption(configFlag())
    .option("--set <KEY=VALUE>", "a setting, over the file and the environment; may be repeated", collect);
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

function roleFlag(): Option {
  return new Option("--role <ROLES>", `any of ${ROLES.join(", ")}; may be repeated (default: all)`).argParser(collect);
}

function configFlag(): Option {
  return new Option("--config <FILE>", "the configuration file (default: config.yaml in --dir) (env: HOLDFAST_CONFIG)");
}

function portFlag(): Option {
  const description = "the API's; the gateway takes the next; 0 picks free ones";
  return flag("--port <N>", description, portNumber(2)).env("HOLDFAST_PORT").default(DEFAULT_PORT);
}
