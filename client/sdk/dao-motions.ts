import { type Address, zeroAddress } from "viem";
import type { DaoTerms } from "../../chain/dao-terms.ts";
import type { Lotus } from "../../chain/lotus.ts";
import type { Motion } from "../dao-calls.ts";
import { PROPOSAL_KINDS } from "../dao-names.ts";
import { MAX_REPLICAS } from "../limits.ts";
import type * as Sdk from "./dao-types.ts";
import { invalid, optional, readAmount, readCid, readCount, readDuration, readSize, readText } from "./inputs.ts";
import { resolveAddress } from "./resolve.ts";
import type { Amount } from "./types.ts";

const MAX_MEMBERS = 1024;

export async function readMotion(lotus: Lotus, motion: Sdk.Motion, present: DaoTerms): Promise<Motion> {
  const description = optional(motion?.description, readText, "description");
  switch (motion?.kind) {
    case "add-cid": {
      const { kind, cid, size, payloadCid, seedUrl } = motion;
      const source = { payloadCid: optional(payloadCid, readCid, ""), seedUrl: optional(seedUrl, readText, "seedUrl") };
      return { kind, description, cid: readCid(cid), size: readSize(size, "size"), ...source };
    }
    case "remove-cid":
      return { kind: motion.kind, description, cid: readCid(motion.cid) };
    case "add-member":
    case "remove-member":
      return { kind: motion.kind, description, account: await resolveAddress(lotus, motion.account) };
    case "set-terms":
      return { kind: motion.kind, description, terms: await changed(lotus, present, motion.terms) };
    case "withdraw": {
      const [account, token] = [await resolveAddress(lotus, motion.account), await addressOrZero(lotus, motion.token)];
      return { kind: motion.kind, description, account, token, amount: readAmountOf(token, motion.amount, "amount") };
    }
    default:
      throw invalid("A motion's kind", `one of ${PROPOSAL_KINDS.join(", ")}`);
  }
}

export async function addressOrZero(lotus: Lotus, text: string | null | undefined): Promise<Address> {
  return text === null || text === undefined ? zeroAddress : resolveAddress(lotus, text);
}

async function changed(lotus: Lotus, present: DaoTerms, changes: Sdk.DaoTermChanges): Promise<DaoTerms> {
  const given = Object.entries(changes ?? {}).filter(([, value]) => value !== undefined);
  if (given.length === 0 || given.some(([name]) => !(name in present))) {
    throw invalid("terms", `one or more of ${Object.keys(present).join(", ")}`);
  }
  const terms = { ...present, ...Object.fromEntries(given) } as Required<Sdk.DaoTermChanges>;
  const rewardToken = await addressOrZero(lotus, terms.rewardToken);
  return {
    quorum: readCount(terms.quorum, "quorum", 1, MAX_MEMBERS),
    votingPeriod: readDuration(terms.votingPeriod, "votingPeriod"),
    deposit: readAmount(terms.deposit, "deposit"),
    replicas: readCount(terms.replicas, "replicas", 1, MAX_REPLICAS),
    duration: readDuration(terms.duration, "duration"),
    baseRate: readAmount(terms.baseRate, "baseRate"),
    maxRate: readAmount(terms.maxRate, "maxRate"),
    pieceFee: readAmount(terms.pieceFee, "pieceFee"),
    cap: readAmount(terms.cap, "cap"),
    oracle: await addressOrZero(lotus, terms.oracle),
    rewardToken,
    reward: readAmountOf(rewardToken, terms.reward, "reward"),
    gateway: readText(terms.gateway ?? "", "gateway"),
  };
}

/** Text would be read with FIL's 18 decimals, which a token need not have. */
function readAmountOf(token: Address, amount: Amount, name: string): bigint {
  if (token === zeroAddress || typeof amount === "bigint") return readAmount(amount, name);
  throw invalid(name, "a bigint in the token's smallest unit");
}
