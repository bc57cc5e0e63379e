import type { Command } from "commander";
import { oneOf, wholeNumber } from "../arguments.ts";
import { flag, type Run } from "../flags.ts";
import { withPageFlags } from "../paging.ts";
import { withTermFlags } from "../term-flags.ts";

export function addTagCommands(program: Command, run: Run): void {
  const tag = program.command("tag").description("group contents into collections, by tag");
  const ofTag = (name: string, description: string): Command =>
    tag.command(name).description(description).argument("<TAG>");

  ofTag("create", "make a tag")
    .option("--description <TEXT>", "what it is for")
    .action(run(async () => (await import("./tag.ts")).create));
  withPageFlags(tag.command("ls"))
    .description("list the tags, or one tag's contents")
    .argument("[TAG]")
    .action(run(async () => (await import("./tag.ts")).list));
  ofTag("rename", "give a tag another name")
    .argument("<NAME>")
    .action(run(async () => (await import("./tag.ts")).rename));
  ofTag("update", "change a tag's description")
    .requiredOption("--description <TEXT>", "what it is for")
    .action(run(async () => (await import("./tag.ts")).update));
  ofTag("delete", "delete a tag; its contents and its commit stay").action(
    run(async () => (await import("./tag.ts")).destroy),
  );
  ofTag("add", "tag contents, creating the tag on first use")
    .argument("<CONTENT...>", "content IDs or CIDs")
    .action(run(async () => (await import("./tag.ts")).add));
  ofTag("remove", "untag contents")
    .argument("<CONTENT...>", "content IDs or CIDs")
    .action(run(async () => (await import("./tag.ts")).remove));
  withPageFlags(tag.command("search"))
    .description("find contents by keyword, tag, ID or CID")
    .argument("[WORD...]", "to be found in a content's name, or in its tags' names and descriptions")
    .option("--tag <TAG>", "only those with this tag")
    .addOption(flag("--id <ID>", "only the one with this ID", wholeNumber(1)))
    .option("--cid <CID>", "only those with this CID")
    .action(run(async () => (await import("./tag.ts")).search));
  withTermFlags(ofTag("commit", "store a tag's contents as one directory, in place of its earlier commit"))
    .option("--wait", "return once every replica is proven on chain")
    .action(run(async () => (await import("./tag.ts")).commit));
  ofTag("uncommit", "remove a tag's committed directory").action(run(async () => (await import("./tag.ts")).uncommit));
  ofTag("download", "write a tag's contents as a CAR or a tar archive")
    .requiredOption("-o, --output <FILE>", "where to put it; must not exist")
    .addOption(flag("--format <FORMAT>", "car or tar (default: tar if FILE ends in .tar)", oneOf(["car", "tar"])))
    .action(run(async () => (await import("./tag-download.ts")).download));
}
