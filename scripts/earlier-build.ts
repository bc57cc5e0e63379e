import { globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { CompilerInput, CompilerOutput, SolidityBuildInfo, SolidityBuildInfoOutput } from "hardhat/types/solidity";

/** What this very compiler made of this very input, if a folder of Hardhat's build records holds it. */
export function earlierOutput(folder: string, version: string, input: CompilerInput): CompilerOutput | undefined {
  const read = (name: string): unknown => JSON.parse(readFileSync(join(folder, name), "utf8"));
  const wanted = JSON.stringify(input);
  for (const name of globSync("*.output.json", { cwd: folder })) {
    try {
      const record = read(name.replace(".output", "")) as SolidityBuildInfo;
      if (record.solcLongVersion !== version || JSON.stringify(record.input) !== wanted) continue;
      return (read(name) as SolidityBuildInfoOutput).output;
    } catch {
      // Another build is writing or removing this record.
    }
  }
  return undefined;
}
