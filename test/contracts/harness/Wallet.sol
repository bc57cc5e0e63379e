// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Address} from "@openzeppelin/contracts/utils/Address.sol";

/// @notice A contract account that can refuse payments, or answer one by calling the payer back.
contract Wallet {
    bool private _refuses;
    address private _target;
    bytes private _callback;
    uint256 public callbacks;

    error Refused();

    // solhint-disable-next-line no-complex-fallback
    receive() external payable {
        if (_refuses) revert Refused();
        address target = _target;
        if (target == address(0)) return;
        delete _target;
        Address.functionCall(target, _callback);
        ++callbacks;
    }

    function execute(address target, bytes calldata data) external payable {
        Address.functionCallWithValue(target, data, msg.value);
    }

    function refusePayments() external {
        _refuses = true;
    }

    function callOnPayment(address target, bytes calldata data) external {
        (_target, _callback) = (target, data);
    }
}
