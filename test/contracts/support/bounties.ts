/** Short cuts for the steps of a bounty. Unless a test says otherwise, a miner's worker acts for it. */
import { expect } from "chai";
import { DAY, maskedAddress, MIN_DEAL_DURATION } from "../../support/actors.ts";
import { bidOf, BOND, bountyTerms, BUDGET, cost, FLAT } from "./bounty-terms.ts";
import { WHOLE } from "./pieces.ts";
import { eventsOf, payee, PIECE, world } from "./world.ts";

const { actors, bounties, replicas, funder, balanceOf, store, at } = world;

export const fails = (call, error) => expect(call).to.be.revertedWithCustomError(bounties, error);
export const burnt = () => balanceOf(maskedAddress(99));
export const stateOf = async (claim) => (await bounties.getClaim(claim.id)).state;
export const slotOf = async (id, index = 0) => (await bounties.getSlots(id))[index];

export async function create({ from = funder, value = BUDGET, piece = PIECE, ...changes } = {}) {
  await bounties.connect(from).createBounty(piece, bountyTerms(changes), { value });
  return bounties.bountyCount();
}

export const update = (id, changes = {}) => bounties.connect(funder).updateBounty(id, bountyTerms(changes));

export async function topUp(id, from, value, despiteClaims = false) {
  return bounties.connect(from).topUp(id, (await bounties.getBounty(id)).revision, despiteClaims, { value });
}

/** A claim's fields, with epochs and IDs as numbers. */
export async function readClaim(id, miner) {
  const { rate, bond, deposit, claimant, ...counts } = (await bounties.getClaim(id)).toObject();
  const numbers = Object.entries(counts).map(([name, value]) => [name, Number(value)]);
  return { id, miner, rate, bond, deposit, claimant, ...Object.fromEntries(numbers) };
}

export const tryClaim = (id, miner, { from = miner.worker, value = BOND, ...limits } = {}) =>
  bounties.connect(from).claimDeal(id, bidOf(miner, limits), { value });

export async function reserve(id, miner, options = {}) {
  const [{ claimId }] = await eventsOf(tryClaim(id, miner, options), bounties, "SlotClaimed");
  return readClaim(claimId, miner);
}

export const tryBind = (claim, replica, { from = claim.miner.worker, proof = WHOLE } = {}) =>
  bounties.connect(from).publishDeal(claim.id, replica.id, "0x", proof);

/** Binds a replica to the claim, by default a new one that outlasts the term by a day or more. */
export async function bind(claim, replica = undefined, options = {}) {
  const duration = Math.max(MIN_DEAL_DURATION, claim.termEnd - (await actors.epoch()));
  replica ??= await store(claim.miner, PIECE, { duration });
  await tryBind(claim, replica, options);
  return { ...(await readClaim(claim.id, claim.miner)), replica };
}

export const fill = async (id, miner, options = {}) => bind(await reserve(id, miner, options));
export const quit = (claim) => bounties.connect(claim.miner.worker).terminateDeal(claim.id);

/** `clearSlot` by a stranger at an exact epoch. Gives the claim's state. */
export async function clearAt(epoch, claim) {
  await at(epoch);
  await bounties.clearSlot(claim.id, "0x");
  return stateOf(claim);
}

export async function checkAt(epoch, replica) {
  await at(epoch);
  await replicas.check(replica.id, "0x");
}

/** What `refund` or `cancel` really pays out. */
export async function takeBack(id, from = funder, method = "refund") {
  const recipient = payee(from.address);
  const before = await balanceOf(recipient);
  await bounties.connect(from)[method](id, recipient);
  return (await balanceOf(recipient)) - before;
}

export const cancel = (id) => takeBack(id, funder, "cancel");

/** A commission of the oracle's that covers its cost exactly. */
export async function commission(miner, { window = 3 * DAY, days = 180, piece = PIECE, ...changes } = {}) {
  const start = (await actors.epoch()) + 1;
  const terms = bountyTerms({ ...FLAT, providers: [miner.id], endEpoch: start + days * DAY, ...changes });
  const value = cost(terms.baseRate, terms.endEpoch - start);
  await bounties.connect(world.oracle).commission(piece, terms, start + window, { value });
  return readClaim(await bounties.claimCount(), miner);
}
