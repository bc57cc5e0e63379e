// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Calls Filecoin's built-in actors. Exit codes are returned, since some of them are answers.
library Actors {
    uint64 internal constant CBOR_CODEC = 0x51;

    uint64 internal constant BURNT_FUNDS = 99;

    int256 internal constant OK = 0;
    int256 internal constant ILLEGAL_ARGUMENT = 16;
    int256 internal constant NOT_FOUND = 17;

    address private constant CALL_ACTOR_BY_ID = 0xfe00000000000000000000000000000000000005;
    uint64 private constant READ_ONLY = 1;

    /// @notice The precompile refused the call, or this chain has none.
    error ActorCallRefused(uint64 actor, uint64 method);
    /// @notice The actor aborted.
    error ActorAborted(uint64 actor, uint64 method, int256 exitCode);

    /// @notice Calls a method that may change state, and reverts unless it succeeds.
    function send(uint64 actor, uint64 method, uint256 value, bytes memory params) internal returns (bytes memory) {
        (int256 exitCode, bytes memory result) = _call(actor, method, value, 0, params);
        requireOk(actor, method, exitCode);
        return result;
    }

    /// @notice Pays any kind of actor. None of its code runs, so it can neither refuse nor re-enter.
    function transfer(uint64 actor, uint256 value) internal {
        if (value > 0) send(actor, 0, value, "");
    }

    /// @notice Calls a method that only reads, and reverts unless it succeeds.
    function read(uint64 actor, uint64 method, bytes memory params) internal view returns (bytes memory) {
        (int256 exitCode, bytes memory result) = tryRead(actor, method, params);
        requireOk(actor, method, exitCode);
        return result;
    }

    /// @notice Calls a method that only reads.
    function tryRead(uint64 actor, uint64 method, bytes memory params) internal view returns (int256, bytes memory) {
        // The precompile needs DELEGATECALL, which Solidity bars from views. The read-only flag keeps the promise.
        function(uint64, uint64, uint256, uint64, bytes memory) internal returns (int256, bytes memory) writing = _call;
        function(uint64, uint64, uint256, uint64, bytes memory) internal view returns (int256, bytes memory) reading;
        assembly ("memory-safe") {
            reading := writing
        }
        return reading(actor, method, 0, READ_ONLY, params);
    }

    function requireOk(uint64 actor, uint64 method, int256 exitCode) internal pure {
        if (exitCode != OK) revert ActorAborted(actor, method, exitCode);
    }

    function _call(
        uint64 actor,
        uint64 method,
        uint256 value,
        uint64 flags,
        bytes memory params
    ) private returns (int256 exitCode, bytes memory result) {
        uint64 codec = params.length == 0 ? 0 : CBOR_CODEC;
        (bool reached, bytes memory output) = CALL_ACTOR_BY_ID.delegatecall(
            abi.encode(method, value, flags, codec, params, actor)
        );
        if (!reached || output.length == 0) revert ActorCallRefused(actor, method);
        (exitCode, , result) = abi.decode(output, (int256, uint64, bytes));
    }
}
