// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice The stretches of epochs credited to a replica, oldest first. Checks without a gap extend the last
/// stretch, so a healthy replica has just one.
struct ProvenTime {
    Stretch[] stretches;
}

/// @param before The epochs in all earlier stretches.
struct Stretch {
    uint64 from;
    uint64 to;
    uint64 before;
}

using ProvenTimes for ProvenTime global;

/// @notice Keeping the stretches, not just their sum, lets a slot be paid for exactly the epochs inside its term,
/// however late it is settled.
library ProvenTimes {
    /// @dev `from` must not be before the end of the last stretch.
    function credit(ProvenTime storage time, uint64 from, uint64 to) internal {
        if (to <= from) return;
        uint256 count = time.stretches.length;
        if (count > 0 && time.stretches[count - 1].to == from) time.stretches[count - 1].to = to;
        else time.stretches.push(Stretch(from, to, total(time)));
    }

    function total(ProvenTime storage time) internal view returns (uint64) {
        return upTo(time, type(uint64).max);
    }

    function end(ProvenTime storage time) internal view returns (uint64) {
        uint256 count = time.stretches.length;
        return count == 0 ? 0 : time.stretches[count - 1].to;
    }

    /// @notice The credited epochs before `epoch`. The search takes at most 64 steps.
    function upTo(ProvenTime storage time, uint64 epoch) internal view returns (uint64) {
        (uint256 low, uint256 high) = (0, time.stretches.length);
        while (low < high) {
            uint256 middle = (low + high) / 2;
            if (time.stretches[middle].from < epoch) low = middle + 1;
            else high = middle;
        }
        if (low == 0) return 0;
        Stretch memory last = time.stretches[low - 1];
        return last.before + (last.to < epoch ? last.to : epoch) - last.from;
    }
}
