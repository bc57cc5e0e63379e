/** What is proven and payable, worked out from the miners' own answers and never from the contracts' counters. */
import { SectorStatus } from "../../support/actors.ts";
import { ProRata } from "../support/pro-rata.ts";
import { PROOF_PERIOD } from "../support/world.ts";

const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

export class ReplicaModel {
  credits = [];
  ended = false;

  constructor(stored) {
    Object.assign(this, stored, { checkedAt: stored.enteredAt });
  }

  /** To be called right after the transaction that checked it. */
  async checked(epoch) {
    if (this.ended) return;
    const { status } = await this.miner.locate(this.sector);
    const credit = [Math.max(this.checkedAt, epoch - PROOF_PERIOD), Math.min(epoch, this.end)];
    if (status === SectorStatus.Active && credit[0] < credit[1]) this.credits.push(credit);
    this.checkedAt = epoch;
    this.faulty = status === SectorStatus.Faulty;
    this.ended = status === SectorStatus.Dead || epoch >= this.end;
  }

  provenBetween(from, to) {
    return sum(this.credits.map((credit) => Math.max(0, Math.min(to, credit[1]) - Math.max(from, credit[0]))));
  }
}

export class RequestModel {
  accepted = false;
  cancelled = false;
  topUps = 0;
  paid = 0n;
  refunds = new Map();
  shares = new ProRata();

  constructor(id, requester, oracle, terms, value) {
    Object.assign(this, { id, requester, oracle, terms, duration: terms.duration, deposits: value, balance: value });
    this.slots = Array.from({ length: terms.replicas }, () => ({ holdings: terms.pieces.map(() => undefined) }));
    this.shares.contribute(requester, value, 0n);
  }

  bind(slot, shard, replica, epoch) {
    const banked = slot.start ? this.#provenShard(slot, slot.holdings[shard]) : 0;
    slot.holdings[shard] = { replica, since: epoch, banked };
    if (!slot.start && slot.holdings.every(Boolean)) Object.assign(slot, { start: epoch, end: epoch + this.duration });
  }

  liveSlots(epoch) {
    return this.slots.filter((slot) =>
      slot.start ? epoch < slot.end : !this.cancelled && epoch <= this.terms.deadline,
    );
  }

  extend(contributor, value, epoch) {
    const live = this.liveSlots(epoch);
    const epochs = Number(value / (this.terms.rate * BigInt(live.length)));
    for (const slot of live) if (slot.start) slot.end += epochs;
    this.duration += epochs;
    this.shares.contribute(contributor, value, this.balance);
    this.balance += value;
    this.deposits += value;
    this.topUps++;
  }

  /** All that the oracle has earned, whether settled or not. */
  earned() {
    const worstShard = (slot) => Math.min(...slot.holdings.map((holding) => this.#provenShard(slot, holding)));
    return this.terms.rate * BigInt(sum(this.slots.filter((slot) => slot.start).map(worstShard)));
  }

  /** What an oracle that is faultless from now on would earn, with `reach` more epochs for each started slot. */
  committed(epoch, reach = 0) {
    const live = this.liveSlots(epoch);
    const ahead = (slot) =>
      slot.start ? Math.max(0, slot.end + reach - epoch) : live.includes(slot) ? this.duration : 0;
    return this.terms.rate * BigInt(sum(this.slots.map(ahead)));
  }

  #provenShard(slot, { replica, since, banked }) {
    return banked + replica.provenBetween(Math.max(since, slot.start), slot.end);
  }
}
