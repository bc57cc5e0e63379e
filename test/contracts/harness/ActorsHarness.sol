// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Actors} from "../../../contracts/fevm/Actors.sol";
import {FilAddress} from "../../../contracts/fevm/FilAddress.sol";
import {Market} from "../../../contracts/fevm/Market.sol";
import {Miner} from "../../../contracts/fevm/Miner.sol";

/// @notice Makes the actor libraries callable.
contract ActorsHarness {
    function read(uint64 actor, uint64 method, bytes memory params) external view returns (bytes memory) {
        return Actors.read(actor, method, params);
    }

    function resolve(bytes memory filecoinAddress) external view returns (uint64) {
        return FilAddress.resolve(filecoinAddress);
    }

    function standingOf(uint64 dealId) external view returns (Market.Standing, uint64) {
        return Market.standingOf(dealId);
    }

    function pieceOf(uint64 dealId) external view returns (bytes memory, uint64) {
        return Market.pieceOf(dealId);
    }

    function statusAt(
        uint64 miner,
        uint64 sector,
        bytes memory location
    ) external view returns (bool, Miner.SectorStatus) {
        return Miner.statusAt(miner, sector, location);
    }

    function delegated(address account) external pure returns (bytes memory) {
        return FilAddress.delegated(account);
    }

    function fromId(uint64 id) external pure returns (bytes memory) {
        return FilAddress.fromId(id);
    }
}
