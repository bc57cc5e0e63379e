import type { Command } from "commander";
import type { Run } from "../flags.ts";
import { addDirCommands } from "./dir-program.ts";
import { addSpaceCommands } from "./space-program.ts";
import { addTagCommands } from "./tag-program.ts";

export function addLibraryCommands(program: Command, run: Run): void {
  addDirCommands(program, run);
  addTagCommands(program, run);
  addSpaceCommands(program, run);
}
