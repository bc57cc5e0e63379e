import { parseFil } from "../formats/units.ts";

/** What `HoldfastJobs` fixes at its deployment. */
export interface JobTerms {
  /** What each callback gets, in the chain's own gas units. */
  callbackGas: bigint;
  /** What each job pays to whoever answers it, in attoFIL. */
  fee: bigint;
}

/** The fee pays for 500 million gas, which is an answer with the costliest callback, at 0.02 nanoFIL each. */
export const FILECOIN_JOB_TERMS: JobTerms = { callbackGas: 250_000_000n, fee: parseFil("0.01") };

/** The local network counts EVM gas, each unit of which buys hundreds of times more. */
export const LOCAL_JOB_TERMS: JobTerms = { callbackGas: 1_000_000n, fee: 0n };
