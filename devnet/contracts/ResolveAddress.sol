// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Addresses} from "./encoding/Addresses.sol";
import {REGISTRY} from "./runtime/Network.sol";
import {IRegistry} from "./runtime/Runtime.sol";

/// @notice Precompile 0xfe…01: the actor ID of a Filecoin address, or nothing if it has none.
contract ResolveAddress {
    fallback(bytes calldata raw) external payable returns (bytes memory) {
        // solhint-disable-next-line gas-custom-errors, reason-string
        require(Addresses.isValid(raw));
        (bool found, uint64 id) = IRegistry(REGISTRY).resolve(raw);
        return found ? abi.encode(id) : bytes("");
    }
}
