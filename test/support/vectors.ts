import { existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";

/** Public test files are kept outside the repository. */
const folder = process.env.HOLDFAST_VECTORS ?? resolve(import.meta.dirname, "../../../shared/vectors");

export const vectorPath = (name) => join(folder, name);
export const readVector = (name) => readFileSync(vectorPath(name));
export const readJsonVector = (name) => JSON.parse(readVector(name).toString());

/** A suite that needs the public test files. Without them it shows as one skipped test and its body never runs. */
export function describeVectors(title, body) {
  if (existsSync(folder)) describe(title, body);
  else it(`${title} (skipped: no test vectors; set HOLDFAST_VECTORS)`);
}
