// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {CallActorBase} from "./runtime/CallActorBase.sol";
import {CALL_ACTOR_ID} from "./runtime/Network.sol";

/// @notice Precompile 0xfe…05: sends a message to an actor ID.
contract CallActorById is CallActorBase {
    fallback(bytes calldata) external payable returns (bytes memory) {
        return _callActor(CALL_ACTOR_ID, true);
    }
}
