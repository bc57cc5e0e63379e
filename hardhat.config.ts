import { createRequire } from "node:module";
import toolbox from "@nomicfoundation/hardhat-toolbox-mocha-ethers";
import { defineConfig } from "hardhat/config";

// The compiler comes from npm, so that a build downloads nothing.
const compiler = {
  version: "0.8.39",
  path: createRequire(import.meta.url).resolve("solc/soljson.js"),
  settings: { evmVersion: "cancun", optimizer: { enabled: true, runs: 200 } },
};

export default defineConfig({
  plugins: [toolbox],
  solidity: { profiles: { default: compiler, production: compiler } },
  paths: {
    sources: ["contracts", "devnet/contracts", "test/contracts/harness"],
    tests: { mocha: "test/contracts", solidity: "test/contracts/solidity" },
  },
  typechain: { dontOverrideCompile: true },
  test: { mocha: { timeout: 120_000 } },
});
