import { inspect } from "node:util";
import { expect } from "chai";
import { AbiCoder, hexlify } from "ethers";
import * as fc from "fast-check";
import { runsOr, SEED, seedFor } from "../../fuzz/inputs.ts";
import { world } from "../support/world.ts";

const RUNS = runsOr(100);
const BATCH = 25;
const PANIC = "0x4e487b71";

/** A meter whose calls come from `sender`, if that is given. */
export async function meterAt(sender?) {
  const { ethers } = world;
  const meter = await ethers.deployContract("CallMeter");
  if (!sender) return meter;
  await ethers.provider.send("hardhat_setCode", [sender, await ethers.provider.getCode(meter)]);
  return meter.attach(sender);
}

function errorIn(output, contracts) {
  if (output.startsWith(PANIC))
    return `Panic(${AbiCoder.defaultAbiCoder().decode(["uint256"], `0x${output.slice(10)}`)[0]})`;
  const error =
    output === "0x" ? undefined : contracts.map((each) => each.interface.getError(output.slice(0, 10))).find(Boolean);
  return error && error.name !== "Error" ? error.name : `the revert ${output}`;
}

/**
 * Calls a function with seeded inputs. Each call must return or revert with one of `errors`, and use at most
 * `gas.base` and `gas.perByte` for each byte of its call data. `check` gets the input and the results, which are
 * undefined after a revert. `excuse` names the other way in which an input is known to end.
 */
export async function fuzz(contract, method, options) {
  const { inputs, large = [], argsOf = (input) => [input], errors = [], gas, check, excuse, callees = [] } = options;
  const meter = options.meter ?? (await meterAt());
  const all = [...large, ...(await fc.sample(inputs, { seed: seedFor(method), numRuns: RUNS }))];
  const endings = { returned: 0 };
  for (let start = 0; start < all.length; start += BATCH) {
    const batch = all.slice(start, start + BATCH);
    const calls = batch.map((input) => contract.interface.encodeFunctionData(method, argsOf(input)));
    const outcomes = await meter.measure.staticCall(contract, calls);
    for (const [at, input] of batch.entries()) {
      const [returned, output, gasUsed] = outcomes[at];
      try {
        const error = returned ? undefined : errorIn(output, [contract, ...callees]);
        if (error && error === excuse?.(input)) continue;
        if (error) expect(error).to.be.oneOf(errors);
        expect(Number(gasUsed), "gas").to.be.at.most(gas.base + (gas.perByte * (calls[at].length - 2)) / 2);
        check?.(input, returned ? contract.interface.decodeFunctionResult(method, output).toArray(true) : undefined);
        endings[error ?? "returned"] = (endings[error ?? "returned"] ?? 0) + 1;
      } catch (cause) {
        const shown = input instanceof Uint8Array ? hexlify(input) : inspect(input, { depth: 5 });
        throw new Error(`FUZZ_SEED=${SEED}, ${method} of ${shown}: ${cause.message}`, { cause });
      }
    }
  }
  expect(endings.returned / all.length, `the share that returned, of ${inspect(endings)}`).to.be.above(0.02);
}

/** What the other implementation makes of an input, or undefined if it refuses it. */
export function attempt(read) {
  try {
    return read();
  } catch {
    return undefined;
  }
}
