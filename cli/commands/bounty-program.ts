import { Argument, type Command, type Option } from "commander";
import { MAX_PAGE, MAX_REPLICAS } from "../../client/limits.ts";
import { parseActorId, parseWallet } from "../../formats/address.ts";
import { parseCid } from "../../formats/cid.ts";
import { MAX_DEAL_EPOCHS, MIN_DEAL_EPOCHS } from "../../formats/deals/policy.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { MIN_PIECE_SIZE } from "../../formats/piece.ts";
import { parseBytes, parseEpochs, parseFil } from "../../formats/units.ts";
import { httpUrl, listOf, named, oneOf, paddedSize, type Reader, wholeNumber } from "../arguments.ts";
import { flag, hiddenFlag, readEpochs, type Run } from "../flags.ts";

const HUNT_PORT = 7460;
const LARGEST_PIECE = 64 * 1024 ** 3;

export function addBountyCommands(program: Command, run: Run): void {
  const bounty = program.command("bounty").description("keep a piece for good, or earn by keeping others'");
  addFunderCommands(bounty.commandsGroup("For funders:"), run);
  addProviderCommands(bounty.commandsGroup("For providers:"), run);
}

function addFunderCommands(bounty: Command, run: Run): void {
  const load = (): Promise<typeof import("./bounty-funder.ts")> => import("./bounty-funder.ts");
  withTerms(bounty.command("create"))
    .description("open a bounty for a file or folder, or for a CID; by default 3 copies, funded for a year")
    .argument("<PATH|CID>")
    .addOption(flag("--budget <FIL>", "what to put in", parseFil).conflicts("duration"))
    .addOption(flag("--duration <TIME>", "put in enough for this long at the maximum rate", readEpochs))
    .addOption(flag("--piece <CID>", "the piece that holds the CID, if the node does not have it", parseCid))
    .addOption(flag("--size <SIZE>", "its padded size, if --piece has none", paddedSize(MIN_PIECE_SIZE, LARGEST_PIECE)))
    .option("--car", "PATH is a CAR file")
    .addOption(hiddenFlag())
    .action(run(async () => (await import("./bounty-create.ts")).create));
  bounty
    .command("list")
    .description("list bounties")
    .addOption(
      flag(
        "--state <STATE>",
        "open (default), suspended, ended, cancelled, commissioned or all",
        oneOf(["open", "suspended", "ended", "cancelled", "commissioned", "all"]),
      ),
    )
    .addOption(flag("--sort <ORDER>", "rate (default), size or urgency", oneOf(["rate", "size", "urgency"])))
    .addOption(flag("--provider <ID>", "only those in which it has, or has had, a claim", parseActorId))
    .addOption(flag("--admits <ID>", "only those that let this provider claim", parseActorId))
    .addOption(flag("--funder <ADDRESS>", "only this wallet's", parseWallet))
    .addOption(flag("--limit <N>", "how many to show (default: 50)", wholeNumber(1, MAX_PAGE)))
    .addOption(flag("--offset <N>", "how many to pass over", wholeNumber(0)))
    .action(run(async () => (await import("./bounty-show.ts")).list));
  const onBounty = (name: string, description: string): Command =>
    bounty.command(name).description(description).addArgument(idArgument("BOUNTY"));
  onBounty("show", "show a bounty's slots, claims and runway").action(
    run(async () => (await import("./bounty-show.ts")).show),
  );
  onBounty("fund", "add to any bounty's budget, for a share of any refund")
    .argument("<FIL>", "the amount", named("FIL", parseFil))
    .option("--despite-claims", "share the cost of claims that were made on more generous terms")
    .action(run(async () => (await load()).fund));
  withTerms(onBounty("update", "change the terms for later claims"))
    .option("--no-verified", "stop asking for verified deals")
    .action(run(async () => (await load()).update));
  onBounty("suspend", "take no new claims for now").action(run(async () => (await load()).suspend));
  onBounty("resume", "take claims again").action(run(async () => (await load()).resume));
  onBounty("cancel", "take no new claims for good, and refund").action(run(async () => (await load()).cancel));
  onBounty("refund", "take back the wallet's share of what is free").action(run(async () => (await load()).refund));
}

