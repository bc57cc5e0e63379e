import type { Command, Option } from "commander";
import { parseWallet } from "../../formats/address.ts";
import { parseFil } from "../../formats/units.ts";
import { httpUrl, listOf, wholeNumber } from "../arguments.ts";
import { DEFAULT_PORT, flag, type Run } from "../flags.ts";

const HIGHEST_FIRST_PORT = 65_534;
const BLOCK_GAS_LIMIT = 10 ** 10;

export function addOperatorCommands(program: Command, run: Run): void {
  program
    .command("dev")
    .description("run a local network and a node until stopped; resumes from --dir")
    .addOption(
      flag(
        "--port <N>",
        "the API's; the gateway and RPC take the next two; 0 picks free ones",
        wholeNumber(0, HIGHEST_FIRST_PORT - 1),
      ).default(DEFAULT_PORT),
    )
    .option("--no-hunters", "keep the simulated providers from hunting bounties")
    .action(run(async () => (await import("./dev.ts")).dev));
  program
    .command("deploy")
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
  program
    .command("serve")
    .description("run a node on --network until stopped")
    .addOption(portFlag())
    .action(run(async () => (await import("./serve.ts")).serve));
  program
    .command("doctor")
    .description("check the set-up that `serve` would run with")
    .addOption(portFlag())
    .action(run(async () => (await import("./doctor.ts")).doctor));
}

function portFlag(): Option {
  const description = "the API's; the gateway takes the next; 0 picks free ones";
  return flag("--port <N>", description, wholeNumber(0, HIGHEST_FIRST_PORT)).env("HOLDFAST_PORT").default(DEFAULT_PORT);
}
