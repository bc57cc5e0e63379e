// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

// solhint-disable no-inline-assembly, avoid-low-level-calls

import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {IExecutionProvider} from "../../../contracts/interfaces/IExecutionProvider.sol";
import {OracleConsumer} from "../../../contracts/jobs/OracleConsumer.sol";

/// @notice A consumer of any provider that misbehaves in its callback as it is told to. It takes no payments.
contract UnrulyConsumer is OracleConsumer {
    enum Habit {
        None,
        Revert,
        BurnGas,
        ReturnBomb,
        RevertBomb,
        Reenter
    }

    /// @dev Its memory costs most of the callback's gas, and would cost the caller as much to copy.
    uint256 private constant BOMB_BYTES = 600_000;

    Habit private _habit;
    bytes private _reentry;

    event Heard(uint256 id, bool success, bytes answer, uint256 gasLeft);
    event Reentered(bool success, bytes result);

    error Refused();

    function behave(Habit habit, bytes calldata reentry) external {
        (_habit, _reentry) = (habit, reentry);
    }

    function send(IExecutionProvider provider, bytes32 kind, bytes calldata params) external payable {
        _sendJob(provider, kind, params, msg.value);
    }

    function execute(address target, bytes calldata data) external {
        Address.functionCall(target, data);
    }

    function _onAnswer(IExecutionProvider provider, uint256 id, bool success, bytes calldata answer) internal override {
        emit Heard(id, success, answer, gasleft());
        if (_habit == Habit.Revert) revert Refused();
        while (_habit == Habit.BurnGas) continue;
        if (_habit == Habit.Reenter) {
            (bool done, bytes memory result) = address(provider).call(_reentry);
            emit Reentered(done, result);
        } else if (_habit != Habit.None) {
            bool reverts = _habit == Habit.RevertBomb;
            assembly {
                if reverts {
                    revert(0, BOMB_BYTES)
                }
                return(0, BOMB_BYTES)
            }
        }
    }
}
