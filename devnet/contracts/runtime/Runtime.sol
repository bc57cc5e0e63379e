// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {REGISTRY, ROUTER} from "./Network.sol";

struct Message {
    bytes to;
    uint64 method;
    uint256 value;
    bool readOnly;
    uint64 codec;
    bytes params;
}

/// @param exit The receiver's exit code, or a negated system error.
struct Reply {
    int256 exit;
    uint64 codec;
    bytes data;
}

interface IRouter {
    /// @notice Delivers a message from the contract that delegate-calls this.
    /// @dev The ABI-encoded reply is returned on success and is the revert data otherwise, which undoes the message.
    function route(Message calldata message) external payable;
}

interface IRegistry {
    /// @notice Records an address, so that its ID leads back to it. Creates the account if there is none.
    function remember(bytes calldata raw) external;

    /// @notice Passes on the value sent, without running the recipient's code.
    function credit(address recipient) external payable;

    /// @notice Fails in a static call, and has no lasting effect otherwise.
    function probeWrite() external;

    /// @notice An ID address always resolves, whether or not the actor exists, as in the FVM.
    function resolve(bytes calldata raw) external view returns (bool found, uint64 id);

    /// @notice Whether an actor exists, and the EVM account that holds, or would hold, its code and balance.
    /// @param asker Is recognised by its ID even if it was never remembered, and so is the transaction's sender.
    function locate(bytes calldata raw, address asker) external view returns (bool exists, address account);
}

/// @notice What the FVM offers to an actor.
library Runtime {
    uint256 private constant PROBE_GAS = 6000;

    function send(Message memory message) internal returns (Reply memory) {
        (, bytes memory reply) = ROUTER.delegatecall(abi.encodeCall(IRouter.route, (message)));
        if (reply.length == 0) runOutOfGas();
        return abi.decode(reply, (Reply));
    }

    /// @dev The EVM has no opcode that tells, so this tries a write on a small allowance.
    function isReadOnly() internal returns (bool) {
        if (gasleft() < 2 * PROBE_GAS) runOutOfGas();
        (bool wrote, ) = REGISTRY.call{gas: PROBE_GAS}(abi.encodeCall(IRegistry.probeWrite, ()));
        return !wrote;
    }

    function runOutOfGas() internal pure {
        assembly ("memory-safe") {
            invalid()
        }
    }
}
