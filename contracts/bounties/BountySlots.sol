// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {BountyTerms, IReplicaBounties} from "../interfaces/IReplicaBounties.sol";
import {Budget} from "../money/Budget.sol";
import {Piece} from "../proofs/Piece.sol";
import {BountyRules} from "./BountyRules.sol";

/// @notice One copy's place. It has two live claims while one takes over from the other, and their terms never overlap.
/// @param climbsFrom When it opened, moved on by the time for which it stood reserved.
/// @param lapses The reservations that came to nothing since its last binding, as counted at `lapsedAt`.
struct Slot {
    uint64 previous;
    uint64 latest;
    uint64 climbsFrom;
    uint8 lapses;
    uint64 lapsedAt;
}

/// @notice What holds for a provider whose claim ended badly.
/// @param rateCap The most that it gets from a claim made before `cappedUntil`, the end of the term that it broke.
struct Penalty {
    uint128 rateCap;
    uint64 cappedUntil;
    uint64 restsUntil;
}

/// @param slotsUsed The most slots that it has ever had.
/// @param offeredFrom No slot opens, and no rate climbs, before this epoch.
/// @param waitingSince When it was last funded anew or last had a copy.
struct Bounty {
    address funder;
    IReplicaBounties.Phase phase;
    bool shared;
    uint8 slotsUsed;
    uint32 revision;
    uint64 createdAt;
    uint64 offeredFrom;
    uint64 waitingSince;
    uint256 committed;
    Piece piece;
    BountyTerms terms;
    Budget budget;
    mapping(uint256 index => Slot) slots;
    mapping(uint64 provider => Penalty) penalties;
}

using BountySlots for Bounty global;

/// @notice Finds the way around a bounty's slots.
library BountySlots {
    /// @dev Each lapse doubles a slot's stake up to this many times, so holding it empty soon costs dearly.
    uint8 private constant MOST_DOUBLINGS = 12;

    /// @notice The slot without its reservation, which ended at `epoch`. Its rate did not climb meanwhile.
    function afterLapse(
        Bounty storage bounty,
        Slot memory slot,
        IReplicaBounties.Claim storage reservation,
        uint64 epoch
    ) internal view returns (Slot memory) {
        uint64 climbsFrom = slot.climbsFrom + epoch - reservation.claimedAt;
        if (bounty.offeredFrom >= reservation.claimedAt) climbsFrom = epoch;
        uint256 lapses = Math.min(doublings(slot, reservation.claimedAt) + 1, MOST_DOUBLINGS);
        return Slot(0, slot.previous, climbsFrom, uint8(lapses), epoch);
    }

    /// @notice How often the slot's stake is doubled. A lapse is forgotten with each claim window that the slot stands
    /// unclaimed, or a vandal could price everyone out of it for good.
    function doublings(Slot memory slot, uint256 epoch) internal pure returns (uint256) {
        return Math.saturatingSub(slot.lapses, (epoch - slot.lapsedAt) / BountyRules.CLAIM_WINDOW);
    }

    /// @notice When a slot whose latest claim is bound opens for the next one.
    function reopening(
        Bounty storage bounty,
        Slot memory slot,
        mapping(uint64 => IReplicaBounties.Claim) storage claims,
        uint64 proofPeriod
    ) internal view returns (uint256 epoch) {
        epoch = Math.saturatingSub(claims[slot.latest].termEnd, bounty.terms.renewLead);
        // There is room for a third claim once the first can be closed without a check.
        if (slot.previous != 0) epoch = Math.max(epoch, claims[slot.previous].termEnd + proofPeriod + 1);
    }

    /// @notice Restarts the climb of rates. With others' money, after a notice, so that the funder has no head start.
    function offerAnew(Bounty storage bounty) internal {
        bounty.offeredFrom = uint64(block.number) + (bounty.shared ? BountyRules.NOTICE : 0);
    }

    /// @notice The live claim at a place from 0 to twice `slotsUsed`, or zero. A slot's older claim comes first.
    function claimAt(Bounty storage bounty, uint256 place) internal view returns (uint64) {
        Slot storage slot = bounty.slots[place / 2];
        return place % 2 == 0 ? slot.previous : slot.latest;
    }

    function places(Bounty storage bounty) internal view returns (uint256) {
        return 2 * uint256(bounty.slotsUsed);
    }

    function uncommitted(Bounty storage bounty) internal view returns (uint256) {
        return bounty.budget.balance - bounty.committed;
    }
}
