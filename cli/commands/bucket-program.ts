import type { Command } from "commander";
import { MAX_PROVIDERS, PROVIDER_SORTS } from "../../client/limits.ts";
import { parseActorId } from "../../formats/address.ts";
import { parseCountries } from "../../formats/country.ts";
import { parseBytes } from "../../formats/units.ts";
import { named, oneOf, wholeNumber, yesOrNo } from "../arguments.ts";
import { flag, type Run } from "../flags.ts";
import { withPageFlags } from "../paging.ts";

export function addBucketCommands(program: Command, run: Run): void {
  addBuckets(program.command("bucket").description("choose how content is gathered into deals"), run);
  addProviders(program.command("providers").description("rank the providers that the node may use, and show why"), run);
}

function addBuckets(bucket: Command, run: Run): void {
  const load = (): Promise<typeof import("./buckets.ts")> => import("./buckets.ts");
  withBucketFlags(bucket.command("create"))
    .description("create a bucket; --bucket then puts content into it")
    .argument("<NAME>", "letters, digits and hyphens")
    .action(run(async () => (await load()).create));
  withPageFlags(bucket.command("ls"))
    .description("list the global bucket and the project's own")
    .action(run(async () => (await load()).list));
  withPageFlags(bucket.command("show"))
    .description("show a bucket's fillings, or one filling's deals and contents")
    .argument("<NAME>")
    .argument("[FILLING]", "its ID", named("FILLING", wholeNumber(1)))
    .action(run(async () => (await load()).show));
  withBucketFlags(bucket.command("update"))
    .description("change a bucket; none as a value gives the default back")
    .argument("<NAME>")
    .action(run(async () => (await load()).update));
  bucket
    .command("close")
    .description("close a bucket's open fillings, so that their deals are made")
    .argument("<NAME>")
    .action(run(async () => (await load()).close));
  bucket
    .command("rm")
    .description("delete a bucket; its content stays stored")
    .argument("<NAME>")
    .action(run(async () => (await load()).remove));
  withPageFlags(bucket.command("closed"))
    .description("list the closed fillings that providers can pull; --api needs no token here")
    .addOption(flag("--provider <ID>", "only those whose bucket names this provider", parseActorId))
    .action(run(async () => (await load()).closed));
}

function withBucketFlags(command: Command): Command {
  return command
    .option("--size <SIZE>", "close a filling once it holds this much, such as 16GiB (default: the node's largest)")
    .option("--age <TIME>", "close it this long after its first piece, such as 12h (default: the node's)")
    .option("--provider <ID>", "give this provider the first copy");
}

function addProviders(providers: Command, run: Run): void {
  const load = (): Promise<typeof import("./providers.ts")> => import("./providers.ts");
  providers
    .option("--site <SITE>", "go by this site's pings (default: the node's)")
    .addOption(flag("--countries <CODES>", "only those in these, such as DE,FR", parseCountries))
    .addOption(flag("--answering [YES|NO]", "only those that answer, or that do not", yesOrNo).preset("yes"))
    .addOption(flag("--max-ping <MS>", "only those that are this near", wholeNumber(0)))
    .option("--max-price <PRICE>", "only those that ask at most this for a GiB and epoch; a bare number is attoFIL")
    .addOption(flag("--min-uptime <PERCENT>", "only those that answer this often", wholeNumber(0, 100)))
    .addOption(flag("--piece-size <SIZE>", "only those that take pieces of this size", parseBytes))
    .addOption(flag("--sort <KEY>", `${PROVIDER_SORTS.join(", ")} (default: rank)`, oneOf([...PROVIDER_SORTS])))
    .addOption(flag("--order <ORDER>", "asc or desc (default: the best first)", oneOf(["asc", "desc"])))
    .addOption(flag("--limit <N>", `how many to show (default: ${MAX_PROVIDERS})`, wholeNumber(1, MAX_PROVIDERS)))
    .addOption(flag("--offset <N>", "how many to pass over", wholeNumber(0)))
    .action(run(async () => (await load()).list));
  providers
    .command("label")
    .description("set a provider's country, with the node's token")
    .argument("<ID>", "such as f01002", named("ID", parseActorId))
    .argument("<COUNTRY>", "such as DE, or none")
    .action(run(async () => (await load()).label));
  providers
    .command("prefer")
    .description("as a provider, state the sites that it would rather download from; without SITES, show them")
    .argument("<ID>", "such as f01002", named("ID", parseActorId))
    .argument("[SITES]", "the most preferred first, such as eu,us, or none")
    .option("--print", "print what to sign with `lotus wallet sign`, and send nothing")
    .option("--issued <TIME>", "the time that --print gave")
    .option("--signer <ADDRESS>", "the address that signed")
    .option("--signature <HEX>", "what Lotus printed")
    .action(run(async () => (await import("./provider-preference.ts")).prefer));
}
