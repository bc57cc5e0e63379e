// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice A built-in actor's abort. Reverting is what undoes its writes.
error Abort(uint32 exitCode);

function abortUnless(bool condition, uint32 exitCode) pure {
    if (!condition) revert Abort(exitCode);
}

/// @notice Exit codes of the FVM and of the built-in actors.
library Exit {
    uint32 internal constant OUT_OF_GAS = 7;
    uint32 internal constant ILLEGAL_ARGUMENT = 16;
    uint32 internal constant NOT_FOUND = 17;
    uint32 internal constant FORBIDDEN = 18;
    uint32 internal constant ILLEGAL_STATE = 20;
    uint32 internal constant SERIALIZATION = 21;
    uint32 internal constant UNHANDLED_METHOD = 22;
    uint32 internal constant ASSERTION_FAILED = 24;
    uint32 internal constant READ_ONLY = 25;
    uint32 internal constant DEAL_EXPIRED = 32;
    uint32 internal constant DEAL_NOT_ACTIVATED = 33;
    uint32 internal constant CONTRACT_REVERTED = 33;
    uint32 internal constant NOTIFICATION_SEND_FAILED = 1001;
    uint32 internal constant NOTIFICATION_RECEIVER_ABORTED = 1002;
    uint32 internal constant NOTIFICATION_RESPONSE_INVALID = 1003;
    uint32 internal constant NOTIFICATION_REJECTED = 1004;

    // A message that never reaches its receiver gives a negated system error.
    int256 internal constant SYS_INSUFFICIENT_FUNDS = -5;
    int256 internal constant SYS_NOT_FOUND = -6;
    int256 internal constant SYS_READ_ONLY = -13;
}
