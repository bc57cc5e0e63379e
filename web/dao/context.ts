import { createContext, use } from "react";
import type { DaoStatus } from "../../client/dao-schemas.ts";

export interface OpenDao extends DaoStatus {
  /** The path under which its pages are. */
  base: string;
}

export const DaoContext = createContext<OpenDao | undefined>(undefined);

/** The DAO that the page is about, as the node's index has it. */
export function useDao(): OpenDao {
  const dao = use(DaoContext);
  if (!dao) throw new Error("No DAO is open.");
  return dao;
}

export function isSame(one: string | null | undefined, other: string | null | undefined): boolean {
  return typeof one === "string" && one.toLowerCase() === other?.toLowerCase();
}

export function isMember({ members }: DaoStatus, account: string | undefined): boolean {
  return members.some((member) => isSame(member, account));
}
