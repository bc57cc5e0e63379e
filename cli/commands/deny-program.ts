import type { Command } from "commander";
import type { Run } from "../flags.ts";

export function addDenyCommands(_program: Command, _run: Run): void {}
