import type { Command } from "commander";
import type { Run } from "../flags.ts";

export function addKeystoreCommands(program: Command, run: Run): void {
  const keystore = program.command("keystore").description("keep a wallet's key in an encrypted file");
  const load = (): Promise<typeof import("./keystore.ts")> => import("./keystore.ts");
  keystore
    .command("create")
    .description("write a keystore with a new key")
    .argument("<FILE>", "it must not exist")
    .action(run(async () => (await load()).create));
  keystore
    .command("import")
    .description("write a keystore with a key from --from, HOLDFAST_PRIVATE_KEY or the terminal")
    .argument("<FILE>", "it must not exist")
    .option("--from <PATH>", "a file with the bare key")
    .action(run(async () => (await load()).importKey));
  keystore
    .command("address")
    .description("open a keystore with its passphrase, and show its address")
    .argument("<FILE>")
    .action(run(async () => (await load()).address));
}
