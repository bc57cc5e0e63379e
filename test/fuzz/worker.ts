/** Runs one target at a time, in a thread whose heap is limited and which can be stopped. */
import { inspect } from "node:util";
import { parentPort, workerData } from "node:worker_threads";
import * as fc from "fast-check";
import { HoldfastError } from "../../formats/errors.ts";
import { inputsOf, runsOr, seedFor } from "./inputs.ts";
import { TARGETS } from "./targets/index.ts";

const RUNS = runsOr(400);
const BUFFER_SLACK = 256 * 1024;
const BUFFER_BYTES_PER_BYTE = 32;
const MAX_MESSAGE_LENGTH = 2000;
const { progress, current } = workerData;

function show(bytes) {
  current.set(bytes.subarray(0, current.length));
  progress.set([progress[0] + 1, bytes.length]);
}

/** Whether the parser made something of the input. Throws if it broke a rule. */
async function accepts({ parse, check, isText, reserves = 0 }, bytes) {
  show(bytes);
  const input = isText ? bytes.toString() : new Uint8Array(bytes);

  const before = process.memoryUsage().arrayBuffers;
  let result;
  try {
    result = await parse(input);
  } catch (error) {
    if (!(error instanceof HoldfastError)) throw error;
    if (error.message.length > MAX_MESSAGE_LENGTH)
      throw new Error(`Its error has ${error.message.length} characters.`, { cause: error });
  }
  // A collection in between can hide an allocation, but never invent one.
  const allocated = process.memoryUsage().arrayBuffers - before;
  if (allocated > BUFFER_SLACK + reserves + BUFFER_BYTES_PER_BYTE * bytes.length)
    throw new Error(`It allocated ${allocated} bytes of buffers.`);

  if (result !== undefined) await check?.(result, input);
  return result !== undefined;
}

async function fuzz(name) {
  const target = TARGETS[name];
  const samples = target.samples.map((sample) => Buffer.from(sample));
  for (const sample of samples) if (!(await accepts(target, sample))) throw new Error("It refused a valid sample.");
  for (const bytes of target.large?.() ?? []) await accepts(target, Buffer.from(bytes));

  const counts = { tried: 0, accepted: 0 };
  let failing;
  const property = fc.asyncProperty(inputsOf(target), async (bytes) => {
    if (samples.some((sample) => sample.equals(bytes))) return;
    counts.tried++;
    try {
      if (await accepts(target, bytes)) counts.accepted++;
    } catch (error) {
      failing = bytes;
      throw error;
    }
  });
  try {
    await fc.assert(property, { seed: seedFor(name), numRuns: RUNS });
    return counts;
  } catch (error) {
    // Shrinking goes on to inputs that pass.
    if (failing) show(failing);
    throw error.cause ?? error;
  }
}

parentPort.on("message", (name) =>
  fuzz(name).then(
    (counts) => parentPort.postMessage(counts),
    (error) => parentPort.postMessage({ failure: inspect(error, { depth: 1, maxStringLength: 300 }).slice(0, 2000) }),
  ),
);
parentPort.postMessage(Object.keys(TARGETS));
