// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Addresses} from "./encoding/Addresses.sol";
import {REGISTRY} from "./runtime/Network.sol";
import {IRegistry} from "./runtime/Runtime.sol";
import {Words} from "./runtime/Words.sol";

/// @notice Precompile 0xfe…02: the f410 address of an actor ID, or nothing if it has none.
contract LookupDelegatedAddress {
    fallback(bytes calldata input) external payable returns (bytes memory) {
        uint256 id = Words.word(input, 0);
        // solhint-disable-next-line gas-custom-errors, reason-string
        require(id <= type(uint64).max);
        // Under DELEGATECALL the contract that asks is this one, not the sender.
        address asker = Addresses.idOf(address(this)) == id ? address(this) : msg.sender;
        (, address account) = IRegistry(REGISTRY).locate(Addresses.fromId(uint64(id)), asker);
        return Addresses.isMasked(account) ? bytes("") : Addresses.fromEvm(account);
    }
}
