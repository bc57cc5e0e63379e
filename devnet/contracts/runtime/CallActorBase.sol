// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Addresses} from "../encoding/Addresses.sol";
import {Methods} from "./Methods.sol";
import {CBOR_CODEC} from "./Network.sol";
import {Message, Reply, Runtime} from "./Runtime.sol";
import {Words} from "./Words.sol";

/// @notice The two call-actor precompiles. They run in their caller's storage, so they keep no state.
abstract contract CallActorBase {
    using Words for bytes;

    function _callActor(address self, bool byId) internal returns (bytes memory) {
        bytes memory input = msg.data;
        (uint256 method, uint256 flags, uint256 codec) = (input.word(0), input.word(64), input.word(96));
        _refuseUnless(address(this) != self);
        _refuseUnless(method == Methods.SEND || (method > Methods.LAST_RESERVED && method <= type(uint64).max));
        (bool valid, bytes memory params) = input.pointedBytes(128);
        _refuseUnless(valid && flags <= 1 && (codec == CBOR_CODEC || (codec == 0 && params.length == 0)));

        Reply memory reply = Runtime.send(
            Message(_receiver(input, byId), uint64(method), input.word(32), flags == 1, uint64(codec), params)
        );
        return abi.encode(reply.exit, reply.codec, reply.data);
    }

    function _receiver(bytes memory input, bool byId) private pure returns (bytes memory) {
        if (byId) {
            _refuseUnless(input.word(160) <= type(uint64).max);
            return Addresses.fromId(uint64(input.word(160)));
        }
        (bool valid, bytes memory raw) = input.pointedBytes(160);
        _refuseUnless(valid && Addresses.isValid(raw));
        return raw;
    }

    /// @dev A precompile fails without data.
    function _refuseUnless(bool condition) private pure {
        assembly ("memory-safe") {
            if iszero(condition) {
                revert(0, 0)
            }
        }
    }
}
