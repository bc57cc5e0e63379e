// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {BountyRules} from "./bounties/BountyRules.sol";
import {Bounty, BountySlots, Penalty, Slot} from "./bounties/BountySlots.sol";
import {FilAddress} from "./fevm/FilAddress.sol";
import {Market} from "./fevm/Market.sol";
import {ICurioDealView} from "./interfaces/ICurioDealView.sol";
import {Bid, BountyTerms, IReplicaBounties} from "./interfaces/IReplicaBounties.sol";
import {Cids} from "./proofs/Cids.sol";
import {Piece} from "./proofs/Piece.sol";

/// @notice The slot and the terms that a bid gets.
struct Offer {
    uint8 slot;
    uint64 climbsFrom;
    uint64 payFrom;
    uint64 termEnd;
    uint128 rate;
    uint256 stake;
}

/// @title BountyOffers
/// @notice What a bounty offers: its terms, when its slots open, at what rate, and for how long. No money moves here.
/// @dev Linked into `ReplicaBounties`, which would otherwise pass the limit on code size.
library BountyOffers {
    function setTerms(Bounty storage bounty, BountyTerms memory terms) external {
        if (bounty.shared) BountyRules.requireNoSteering(bounty.terms, terms);
        BountyRules.set(bounty.terms, terms);
        if (terms.replicas > bounty.slotsUsed) bounty.slotsUsed = terms.replicas;
        bounty.offerAnew();
    }

    /// @notice Checks a top-up that is about to be added, and restarts the clocks that ran while the budget was short.
    function admitTopUp(Bounty storage bounty, uint256 amount) external {
        BountyTerms storage terms = bounty.terms;
        if (BountyRules.hasEnded(terms.endEpoch)) revert IReplicaBounties.BountyEnded(terms.endEpoch);
        uint256 least = uint256(terms.maxRate) * terms.replicas * BountyRules.DAY + 1;
        if (amount < least) revert IReplicaBounties.TopUpTooSmall(least);

        // A rate that the budget could not pay was not on offer, so the climb starts afresh.
        if (!_makesAffordable(bounty, amount, terms.baseRate) && !_makesAffordable(bounty, amount, terms.maxRate)) {
            return;
        }
        if (bounty.offeredFrom < block.number) bounty.offeredFrom = uint64(block.number);
        // Only if most of the money is new, or small top-ups could put off the contributors' exit for years.
        if (amount >= bounty.uncommitted()) bounty.waitingSince = uint64(block.number);
    }

    /// @notice A funder could promise its own miner a fortune, lower the terms, and have a contributor share the bill.
    function requireClaimsWithinTerms(
        Bounty storage bounty,
        mapping(uint64 => IReplicaBounties.Claim) storage claims
    ) external view {
        BountyTerms storage terms = bounty.terms;
        for (uint256 place = 0; place < bounty.places(); ++place) {
            uint64 claimId = bounty.claimAt(place);
            IReplicaBounties.Claim storage claim = claims[claimId];
            bool outlasts = terms.endEpoch != 0 && claim.termEnd > terms.endEpoch;
            if (outlasts || claim.rate > terms.maxRate || claim.slot >= terms.replicas) {
                revert IReplicaBounties.ClaimsExceedTerms(claimId);
            }
        }
    }

    /// @notice The most urgent slot that the provider may take, or a revert that says why there is none.
    function offerFor(
        Bounty storage bounty,
        mapping(uint64 => IReplicaBounties.Claim) storage claims,
        Bid calldata bid,
        uint64 proofPeriod
    ) external view returns (Offer memory offer) {
        if (bounty.phase != IReplicaBounties.Phase.Open) revert IReplicaBounties.BountyInPhase(bounty.phase);
        if (BountyRules.hasEnded(bounty.terms.endEpoch)) revert IReplicaBounties.BountyEnded(bounty.terms.endEpoch);
        if (!BountyRules.admits(bounty.terms, bid.provider)) revert IReplicaBounties.ProviderNotAdmitted(bid.provider);
        offer = _chooseSlot(slotsOf(bounty, claims, proofPeriod), claims, bid.provider);

        Penalty storage penalty = bounty.penalties[bid.provider];
        if (block.number < penalty.restsUntil) revert IReplicaBounties.ProviderResting(penalty.restsUntil);
        offer.rate = _affordableRate(bounty, claims, offer);
        if (block.number < penalty.cappedUntil && penalty.rateCap < offer.rate) offer.rate = penalty.rateCap;
        if (offer.rate < bid.minRate) revert IReplicaBounties.RateBelowBid(offer.rate);
        offer.termEnd = _termEnd(bounty, offer, bid, fundedUntil(bounty, claims, offer.rate));
    }

    function openSlots(
        Bounty storage bounty,
        mapping(uint64 => IReplicaBounties.Claim) storage claims,
        uint64 proofPeriod
    ) external view returns (uint8 count, uint64 nextOpening) {
        return _countOpen(slotsOf(bounty, claims, proofPeriod));
    }

    /// @notice The providers that have copies, each once.
    function holdersOf(
        Bounty storage bounty,
        mapping(uint64 => IReplicaBounties.Claim) storage claims
    ) external view returns (uint64[] memory holders) {
        holders = new uint64[](bounty.places());
        uint256 count;
        for (uint256 place = 0; place < holders.length; ++place) {
            IReplicaBounties.Claim storage claim = claims[bounty.claimAt(place)];
            bool isNew = claim.state == IReplicaBounties.ClaimState.Bound;
            for (uint256 i = 0; i < count && isNew; ++i) isNew = holders[i] != claim.provider;
            if (isNew) holders[count++] = claim.provider;
        }
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            mstore(holders, count)
        }
    }

    /// @notice Whether a deal that Curio has been offered would fulfil this reservation.
    function wouldPay(
        Bounty storage bounty,
        IReplicaBounties.Claim storage claim,
        ICurioDealView.CurioDeal calldata deal
    ) external view returns (bool) {
        (, Piece memory piece) = Cids.asPiece(deal.pieceCidV2);
        uint256 start = deal.startEpoch == 0 ? block.number : deal.startEpoch;
        return
            deal.providerActorId == claim.provider &&
            keccak256(deal.clientId) == keccak256(FilAddress.fromAccount(claim.claimant)) &&
            piece.equals(bounty.piece) &&
            start <= claim.sealBy &&
            start + deal.duration >= claim.termEnd;
    }

    function slotsOf(
        Bounty storage bounty,
        mapping(uint64 => IReplicaBounties.Claim) storage claims,
        uint64 proofPeriod
    ) public view returns (IReplicaBounties.SlotView[] memory slots) {
        slots = new IReplicaBounties.SlotView[](bounty.slotsUsed);
        for (uint256 i = 0; i < slots.length; ++i) slots[i] = _describe(bounty, claims, i, proofPeriod);
    }

    /// @notice The epoch to which the uncommitted budget carries all slots alike at this rate. A claim that went
    /// further would starve the other slots.
    function fundedUntil(
        Bounty storage bounty,
        mapping(uint64 => IReplicaBounties.Claim) storage claims,
        uint256 rate
    ) public view returns (uint64) {
        if (rate == 0) return type(uint64).max;
        uint256 level = type(uint64).max;
        // A slot that is covered beyond the level needs nothing and gives nothing, so it is left out of the next round.
        for (uint256 round = 0; round < bounty.terms.replicas; ++round) {
            (uint256 sum, uint256 count) = (bounty.uncommitted() / rate, 0);
            for (uint256 i = 0; i < bounty.terms.replicas; ++i) {
                uint256 covered = _coveredUntil(bounty, claims, i);
                if (covered <= level) (sum, count) = (sum + covered, count + 1);
            }
            if (sum / count >= level) break;
            level = sum / count;
        }
        return uint64(level);
    }

    /// @dev A reservation is shown as if it were to lapse.
    function _describe(
        Bounty storage bounty,
        mapping(uint64 => IReplicaBounties.Claim) storage claims,
        uint256 index,
        uint64 proofPeriod
    ) private view returns (IReplicaBounties.SlotView memory shown) {
        Slot memory slot = bounty.slots[index];
        (shown.previous, shown.latest) = (slot.previous, slot.latest);
        uint256 opensAt = bounty.offeredFrom;
        if (claims[slot.latest].state == IReplicaBounties.ClaimState.Reserved) {
            opensAt = Math.max(opensAt, claims[slot.latest].sealBy + 1);
            slot = bounty.afterLapse(slot, claims[slot.latest], claims[slot.latest].sealBy + 1);
        }
        shown.coveredUntil = claims[slot.latest].termEnd;
        shown.climbsFrom = uint64(Math.max(slot.climbsFrom, bounty.offeredFrom));
        if (slot.latest != 0) {
            uint256 reopensAt = bounty.reopening(slot, claims, proofPeriod);
            opensAt = Math.max(opensAt, reopensAt);
            shown.climbsFrom = uint64(Math.max(shown.climbsFrom, reopensAt));
        }

        uint256 epoch = Math.max(opensAt, block.number);
        shown.rate = BountyRules.rateAfter(bounty.terms, Math.saturatingSub(epoch, shown.climbsFrom));
        shown.stake = uint256(BountyRules.bond(bounty.terms)) << BountySlots.doublings(slot, epoch);
        uint64 endEpoch = bounty.terms.endEpoch;
        bool isOffered = bounty.phase == IReplicaBounties.Phase.Open && index < bounty.terms.replicas;
        if (isOffered && (endEpoch == 0 || Math.max(epoch, shown.coveredUntil) < endEpoch)) {
            shown.opensAt = uint64(opensAt);
        }
    }

    /// @dev No two claims of one provider are ever paid for the same epoch.
    function _chooseSlot(
        IReplicaBounties.SlotView[] memory slots,
        mapping(uint64 => IReplicaBounties.Claim) storage claims,
        uint64 provider
    ) private view returns (Offer memory offer) {
        IReplicaBounties.SlotView memory chosen;
        uint256 payFrom = block.number;
        bool renews;
        for (uint8 i = 0; i < slots.length; ++i) {
            IReplicaBounties.SlotView memory slot = slots[i];
            if (claims[slot.previous].provider == provider) payFrom = Math.max(payFrom, claims[slot.previous].termEnd);
            if (claims[slot.latest].provider == provider) {
                if (!_isOpen(slot)) revert IReplicaBounties.ProviderHoldsSlot(slot.opensAt);
                payFrom = Math.max(payFrom, slot.coveredUntil);
                renews = true;
            } else if (renews || !_isOpen(slot) || (_isOpen(chosen) && !_comesBefore(slot, chosen))) {
                continue;
            }
            (chosen, offer.slot) = (slot, i);
        }
        if (!_isOpen(chosen)) {
            (, uint64 nextOpening) = _countOpen(slots);
            revert IReplicaBounties.AllSlotsClaimed(nextOpening);
        }
        offer.payFrom = uint64(Math.max(payFrom, chosen.coveredUntil));
        (offer.climbsFrom, offer.rate, offer.stake) = (chosen.climbsFrom, chosen.rate, chosen.stake);
    }

    /// @dev Among equally urgent slots the better offer, so that lapses in one do not spoil the rest.
    function _comesBefore(
        IReplicaBounties.SlotView memory slot,
        IReplicaBounties.SlotView memory other
    ) private pure returns (bool) {
        if (slot.coveredUntil != other.coveredUntil) return slot.coveredUntil < other.coveredUntil;
        return slot.stake != other.stake ? slot.stake < other.stake : slot.rate > other.rate;
    }

    /// @dev The offer's rate, lowered toward the base rate until the budget pays for the shortest term. A slot would
    /// otherwise climb out of its own budget's reach, and stay empty.
    function _affordableRate(
        Bounty storage bounty,
        mapping(uint64 => IReplicaBounties.Claim) storage claims,
        Offer memory offer
    ) private view returns (uint128) {
        uint256 end = offer.payFrom + BountyRules.SHORTEST_TERM;
        if (bounty.terms.endEpoch != 0) end = Math.min(end, bounty.terms.endEpoch);
        uint256 epochs;
        for (uint256 i = 0; i < bounty.terms.replicas; ++i) {
            epochs += Math.saturatingSub(end, _coveredUntil(bounty, claims, i));
        }
        if (epochs * offer.rate <= bounty.uncommitted()) return offer.rate;
        return uint128(Math.max(bounty.uncommitted() / epochs, bounty.terms.baseRate));
    }

    function _coveredUntil(
        Bounty storage bounty,
        mapping(uint64 => IReplicaBounties.Claim) storage claims,
        uint256 index
    ) private view returns (uint256) {
        return Math.max(claims[bounty.slots[index].latest].termEnd, block.number);
    }

    function _makesAffordable(Bounty storage bounty, uint256 amount, uint256 rate) private view returns (bool) {
        uint256 cost = rate * bounty.terms.replicas * BountyRules.SHORTEST_TERM;
        return bounty.uncommitted() < cost && bounty.uncommitted() + amount >= cost;
    }

    function _termEnd(
        Bounty storage bounty,
        Offer memory offer,
        Bid calldata bid,
        uint64 fairEnd
    ) private view returns (uint64) {
        if (bid.maxTerm < Market.MIN_DURATION) revert IReplicaBounties.TermOutOfRange();
        uint256 end = Math.min(uint256(offer.payFrom) + bid.maxTerm, block.number + Market.MAX_DURATION);
        end = Math.min(end, fairEnd);
        if (offer.rate > 0) end = Math.min(end, offer.payFrom + bounty.uncommitted() / offer.rate);
        uint256 least = Math.max(bid.minTerm, BountyRules.SHORTEST_TERM);
        if (bounty.terms.endEpoch != 0 && bounty.terms.endEpoch <= end) {
            (end, least) = (bounty.terms.endEpoch, Math.max(bid.minTerm, 1));
        }
        uint64 term = uint64(Math.saturatingSub(end, offer.payFrom));
        if (term < least) revert IReplicaBounties.TermBelowBid(term);
        return uint64(end);
    }

    function _countOpen(IReplicaBounties.SlotView[] memory slots) private view returns (uint8 count, uint64 next) {
        for (uint256 i = 0; i < slots.length; ++i) {
            uint64 opensAt = slots[i].opensAt;
            if (_isOpen(slots[i])) ++count;
            else if (opensAt != 0 && (next == 0 || opensAt < next)) next = opensAt;
        }
    }

    function _isOpen(IReplicaBounties.SlotView memory slot) private view returns (bool) {
        return slot.opensAt != 0 && slot.opensAt <= block.number;
    }
}
