import type { Command } from "commander";
import { parseBytes, parseMillis } from "../../formats/units.ts";
import { positive } from "../arguments.ts";
import { flag, hiddenFlag, type Run } from "../flags.ts";
import { withTermFlags } from "../term-flags.ts";

export function addUploadCommands(program: Command, run: Run): void {
  withTermFlags(program.command("upload"))
    .description("add a file, folder, CAR or URL to the project, with no wallet; run it again to resume a large one")
    .argument("<PATH|URL>")
    .option("--car", "PATH is a CAR file")
    .option("--name <NAME>", "what to list it as (default: the path's last part)")
    .addOption(hiddenFlag())
    .option("--wait", "return once every replica is proven on chain")
    .action(run(async () => (await import("./upload.ts")).upload));
  withTermFlags(program.command("upload-url"))
    .description("make a URL to which one file can be sent, once, with no key")
    .addOption(flag("--expires-in <TIME>", "how long it works, at most 7d (default: 1h)", positive(parseMillis)))
    .addOption(flag("--max-size <SIZE>", "the largest file that it takes, such as 10MiB", parseBytes))
    .option("--name <NAME>", "what to list the file as (default: the sender's name for it)")
    .action(run(async () => (await import("./upload-url.ts")).uploadUrl));
}
