/** Runs a chain in the folder given, for tests that kill it. Prints how to reach it. */
import { startChain } from "../../../devnet/chain/start.ts";
import { testLog } from "../../support/helpers.ts";

const { rpcUrl, chainId, accounts } = await startChain({ dir: process.argv[2], port: 0, log: testLog, busyEpochMs: 5 });
console.log(JSON.stringify({ rpcUrl, chainId, accounts }));