function addProviderCommands(bounty: Command, run: Run): void {
  const load = (): Promise<typeof import("./bounty-provider.ts")> => import("./bounty-provider.ts");
  const forProvider = (name: string, description: string): Command =>
    bounty
      .command(name)
      .description(description)
      .addOption(flag("--provider <ID>", "the miner, such as f01000", parseActorId).makeOptionMandatory());
  const onClaim = (name: string, description: string): Command =>
    bounty.command(name).description(description).addArgument(idArgument("CLAIM"));

  withBid(forProvider("hunt", "claim, seal, prove and collect unattended, until stopped"))
    .addOption(flag("--min-pay <FIL>", "the least that a whole term must pay (default: 0.001)", parseFil))
    .addOption(flag("--min-size <SIZE>", "the smallest piece", parseBytes))
    .addOption(flag("--max-size <SIZE>", "the largest piece (default: 32 GiB)", parseBytes))
    .addOption(flag("--max-open <N>", "the most claims that await sealing; 0 makes none (default: 8)", wholeNumber(0)))
    .addOption(flag("--max-bond <FIL>", "the most at stake in all claims (default: 1)", parseFil))
    .addOption(flag("--funders <ADDRESSES>", "take only these wallets' bounties", listOf(parseWallet)))
    .addOption(
      flag("--protocol <NAME>", "mk12, or mk20 for direct onboarding", oneOf(["mk12", "mk20"])).default("mk12"),
    )
    .addOption(flag("--port <N>", "where the provider downloads pieces", wholeNumber(0, 65_535)).default(HUNT_PORT))
    .option("--listen <IP>", "the address of that port (default: 127.0.0.1)")
    .addOption(flag("--url <URL>", "how the provider reaches that port, if not at that address", httpUrl))
    .option("--allow-private", "let seeds and other providers be at private addresses")
    .action(run(async () => (await import("./bounty-hunt.ts")).hunt));
  withBid(forProvider("claim", "reserve a slot for 7 days, against a bond"))
    .addArgument(idArgument("BOUNTY"))
    .action(run(async () => (await load()).claim));
  onClaim("publish", "bind a sealed replica to a claim; by default the one that came by direct onboarding")
    .addOption(flag("--deal <ID>", "its market deal", wholeNumber(1)).conflicts("replica"))
    .addOption(flag("--replica <ID>", "its record in the Replicas contract", wholeNumber(1)))
    .option("--proof <FILE>", "the piece's inclusion proof, as JSON, if the replica is an aggregate")
    .action(run(async () => (await load()).publish));
  onClaim("prove", "check a claim's replica, credit its pay, and close it if it is over").action(
    run(async () => (await load()).prove),
  );
  onClaim("quit", "give a claim up, which burns its bond")
    .option("--yes", "agree to lose the bond")
    .action(run(async () => (await load()).quit));
  forProvider("withdraw", "pay out the provider's earnings, and the wallet's free bonds").action(
    run(async () => (await load()).withdraw),
  );
  const account = (): Argument => new Argument("<ADDRESS>", "or none").argParser(unless("none", null, parseWallet));
  forProvider("operator", "name a wallet that may act for the provider")
    .addArgument(account())
    .action(run(async () => (await load()).operator));
  forProvider("payee", "send the provider's earnings to a wallet, in place of its owner")
    .addArgument(account())
    .action(run(async () => (await load()).payee));
}

function withTerms(command: Command): Command {
  return withOptions(command, [
    flag("--replicas <N>", "how many copies", wholeNumber(1, MAX_REPLICAS)),
    flag("--rate <FIL>", "pay per copy and epoch for a slot that has just opened", parseFil),
    flag("--max-rate <FIL>", "what that climbs to in 14 days unclaimed", parseFil),
    flag("--seed <URL>", "where the piece's bytes are served, or none", unless("none", "", seedUrl)),
    flag("--end <TIME>", "pay for nothing later than this from now, or never", unless("never", 0, readEpochs)),
    flag("--renew-lead <TIME>", "reopen a slot this long before its term ends: 14d to 90d", readEpochs),
    flag("--providers <IDS>", "the only providers that may claim, or any", unless("any", [], listOf(parseActorId))),
  ]).option("--verified", "ask for verified deals");
}

function withBid(command: Command): Command {
  return withOptions(command, [
    flag("--min-rate <FIL>", "the least pay per GiB and epoch (default: 50 picoFIL)", parseFil),
    flag("--min-term <TIME>", "the shortest paid term (default: 180d)", parseEpochs),
    flag("--max-term <TIME>", "the longest term: 180d to 1278d (default: 540d)", dealTerm),
  ]);
}

export function withOptions(command: Command, options: Option[]): Command {
  return options.reduce((all, option) => all.addOption(option), command);
}

export function idArgument(name: string): Argument {
  return new Argument(`<${name}>`, "its ID").argParser(named(name, wholeNumber(1)));
}

/** A reader that also takes one word. */
export function unless<Value, Meaning>(word: string, meaning: Meaning, read: Reader<Value>): Reader<Value | Meaning> {
  return (text) => (text.trim().toLowerCase() === word ? meaning : read(text));
}

/** Whole, since a slash at its end may matter to the server. */
export function seedUrl(text: string): string {
  httpUrl(text);
  return new URL(text.trim()).href;
}

function dealTerm(text: string): number {
  const epochs = parseEpochs(text);
  if (epochs >= MIN_DEAL_EPOCHS && epochs <= MAX_DEAL_EPOCHS) return epochs;
  throw new HoldfastError("invalid-argument", "A deal lasts from 180 to 1278 days.");
}
