import { BOUNTY_PHASES, CLAIM_STATES, REPLICA_STATES } from "../chain/contracts.ts";
import { revertOf } from "../chain/errors.ts";
import { HoldfastError } from "../formats/errors.ts";
import { formatEpochs, formatFil } from "../formats/units.ts";

export type Sentence = (first: string, second: string) => string;

export const fil = (amount: string): string => formatFil(BigInt(amount));
const time = (epochs: string): string => formatEpochs(Number(epochs));

/** For each error of ReplicaBounties, and those of Replicas that a provider can meet. */
export const REFUSALS: Record<string, Sentence> = {
  BountyUnknown: (id) => `There is no bounty ${id}.`,
  ClaimUnknown: (id) => `There is no claim ${id}.`,
  DealNotFound: (id) => `There is no claim ${id}.`,
  NotBountyFunder: (funder) => `Only the bounty's funder, ${funder}, can do that.`,
  BountyInPhase: (phase) => `That cannot be done, since the bounty is ${BOUNTY_PHASES[Number(phase)]}.`,
  ClaimInState: (state) => `That cannot be done, since the claim's state is ${CLAIM_STATES[Number(state)]}.`,
  BountyEnded: (end) => `The bounty's end, epoch ${end}, has passed.`,
  TermsChanged: () => "The funder has just changed the terms; look at them again before you add money.",
  ClaimsExceedTerms: (id) =>
    `Claim ${id} was made on more generous terms than the present ones, and new money would share its cost.`,
  TopUpTooSmall: (needed) => `The amount must be at least ${fil(needed)}.`,
  TermsLockedByContributors: () =>
    "Others have added money, so the rates cannot rise, and a list of providers can be dropped but not set, changed or given more to earn.",
  SlotCountOutOfRange: (most) => `The number of copies must be from 1 to ${most}.`,
  RatesOutOfRange: () => "The base rate must not be above the maximum rate, nor that above 1 FIL.",
  RenewLeadOutOfRange: (least, most) => `The lead for renewal must be from ${time(least)} to ${time(most)}.`,
  SeedUrlTooLong: (most) => `The seed URL must not be longer than ${most} bytes.`,
  ProviderListTooLong: (most) => `The list of providers must not be longer than ${most}.`,
  TermOutOfRange: () => "A bid must offer 180 days, and a commission must be sealed within 14 days and end after that.",
  TermOver: (end) => `The claim's term ended at epoch ${end}, so there is nothing to give up; prove it to close it.`,
  ProviderNotAdmitted: (provider) => `The bounty is for certain providers, and provider ${provider} is not among them.`,
  AllSlotsClaimed: (next) =>
    `Every slot is taken, and ${next === "0" ? "none will open again" : `the next opens at epoch ${next}`}.`,
  ProviderHoldsSlot: (from) =>
    `The provider has a slot already, which ${from === "0" ? "will not reopen" : `reopens at epoch ${from}`}.`,
  ProviderResting: (until) => `The provider's last claim lapsed or was given up, so it must wait until epoch ${until}.`,
  RateBelowBid: (rate) => `The slot pays ${fil(rate)} an epoch, which is less than the bid asks.`,
  TermBelowBid: (term) => `The bounty's budget or end leaves a term of only ${time(term)}, which is too short.`,
  StakeTooSmall: (needed) => `The claim needs a stake of ${fil(needed)}.`,
  SealedTooLate: (sealBy) => `The claim had to be published by epoch ${sealBy}, and has lapsed.`,
  ReplicaOfAnother: (provider) => `The replica belongs to provider ${provider}, not to the claim's.`,
  ReplicaNotLive: (state) => `The replica is ${REPLICA_STATES[Number(state)]}, and only an active one counts.`,
  ReplicaEndsEarly: (end, termEnd) => `The replica ends at epoch ${end}, before the claim's term does at ${termEnd}.`,
  PieceNotInReplica: () => "The replica is not the bounty's piece, and no valid proof shows that it contains it.",
  NotAMiner: (actor) => `Actor ${actor} is not a storage provider.`,
  NotActingFor: (provider, caller) => `The wallet ${caller} has no right to do that for provider ${provider}.`,
  NotMinerOwner: (provider, caller) => `Only the owner of provider ${provider} can do that, and ${caller} is not.`,
  ZeroRecipient: () => "Money cannot be sent to the zero address.",
  FailedCall: () => "The recipient refused the payment.",
  InsufficientBalance: () => "The contract holds less than it has to pay.",
  InvalidPieceSize: (size) => `${size} is not a piece size that the contract takes.`,
  DealUnknown: (id) => `The market has no deal ${id}.`,
  DealNotSealed: (id) => `Deal ${id} is published but not sealed yet.`,
  DealEnded: (id) => `Deal ${id} has ended or never started.`,
  ReplicaUnknown: (id) => `There is no replica ${id}.`,
  WrongSectorLocation: (id) => `The sector of replica ${id} has just moved; try again.`,
  MalformedCid: () => "A CID in the call is not one that the contract can read.",
  NotPieceCid: () => "The CID is not a piece CID.",
  UnknownAddress: () => "The wallet does not exist on chain yet; send it some FIL first.",
  ActorAborted: (actor, method) => `Filecoin's actor ${actor} failed in its method ${method}.`,
  ActorCallRefused: (actor, method) => `Filecoin's actor ${actor} could not be called with its method ${method}.`,
  CborMalformed: () => "One of Filecoin's actors gave an answer that the contract cannot read.",
};

/** Throws a revert as a sentence, under the error's name in kebab case, and anything else as it is. */
export function explainRefusal(error: unknown): never {
  return explainWith(REFUSALS, error);
}

export function explainWith(sentences: Record<string, Sentence>, error: unknown): never {
  const { name = "", args: [first, second] = [] } =
    revertOf(error instanceof HoldfastError ? error.cause : error) ?? {};
  const sentence = sentences[name]?.(String(first), String(second));
  if (sentence === undefined) throw error;
  const code = name.replace(/(?<=.)[A-Z]/g, "-$&").toLowerCase();
  throw new HoldfastError(code, sentence, { cause: error });
}
