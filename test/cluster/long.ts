// `npm run test:cluster`: the long run, with its progress and its figures.
import { CHECKS, problemsOf } from "./checks.ts";
import { readOptions, runCluster } from "./run.ts";

const SHOWN_PROBLEMS = 20;

const options = readOptions({ requests: 1000, seed: "1" });
// Longer buckets for a longer run, so that an aggregate holds tens of files.
const bucketAge = `${Math.max(5, Math.min(30, Math.round(options.requests / 30)))}s`;
const { evidence, figures, hasPassed } = await runCluster({ ...options, bucketAge }, console.log);
console.log(`${figures.join("\n")}\n`);
for (const name of Object.keys(CHECKS)) {
  const problems = problemsOf(name, evidence);
  console.log(problems.length === 0 ? `ok    ${name}` : `FAIL  ${name} (${problems.length})`);
  for (const problem of problems.slice(0, SHOWN_PROBLEMS)) console.log(`        ${problem}`);
}
process.exitCode = hasPassed ? 0 : 1;
