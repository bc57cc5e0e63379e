// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Cbor} from "./Cbor.sol";

/// @notice Filecoin addresses in their byte form.
library FilAddress {
    address private constant RESOLVE_ADDRESS = 0xFE00000000000000000000000000000000000001;

    /// @notice The address is malformed, or no actor has it.
    error UnknownAddress(bytes filecoinAddress);

    /// @notice The f410 address of a contract or an Ethereum account.
    function delegated(address account) internal pure returns (bytes memory) {
        return abi.encodePacked(hex"040a", account);
    }

    /// @notice The address of any caller: f0 for a native actor, which appears with its ID masked, and otherwise f410.
    function fromAccount(address account) internal pure returns (bytes memory) {
        (bool masked, uint64 id) = unmask(account);
        return masked ? fromId(id) : delegated(account);
    }

    function unmask(address account) internal pure returns (bool masked, uint64 id) {
        return (uint160(account) >> 64 == 0xff << 88, uint64(uint160(account)));
    }

    /// @notice The f0 address of an actor.
    function fromId(uint64 id) internal pure returns (bytes memory) {
        return bytes.concat(hex"00", Cbor.varint(id));
    }

    /// @notice The ID of the actor that has this address, whichever form it is in.
    function resolve(bytes memory filecoinAddress) internal view returns (uint64) {
        (bool wellFormed, bytes memory id) = RESOLVE_ADDRESS.staticcall(filecoinAddress);
        if (!wellFormed || id.length != 32) revert UnknownAddress(filecoinAddress);
        return abi.decode(id, (uint64));
    }
}
