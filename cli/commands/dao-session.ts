import { type Address, getAddress } from "viem";
import { connectDao, type Dao, type DaoContract, readDao } from "../../client/dao.ts";
import type { DaoSigner } from "../../client/dao-calls.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Invocation } from "../invocation.ts";
import { type ChainSession, openChain, signerFor } from "../session.ts";

export interface DaoFlags {
  dao?: Address;
}

/** A DAO as it was when the command began. */
export interface DaoSession extends ChainSession {
  dao: Dao;
  contract: DaoContract;
  /** A `holdfast dao` command for this DAO, to show as the next step. */
  hint: (words: string) => string;
}

export async function openDao(invocation: Invocation, flags: DaoFlags, chain?: ChainSession): Promise<DaoSession> {
  const session = chain ?? (await openChain(invocation));
  const named = flags.dao ?? session.contracts.dao;
  if (!named) {
    throw new HoldfastError("no-dao", "This network has no DAO of its own; name one with --dao, or create one.");
  }
  const contract = connectDao(session.lotus, getAddress(named));
  const hint = (words: string): string => `\`holdfast dao ${words}${flags.dao ? ` --dao ${contract.address}` : ""}\``;
  return { ...session, contract, dao: await readDao(contract), hint };
}

export async function daoSigner(session: DaoSession, invocation: Invocation): Promise<DaoSigner> {
  return { ...(await signerFor(session, invocation)), dao: session.dao.address };
}
