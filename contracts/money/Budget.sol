// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";

/// @notice Money that several people may have put in. What is not spent goes back to them pro rata.
/// @param balance What may still be spent.
/// @param unclaimed What has been released and waits for its contributors.
/// @param era The present one of `eras`.
struct Budget {
    uint256 balance;
    uint256 unclaimed;
    uint256 era;
    mapping(uint256 number => Era) eras;
    mapping(address contributor => Stake) stakes;
}

/// @notice A time in which shares keep their unit. Each top-up of a nearly spent budget multiplies their number, so
/// a budget that lives for years has to count them in a coarser unit now and then.
/// @param released All that the era has released, scaled up as if its latest shares had always existed.
struct Era {
    uint256 shares;
    uint256 released;
}

/// @param counted The part of its era's `released` that this stake has been given, or that came before it did.
/// @param owed What it has been given and has not taken.
struct Stake {
    uint256 era;
    uint256 shares;
    uint256 counted;
    uint256 owed;
}

using Budgets for Budget global;

/// @notice Shares are priced at the present balance, so a top-up never refunds what others have already spent.
library Budgets {
    /// @dev All the FIL there is fits 91 bits. So no top-up overflows this many shares, and after the shift a share
    /// is still worth less than an attoFIL.
    uint256 private constant MAX_SHARES = 1 << 160;
    uint256 private constant ERA_SHIFT = 64;

    function contribute(Budget storage budget, address contributor, uint256 amount) internal {
        // The shares of a spent budget are worth nothing, and cannot price new ones.
        if (budget.balance == 0) _coarsen(budget, 0);
        Era storage era = budget.eras[budget.era];
        Stake storage stake = _accrue(budget, contributor);
        (uint256 shares, uint256 past) = (amount, 0);
        if (era.shares > 0) {
            shares = Math.mulDiv(amount, era.shares, budget.balance);
            // Rounded up, so that no earlier contributor's claim shrinks.
            past = Math.mulDiv(era.released, shares, era.shares, Math.Rounding.Ceil);
        }
        budget.balance += amount;
        era.released += past;
        era.shares += shares;
        stake.shares += shares;
        stake.counted += past;
        _coarsen(budget, MAX_SHARES);
    }

    function spend(Budget storage budget, uint256 amount) internal {
        budget.balance -= amount;
    }

    /// @notice Sets aside for the contributors whatever the balance has beyond `committed`.
    function releaseAbove(Budget storage budget, uint256 committed) internal {
        uint256 amount = Math.saturatingSub(budget.balance, committed);
        budget.balance -= amount;
        budget.unclaimed += amount;
        budget.eras[budget.era].released += amount;
    }

    /// @notice Takes a contributor's part of what was released off the books. The caller pays it out.
    function claim(Budget storage budget, address contributor) internal returns (uint256 amount) {
        Stake storage stake = _accrue(budget, contributor);
        // Rounding can promise an attoFIL that is not there; it must not come out of another budget.
        amount = Math.min(stake.owed, budget.unclaimed);
        stake.owed -= amount;
        budget.unclaimed -= amount;
    }

    /// @notice Whether any of the present balance is the contributor's.
    function hasStake(Budget storage budget, address contributor) internal returns (bool) {
        return _accrue(budget, contributor).shares > 0;
    }

    /// @dev Starts new eras, three at most, until there are no more shares than `limit`.
    function _coarsen(Budget storage budget, uint256 limit) private {
        uint256 total = budget.eras[budget.era].shares;
        while (total > limit) {
            total >>= ERA_SHIFT;
            budget.eras[++budget.era].shares = total;
        }
    }

    /// @dev Gives a stake its part of every release so far. Any stake is shifted to nothing within four eras.
    function _accrue(Budget storage budget, address contributor) private returns (Stake storage stake) {
        stake = budget.stakes[contributor];
        for (uint256 number = stake.era; stake.shares > 0; ++number) {
            Era storage era = budget.eras[number];
            uint256 amount = Math.saturatingSub(Math.mulDiv(era.released, stake.shares, era.shares), stake.counted);
            stake.owed += amount;
            stake.counted += amount;
            if (number == budget.era) break;
            stake.shares >>= ERA_SHIFT;
            stake.counted = 0;
        }
        stake.era = budget.era;
    }
}
