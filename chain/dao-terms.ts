import { type Address, zeroAddress } from "viem";
import { EPOCHS_PER_DAY, parseFil } from "../formats/units.ts";

/** How a DataDAO votes and what it pays; see `DaoTerms` in IDataDAO.sol. Times are in epochs, amounts in attoFIL. */
export interface DaoTerms {
  quorum: number;
  votingPeriod: number;
  deposit: bigint;
  replicas: number;
  duration: number;
  /** Per copy, GiB and epoch. */
  baseRate: bigint;
  maxRate: bigint;
  pieceFee: bigint;
  cap: bigint;
  /** The zero address means the default oracle. */
  oracle: Address;
  /** The zero address means FIL. The reward is in the token's smallest unit. */
  rewardToken: Address;
  reward: bigint;
  gateway: string;
}

/** What a new DataDAO starts with. */
export interface DaoCharter {
  members: Address[];
  terms: DaoTerms;
}

/** With a smaller quorum, a minority could take the treasury by voting in the last epoch. */
export function majorityOf(members: Address[]): number {
  return Math.floor(members.length / 2) + 1;
}

export const DEFAULT_DAO_TERMS: DaoTerms = {
  quorum: 2,
  votingPeriod: 7 * EPOCHS_PER_DAY,
  deposit: parseFil("0.1"),
  replicas: 3,
  duration: 365 * EPOCHS_PER_DAY,
  // Twice the default ask of Boost and Curio, and the least that an oracle takes by default.
  baseRate: 100_000_000n,
  maxRate: 400_000_000n,
  // What an oracle asks by default on a public network.
  pieceFee: parseFil("0.05"),
  cap: parseFil("1"),
  oracle: zeroAddress,
  rewardToken: zeroAddress,
  reward: 0n,
  gateway: "",
};

export const LOCAL_DAO_TERMS: DaoTerms = {
  ...DEFAULT_DAO_TERMS,
  votingPeriod: EPOCHS_PER_DAY / 2,
  deposit: 0n,
  pieceFee: parseFil("0.01"),
};
