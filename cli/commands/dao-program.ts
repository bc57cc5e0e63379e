import { Argument, type Command } from "commander";
import { MAX_PAGE, MAX_REPLICAS } from "../../client/limits.ts";
import { parseWallet } from "../../formats/address.ts";
import { parseCid } from "../../formats/cid.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { formatFil, parseBytes, parseFil } from "../../formats/units.ts";
import { httpUrl, listOf, named, oneOf, positive, type Reader, wholeNumber } from "../arguments.ts";
import { flag, hiddenFlag, readEpochs, type Run } from "../flags.ts";
import { idArgument, seedUrl, unless, withOptions } from "./bounty-program.ts";

/** Not viem's, which every command would then have to load before it starts. */
const NO_ADDRESS = `0x${"0".repeat(40)}` as const;

const MAX_MEMBERS = 1024;
const PAGE = 20;

export function addDaoCommands(program: Command, run: Run): void {
  const dao = program.command("dao").description("vote on what a DataDAO keeps, and on how it is run");
  const command = (name: string, description: string): Command =>
    dao
      .command(name)
      .description(description)
      .addOption(flag("--dao <ADDRESS>", "another DAO than the network's own", parseWallet).env("HOLDFAST_DAO"));
  addProposals(
    (name, description) => command(name, description).option("--description <TEXT>", "what voters should know"),
    run,
  );

  const act = (): Promise<typeof import("./dao-act.ts")> => import("./dao-act.ts");
  const show = (): Promise<typeof import("./dao-show.ts")> => import("./dao-show.ts");
  command("vote", "vote on a proposal, as a member")
    .addArgument(idArgument("PROPOSAL"))
    .argument("<yes|no>", "or up, down", readVote)
    .action(run(async () => (await act()).vote));
  command("execute", "carry out a proposal that has passed, or pay for one that waits for money")
    .addArgument(idArgument("PROPOSAL"))
    .action(run(async () => (await act()).execute));
  command("list", "list proposals, newest first")
    .addOption(flag("--limit <N>", "how many to show", wholeNumber(1, MAX_PAGE)).default(PAGE))
    .addOption(flag("--offset <N>", "how many to pass over", wholeNumber(0)).default(0))
    .action(run(async () => (await show()).list));
  command("show", "show a proposal, or else the DAO's terms and treasury")
    .addArgument(idArgument("PROPOSAL").argOptional())
    .action(run(async () => (await show()).show));
  command("members", "list the members").action(run(async () => (await show()).members));
  command("fund", "give to the treasury; only a vote can take it out again")
    .argument("<FIL>", "the amount", named("FIL", parseFil))
    .action(run(async () => (await act()).fund));
  command("settle", "release a proposal's deposit and reward, and bring its refunds back to the treasury")
    .addArgument(idArgument("PROPOSAL"))
    .action(run(async () => (await act()).settle));
  command("collect", "take the deposits, rewards and withdrawals that the DAO owes the wallet")
    .addOption(flag("--erc20 <ADDRESS>", "this token, in place of FIL", parseWallet))
    .addOption(flag("--for <ADDRESS>", "as a member, send this account what it is owed", parseWallet))
    .action(run(async () => (await act()).collect));
  withTerms(dao.command("create"))
    .description("deploy a DAO of your own")
    .addOption(flag("--members <ADDRESSES>", "its first members", listOf(parseWallet)).makeOptionMandatory())
    .action(run(async () => (await import("./dao-propose.ts")).create));
}

function addProposals(command: (name: string, description: string) => Command, run: Run): void {
  const load = (): Promise<typeof import("./dao-propose.ts")> => import("./dao-propose.ts");
  const account = (): Argument => new Argument("<ADDRESS>").argParser(parseWallet);
  command("propose", "propose to keep a file, a folder, a piece CID or a payload CID; again to pay for more time")
    .argument("<PATH|CID>")
    .addOption(flag("--size <SIZE>", "a piece's padded size, or a payload's bytes", positive(parseBytes)))
    .addOption(flag("--payload <CID>", "the root of the CAR in a piece", parseCid))
    .addOption(flag("--seed <URL>", "where a piece's bytes are, or a gateway or multiaddr with a payload", readSeed))
    .option("--car", "PATH is a CAR file")
    .addOption(hiddenFlag())
    .action(run(async () => (await import("./dao-content.ts")).proposeContent));
  command("propose-removal", "propose to drop a CID, and take back what is not committed to it")
    .argument("<CID>", "as the DAO lists it", parseCid)
    .action(run(async () => (await load()).proposeRemoval));
  command("propose-member", "propose a new member")
    .addArgument(account())
    .option("--remove", "propose to remove this one instead")
    .action(run(async () => (await load()).proposeMember));
  withTerms(command("propose-terms", "propose to change the terms for later proposals")).action(
    run(async () => (await load()).proposeTerms),
  );
  command("propose-withdrawal", "propose a payment from the treasury")
    .addArgument(account())
    .argument("<AMOUNT>", "in FIL, or in the token's smallest unit")
    .addOption(flag("--erc20 <ADDRESS>", "pay in this token", parseWallet))
    .action(run(async () => (await load()).proposeWithdrawal));
}

function withTerms(command: Command): Command {
  return withOptions(command, [
    flag("--quorum <N>", "the votes that a decision needs", wholeNumber(1, MAX_MEMBERS)),
    flag("--voting-period <TIME>", "from 1h to 90d", readEpochs),
    flag("--deposit <FIL>", "what a proposal by a non-member puts at stake", filOf(128)),
    flag("--replicas <N>", "how many copies of each CID", wholeNumber(1, MAX_REPLICAS)),
    flag("--duration <TIME>", "how long one proposal pays for: 180d or more", readEpochs),
    flag("--base-rate <FIL>", "a bounty's first offer, per copy, GiB and epoch", filOf(64)),
    flag("--max-rate <FIL>", "what that climbs to, and what a pin request pays", filOf(64)),
    flag("--piece-fee <FIL>", "added for each copy of each piece", filOf(64)),
    flag("--cap <FIL>", "the most that one proposal may cost", filOf(128)),
    flag("--oracle <ADDRESS>", "who serves pin requests, or default", unless("default", NO_ADDRESS, parseWallet)),
    flag("--reward <AMOUNT>", "for a new CID's proposer: in FIL, or in the token's smallest unit", String),
    flag("--reward-token <ADDRESS>", "an ERC-20, or fil", unless("fil", NO_ADDRESS, parseWallet)),
    flag("--gateway <URL>", "seeds pieces that come with no URL, or none", unless("none", "", httpUrl)),
  ]);
}

/** An amount that fits the contract's field of so many bits. */
function filOf(bits: number): Reader<bigint> {
  return (text) => {
    const amount = parseFil(text);
    if (amount === BigInt.asUintN(bits, amount)) return amount;
    throw new HoldfastError("invalid-argument", `${formatFil(amount)} is more than a DAO's terms can hold.`);
  };
}

function readVote(text: string): boolean {
  return ["yes", "up"].includes(oneOf(["yes", "no", "up", "down"])(text));
}

function readSeed(text: string): string {
  return text.trim().startsWith("/") ? text.trim() : seedUrl(text);
}
