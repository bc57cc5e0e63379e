import { Argument, type Command } from "commander";
import { parseCid } from "../../formats/cid.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import { listOf, oneOf, wholeNumber } from "../arguments.ts";
import { collect, contentArgument, flag, type Run } from "../flags.ts";
import { withTermFlags } from "../term-flags.ts";

export function addPinCommands(program: Command, run: Run): void {
  const load = (): Promise<typeof import("./pin.ts")> => import("./pin.ts");
  const pin = program.command("pin").description("keep content that is on IPFS, by its CID");
  const add = pin
    .command("add")
    .description("have the node fetch a CID and store it")
    .addArgument(new Argument("<CID>").argParser(parseCid))
    .option("--name <NAME>", "what to call it")
    .option("--origin <ADDRESS>", "a multiaddr or gateway URL that has the CID; may be repeated", collect)
    .option("--meta <KEY=VALUE>", "a note to find it by; may be repeated", collectMeta)
    .addOption(flag("--replace <ID>", "remove this pin, keeping the blocks that the two share", wholeNumber(1)));
  withTermFlags(add)
    .option("--wait", "return once every copy is proven on chain")
    .action(run(async () => (await load()).add));

  const states = listOf(oneOf(["queued", "pinning", "pinned", "failed"]));
  const matches = oneOf(["exact", "iexact", "partial", "ipartial"]);
  pin
    .command("ls")
    .description("list pins, newest first; uploads are among them")
    .addOption(flag("--cid <CIDS>", "up to 10, with commas between", listOf(parseCid)))
    .option("--name <NAME>", "with this name")
    .addOption(flag("--match <HOW>", "exact, iexact, partial or ipartial (default: exact)", matches))
    .addOption(flag("--status <STATES>", "any of queued, pinning, pinned and failed (default: all)", states))
    .option("--meta <KEY=VALUE>", "with this note; may be repeated", collectMeta)
    .option("--before <TIME>", "made before this, such as 2026-01-31T12:00:00Z")
    .option("--after <TIME>", "made after this")
    .addOption(flag("--limit <N>", "how many to show (default: 50)", wholeNumber(1, 1000)))
    .action(run(async () => (await load()).list));

  pin
    .command("rm")
    .description("remove a pin; a CID removes each of the project's contents that has it")
    .addArgument(contentArgument())
    .action(run(async () => (await import("./contents.ts")).remove));
}

function collectMeta(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const split = text.indexOf("=");
  if (split < 1) throw new HoldfastError("invalid-argument", `--meta: ${quote(text)} is not KEY=VALUE.`);
  return { ...earlier, [text.slice(0, split)]: text.slice(split + 1) };
}
