import { CommanderError } from "commander";
import { describeError, HoldfastError } from "../formats/errors.ts";
import { stopSignal } from "./signals.ts";

const INTERRUPTED = 130;

const signal = stopSignal();
// A reader that has seen enough, such as `head`, is no reason to crash, least of all with a node running.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => undefined);

try {
  const { buildProgram } = await import("./program.ts");
  await buildProgram(signal).parseAsync();
} catch (error) {
  process.exitCode = await report(error);
}
// Idle connections would keep the process for a few seconds more.
await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write("", done))));
process.exit();

async function report(error: unknown): Promise<number> {
  if (error instanceof CommanderError) return error.exitCode;
  if (process.env.HOLDFAST_DEBUG) console.error(error);
  console.error(signal.aborted ? "Interrupted." : await sentenceFor(error));
  return signal.aborted ? INTERRUPTED : 1;
}

async function sentenceFor(error: unknown): Promise<string> {
  if (error instanceof HoldfastError) return describeError(error);
  const { describeFailure } = await import("../chain/errors.ts");
  return describeFailure(error);
}
