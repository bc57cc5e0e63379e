// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IPinningRequests, PinTerms} from "../interfaces/IPinningRequests.sol";
import {IReplicas} from "../interfaces/IReplicas.sol";
import {Budget} from "../money/Budget.sol";

/// @notice One whole copy: a replica for each shard.
/// @param filled The shards that have had a replica. The term starts when all have.
/// @param closedAt The end of a term that no top-up may move any more, or zero.
struct Slot {
    uint64 start;
    uint64 closedAt;
    uint64 paidEpochs;
    uint8 filled;
    mapping(uint256 shard => IPinningRequests.Holding) holdings;
}

struct Request {
    address requester;
    IPinningRequests.Phase phase;
    uint64 createdAt;
    PinTerms terms;
    Budget budget;
    mapping(uint256 index => Slot) slots;
}

using PinSlots for Request global;

/// @notice What a request's slots hold, have proven, and may still earn. All of it is in epochs.
library PinSlots {
    /// @notice The answers of `findSlot` that are no slot.
    uint256 internal constant NO_VACANCY = type(uint256).max;
    uint256 internal constant ALREADY_BOUND = type(uint256).max - 1;

    /// @dev Time enough to make a new deal and have it sealed.
    uint64 private constant TIME_TO_REFILL = 30 * 2880;

    /// @notice Finds the slot in which a replica may hold a shard. A provider that has the shard in some slot can
    /// only take over from itself, so no provider is ever paid for twice.
    function findSlot(
        Request storage request,
        IReplicas replicas,
        uint256 shard,
        uint64 replicaId,
        uint64 provider,
        uint64 replaces
    ) internal view returns (uint256 found) {
        found = NO_VACANCY;
        for (uint256 i = 0; i < request.terms.replicas; ++i) {
            uint64 heldId = request.slots[i].holdings[shard].replicaId;
            if (heldId == replicaId) return ALREADY_BOUND;
            bool vacant = true;
            if (heldId != 0) {
                IReplicas.Replica memory held = replicas.getReplica(heldId);
                vacant = held.state == IReplicas.State.Ended || block.number >= held.endEpoch;
                if (!vacant && held.provider == provider) {
                    return (replaces == 0 || replaces == heldId) && _isFillable(request, i) ? i : NO_VACANCY;
                }
            }
            bool wanted = replaces == 0 ? vacant : heldId == replaces;
            if (wanted && found == NO_VACANCY && _isFillable(request, i)) found = i;
        }
    }

    /// @dev The replica must have been checked in this epoch, so that later credit is all from after the binding.
    function bind(
        Request storage request,
        IReplicas replicas,
        uint256 index,
        uint256 shard,
        uint64 replicaId,
        uint64 offset
    ) internal {
        Slot storage slot = request.slots[index];
        uint64 banked = _provenFor(request, replicas, index, shard);
        if (slot.holdings[shard].replicaId == 0 && ++slot.filled == request.terms.pieces.length) {
            slot.start = uint64(block.number);
        }
        slot.holdings[shard] = IPinningRequests.Holding(replicaId, offset, uint64(block.number), banked);
    }

    /// @notice Fixes the end of each slot whose term is over. A longer duration would otherwise revive it, and pay
    /// at once for the time since.
    /// @return live The slots that are running or may still start.
    function closeFinished(Request storage request) internal returns (uint256 live) {
        for (uint256 i = 0; i < request.terms.replicas; ++i) {
            if (_isFillable(request, i)) ++live;
            else request.slots[i].closedAt = endOf(request, i);
        }
    }

    /// @notice The epochs of its term for which the slot has proven its worst shard.
    function proven(Request storage request, IReplicas replicas, uint256 index) internal view returns (uint64 least) {
        least = type(uint64).max;
        for (uint256 shard = 0; shard < request.terms.pieces.length && least > 0; ++shard) {
            uint64 epochs = _provenFor(request, replicas, index, shard);
            if (epochs < least) least = epochs;
        }
    }

    /// @notice The most epochs for which a slot, just settled, can still be paid.
    function earnable(Request storage request, uint256 index, uint64 proofPeriod) internal view returns (uint256) {
        Slot storage slot = request.slots[index];
        if (slot.start == 0) return _isFillable(request, index) ? request.terms.duration : 0;
        uint256 end = endOf(request, index);
        // A check reaches one proof period back; anything older is proven already or never will be.
        if (end + proofPeriod <= block.number) return 0;
        uint256 reachable = end + proofPeriod - block.number;
        uint256 unpaid = end - slot.start - slot.paidEpochs;
        return reachable < unpaid ? reachable : unpaid;
    }

    /// @notice Whether the oracle has left a shard of a running slot unproven for longer than a repair can take.
    function isNeglected(Request storage request, IReplicas replicas, uint256 index) internal view returns (bool) {
        if (!isRunning(request, index)) return false;
        uint256 grace = uint256(replicas.proofPeriod()) + request.terms.repairThreshold + TIME_TO_REFILL;
        for (uint256 shard = 0; shard < request.terms.pieces.length; ++shard) {
            IPinningRequests.Holding storage holding = request.slots[index].holdings[shard];
            if (block.number <= holding.since + grace) continue;
            if (block.number > replicas.provenUntil(holding.replicaId) + grace) return true;
        }
        return false;
    }

    /// @notice Whether the slot is in its term, with every shard found active within the last proof period.
    function isWhole(Request storage request, IReplicas replicas, uint256 index) internal view returns (bool) {
        if (!isRunning(request, index)) return false;
        uint64 proofPeriod = replicas.proofPeriod();
        for (uint256 shard = 0; shard < request.terms.pieces.length; ++shard) {
            IReplicas.Replica memory held = replicas.getReplica(request.slots[index].holdings[shard].replicaId);
            if (held.state != IReplicas.State.Active || block.number >= held.endEpoch) return false;
            if (block.number - held.checkedAt > proofPeriod) return false;
        }
        return true;
    }

    function isRunning(Request storage request, uint256 index) internal view returns (bool) {
        return block.number < endOf(request, index);
    }

    /// @notice The end of the slot's term, or zero before it starts.
    function endOf(Request storage request, uint256 index) internal view returns (uint64) {
        Slot storage slot = request.slots[index];
        if (slot.closedAt != 0) return slot.closedAt;
        return slot.start == 0 ? 0 : slot.start + request.terms.duration;
    }

    function _isFillable(Request storage request, uint256 index) private view returns (bool) {
        if (request.slots[index].start != 0) return isRunning(request, index);
        return request.phase != IPinningRequests.Phase.Cancelled && block.number <= request.terms.deadline;
    }

    function _provenFor(
        Request storage request,
        IReplicas replicas,
        uint256 index,
        uint256 shard
    ) private view returns (uint64) {
        uint64 start = request.slots[index].start;
        if (start == 0) return 0;
        IPinningRequests.Holding memory holding = request.slots[index].holdings[shard];
        uint64 from = holding.since > start ? holding.since : start;
        return holding.banked + replicas.provenBetween(holding.replicaId, from, endOf(request, index));
    }
}
