// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";

/// @notice Money that several people may have put in. What is not spent goes back to them pro rata.
/// @param balance What may still be spent.
/// @param unclaimed What has been released and waits for its contributors.
/// @param released All that was ever released, scaled up as if today's shares had always existed.
struct Budget {
    uint256 balance;
    uint256 unclaimed;
    uint256 released;
    uint256 shares;
    mapping(address contributor => Stake) stakes;
}

/// @param claimed The part of `released` that these shares have had, or that came before they did.
struct Stake {
    uint256 shares;
    uint256 claimed;
}

using Budgets for Budget global;

/// @notice Shares are priced at the present balance, so a top-up never refunds what others have already spent.
library Budgets {
    /// @dev Once there are shares, the balance must not be zero.
    function contribute(Budget storage budget, address contributor, uint256 amount) internal {
        (uint256 shares, uint256 past) = (amount, 0);
        if (budget.shares > 0) {
            shares = Math.mulDiv(amount, budget.shares, budget.balance);
            // Rounded up, so that no earlier contributor's claim shrinks.
            past = Math.mulDiv(budget.released, shares, budget.shares, Math.Rounding.Ceil);
        }
        budget.balance += amount;
        budget.released += past;
        budget.shares += shares;
        Stake storage stake = budget.stakes[contributor];
        stake.shares += shares;
        stake.claimed += past;
    }

    function spend(Budget storage budget, uint256 amount) internal {
        budget.balance -= amount;
    }

    /// @notice Sets aside for the contributors whatever the balance has beyond `committed`.
    function releaseAbove(Budget storage budget, uint256 committed) internal {
        uint256 amount = Math.saturatingSub(budget.balance, committed);
        budget.balance -= amount;
        budget.unclaimed += amount;
        budget.released += amount;
    }

    /// @notice Takes a contributor's part of what was released off the books. The caller pays it out.
    function claim(Budget storage budget, address contributor) internal returns (uint256 amount) {
        Stake storage stake = budget.stakes[contributor];
        if (stake.shares == 0) return 0;
        amount = Math.saturatingSub(Math.mulDiv(budget.released, stake.shares, budget.shares), stake.claimed);
        // Rounding can promise an attoFIL that is not there; it must not come out of another budget.
        amount = Math.min(amount, budget.unclaimed);
        stake.claimed += amount;
        budget.unclaimed -= amount;
    }
}
