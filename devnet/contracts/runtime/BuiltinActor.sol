// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Decode, Reader} from "../encoding/Decode.sol";
import {Abort, Exit, abortUnless} from "./Exit.sol";
import {Methods} from "./Methods.sol";

/// @notice A built-in actor: numbered methods that take and return CBOR. A Solidity call is not one of them.
abstract contract BuiltinActor {
    receive() external payable {
        revert Abort(Exit.UNHANDLED_METHOD);
    }

    fallback() external payable {
        revert Abort(Exit.UNHANDLED_METHOD);
    }

    /// @notice Runs a method for the caller. This stands in for a native message.
    /// @return CBOR, or nothing.
    function invoke(uint64 method, uint64 codec, bytes calldata params) external payable returns (bytes memory) {
        abortUnless(method >= Methods.FIRST_EXPORTED, Exit.FORBIDDEN);
        Reader memory reader = Decode.open(params);
        // Absent parameters are a different mistake from malformed ones.
        if (codec == 0) reader.failure = Exit.ILLEGAL_ARGUMENT;
        return _dispatch(method, reader);
    }

    function _dispatch(uint64 method, Reader memory params) internal virtual returns (bytes memory);

    function _expectNone(Reader memory params) internal pure {
        abortUnless(params.failure == Exit.ILLEGAL_ARGUMENT, Exit.ILLEGAL_ARGUMENT);
    }

    function _onlyNumber(Reader memory params) internal pure returns (uint64 number) {
        number = params.unsigned();
        params.finish();
    }

    function _onlyAddress(Reader memory params) internal pure returns (bytes memory raw) {
        raw = params.filecoinAddress();
        params.finish();
    }
}
