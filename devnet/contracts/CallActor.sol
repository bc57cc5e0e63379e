// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {CallActorBase} from "./runtime/CallActorBase.sol";
import {CALL_ACTOR} from "./runtime/Network.sol";

/// @notice Precompile 0xfe…03: sends a message to a Filecoin address.
contract CallActor is CallActorBase {
    fallback(bytes calldata) external payable returns (bytes memory) {
        return _callActor(CALL_ACTOR, false);
    }
}
