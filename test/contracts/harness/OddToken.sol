// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Address} from "@openzeppelin/contracts/utils/Address.sol";

/// @notice As much of an ERC-20 as a DAO uses, with the habits that real tokens have.
contract OddToken {
    enum Habit {
        None,
        ReturnsNothing,
        ReturnsFalse,
        Frozen
    }

    Habit private _habit;
    address private _target;
    bytes private _callback;
    mapping(address account => uint256) private _balances;

    error Frozen();

    function mint(address account, uint256 amount) external {
        _balances[account] += amount;
    }

    function setHabit(Habit habit) external {
        _habit = habit;
    }

    /// @notice The next transfer makes this call before it changes any balance, as ERC-777 does.
    function callOnTransfer(address target, bytes calldata data) external {
        (_target, _callback) = (target, data);
    }

    function transfer(address recipient, uint256 amount) external returns (bool) {
        if (_habit == Habit.Frozen) revert Frozen();
        if (_habit == Habit.ReturnsFalse) return false;
        address target = _target;
        delete _target;
        if (target != address(0)) Address.functionCall(target, _callback);
        _balances[msg.sender] -= amount;
        _balances[recipient] += amount;
        if (_habit == Habit.None) return true;
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            return(0, 0)
        }
    }

    function balanceOf(address account) external view returns (uint256) {
        if (_habit == Habit.Frozen) revert Frozen();
        return _balances[account];
    }
}
