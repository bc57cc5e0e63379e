// What the definitions of commands share.
import { Argument, Option } from "commander";
import { MAX_DURATION } from "../client/limits.ts";
import { parseContentRef } from "../formats/content-ref.ts";
import { formatEpochs, parseEpochs } from "../formats/units.ts";
import { named, positive, type Reader } from "./arguments.ts";
import type { Invocation } from "./invocation.ts";

/** Each command's module is loaded only when it runs, so that `commp` does not wait for libp2p or Postgres. */
export type Loader = () => Promise<(invocation: Invocation, ...rest: never[]) => Promise<void>>;

export type Run = (load: Loader) => (...given: unknown[]) => Promise<void>;

export const DEFAULT_PORT = 7450;

export const readEpochs = positive(parseEpochs, MAX_DURATION, formatEpochs(MAX_DURATION));

export function flag<Value>(flags: string, description: string, read: Reader<Value>): Option {
  return new Option(flags, description).argParser(named(flags.replace(/ .*/, ""), read));
}

export function hiddenFlag(): Option {
  return new Option("--hidden", "include files and folders whose names begin with a dot");
}

export function contentArgument(): Argument {
  return new Argument("<ID|CID>").argParser(parseContentRef);
}

/** For a flag that may be repeated. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value.trim()];
}
