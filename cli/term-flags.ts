// The flags of every command that adds content to a project.
import type { Command } from "commander";
import { MAX_REPLICAS } from "../client/limits.ts";
import { parseCountries } from "../formats/country.ts";
import type { AskedTerms } from "../oracle/contents/terms.ts";
import { wholeNumber } from "./arguments.ts";
import { flag, readEpochs } from "./flags.ts";

export type TermFlags = AskedTerms;

export function withTermFlags(command: Command): Command {
  return command
    .addOption(flag("--replicas <N>", "how many copies; 0 makes no deals (default: 3)", wholeNumber(0, MAX_REPLICAS)))
    .addOption(flag("--duration <TIME>", "how long to keep it, such as 2y (default: 180d)", readEpochs))
    .addOption(flag("--repair-threshold <TIME>", "replace a copy that is faulty for longer", readEpochs))
    .addOption(flag("--renew-threshold <TIME>", "renew a deal this long before its end", readEpochs))
    .option("--bucket <NAME>", "one of the project's buckets (default: global)")
    .addOption(flag("--countries <CODES>", "use only providers in these, such as DE,FR", parseCountries));
}

/** As the API's query takes them. */
export function termsOf(flags: TermFlags): AskedTerms {
  const { replicas, duration, repairThreshold, renewThreshold, bucket, countries } = flags;
  return { replicas, duration, repairThreshold, renewThreshold, bucket, countries };
}
