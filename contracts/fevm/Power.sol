// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Actors} from "./Actors.sol";
import {Cbor} from "./Cbor.sol";

/// @notice The power actor, f04, which alone knows who is a miner: accounts and multisigs accept any method.
library Power {
    uint64 private constant ACTOR = 4;
    uint64 private constant MINER_POWER = 36284446;

    function isMiner(uint64 actor) internal view returns (bool) {
        (int256 exitCode, ) = Actors.tryRead(ACTOR, MINER_POWER, Cbor.unsigned(actor));
        if (exitCode == Actors.NOT_FOUND) return false;
        Actors.requireOk(ACTOR, MINER_POWER, exitCode);
        return true;
    }
}
