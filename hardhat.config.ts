import { createRequire } from "node:module";
import toolbox from "@nomicfoundation/hardhat-toolbox-mocha-ethers";
import { configVariable, defineConfig, task } from "hardhat/config";
import { ArgumentType } from "hardhat/types/arguments";
import { NETWORKS } from "./chain/networks.ts";

// The compiler comes from npm, so that a build downloads nothing.
const compiler = {
  version: "0.8.39",
  path: createRequire(import.meta.url).resolve("solc/soljson.js"),
  settings: { evmVersion: "cancun", optimizer: { enabled: true, runs: 200 } },
};

// Configuration variables are read only when a network is used.
const networks = Object.fromEntries(
  Object.entries(NETWORKS).map(([name, { chainId }]) => [
    name,
    {
      type: "http" as const,
      chainId,
      url: configVariable("HOLDFAST_RPC_URL"),
      accounts: [configVariable("HOLDFAST_PRIVATE_KEY")],
    },
  ]),
);

const deploy = task("deploy", "Deploy the contracts to --network, or finish an interrupted deployment")
  .addOption({
    name: "oracle",
    description: "The default oracle's address, for good",
    type: ArgumentType.STRING_WITHOUT_DEFAULT,
    defaultValue: undefined,
  })
  .addFlag({ name: "confirmMainnet", description: "Spend real FIL" })
  .setAction(() => import("./scripts/hardhat-deploy.ts"))
  .build();

export default defineConfig({
  plugins: [toolbox],
  networks,
  tasks: [deploy],
  solidity: { profiles: { default: compiler, production: compiler } },
  paths: {
    sources: ["contracts", "devnet/contracts", "test/contracts/harness"],
    tests: { mocha: "test/contracts", solidity: "test/contracts/solidity" },
  },
  typechain: { dontOverrideCompile: true },
  test: { mocha: { timeout: 120_000 } },
});
