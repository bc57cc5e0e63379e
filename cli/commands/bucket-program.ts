import type { Command } from "commander";
import type { Run } from "../flags.ts";

export function addBucketCommands(program: Command, run: Run): void {
  void [program, run];
}
