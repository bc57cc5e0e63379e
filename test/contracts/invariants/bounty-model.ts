/** What a bounty owes and to whom, worked out from `ReplicaModel` and never from the contract's counters. */
import { DAY } from "../../support/actors.ts";
import { cost, STALL } from "../support/bounty-terms.ts";
import { ProRata } from "../support/pro-rata.ts";
import { PROOF_PERIOD } from "../support/world.ts";

export const total = (amounts) => amounts.reduce((sum, each) => sum + each, 0n);

export class ClaimModel {
  paid = 0n;

  /** `rate`, `termEnd` and `slot` are the contract's offer; `payFrom` is the model's own. */
  constructor(fields) {
    Object.assign(this, fields);
  }

  bind(replica, epoch) {
    Object.assign(this, { replica, boundAt: epoch, payFrom: Math.max(this.payFrom, epoch), deposit: 0n });
  }

  earned() {
    return this.replica ? cost(this.rate, this.replica.provenBetween(this.payFrom, this.termEnd)) : 0n;
  }

  committed() {
    return cost(this.rate, this.termEnd - this.payFrom) - this.paid;
  }

  /** How the claim must end if it is looked at now, if at all. */
  ending(epoch) {
    const { replica, termEnd } = this;
    if (!replica) return epoch > this.sealBy ? "Lapsed" : undefined;
    const lastSign = Math.max(this.boundAt, replica.credits.at(-1)?.[1] ?? 0);
    if (lastSign >= termEnd) return "Completed";
    if (replica.ended && replica.checkedAt < termEnd) return "Lost";
    const mayStillBeProven = !replica.ended && replica.checkedAt < epoch && epoch - PROOF_PERIOD <= termEnd;
    if (mayStillBeProven) return undefined;
    if (Math.min(epoch, termEnd) - lastSign > PROOF_PERIOD + 14 * DAY) return "Lost";
    return epoch >= termEnd ? "Completed" : undefined;
  }
}

export class BountyModel {
  live = [];
  broken = [];
  balance = 0n;
  released = 0n;
  topUps = 0;
  refunds = new Map();
  shares = new ProRata();

  constructor(id, funder, terms, epoch) {
    Object.assign(this, { id, funder, terms, lastCopyAt: epoch });
  }

  contribute(contributor, value) {
    this.shares.contribute(contributor, value, this.balance);
    this.balance += value;
    this.topUps++;
  }

  committed() {
    return total(this.live.map((claim) => claim.committed()));
  }

  unclaimed() {
    return this.released - total([...this.refunds.values()]);
  }

  release() {
    const amount = this.balance - this.committed();
    this.shares.release(amount);
    this.released += amount;
    this.balance -= amount;
  }

  isOver(epoch) {
    return Boolean(this.final) || (this.terms.endEpoch !== 0 && epoch >= this.terms.endEpoch);
  }

  mayBeStalled(epoch) {
    return !this.live.some((claim) => claim.replica) && epoch > this.lastCopyAt + STALL;
  }

  /** Neither a slot nor a provider is ever paid twice for an epoch. */
  firstPayable(slot, miner, epoch) {
    const before = this.live.filter((claim) => claim.slot === slot || claim.miner === miner);
    return Math.max(epoch, ...before.map((claim) => claim.termEnd));
  }
}
