// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Budget} from "../../../contracts/money/Budget.sol";

/// @notice One budget, with numbers in place of money.
contract BudgetHarness {
    Budget public budget;
    mapping(address contributor => uint256) public claimed;

    function contribute(address contributor, uint256 amount) external {
        budget.contribute(contributor, amount);
    }

    function spendAndRelease(uint256 spent, uint256 released) external {
        budget.spend(spent);
        budget.releaseAbove(budget.balance - released);
    }

    function claim(address contributor) external {
        claimed[contributor] += budget.claim(contributor);
    }
}
