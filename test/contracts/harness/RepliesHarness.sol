// SPDX-License-Identifier: MIT
// solhint-disable one-contract-per-file
pragma solidity ^0.8.24;

import {Market} from "../../../contracts/fevm/Market.sol";
import {Miner} from "../../../contracts/fevm/Miner.sol";

/// @dev The stand-in is reached by DELEGATECALL, so it finds the reply in its caller's storage.
abstract contract KeptReply {
    bytes internal _reply;
}

/// @notice Stands in for the call-actor precompile, and answers every call with the kept reply.
contract AnyAnswer is KeptReply {
    // solhint-disable-next-line payable-fallback
    fallback(bytes calldata) external returns (bytes memory) {
        return abi.encode(0, 0x51, _reply);
    }
}

/// @notice Gives each reader of an actor's reply the bytes that a test chooses.
contract RepliesHarness is KeptReply {
    modifier given(bytes calldata reply) {
        _reply = reply;
        _;
    }

    function withdrawBalance(bytes calldata reply) external given(reply) returns (uint256) {
        return Market.withdrawBalance(1);
    }

    function balanceOf(bytes calldata reply) external given(reply) returns (uint256, uint256) {
        return Market.balanceOf(address(this));
    }

    function sectorOf(bytes calldata reply) external given(reply) returns (uint64 sector) {
        (, sector) = Market.standingOf(1);
    }

    function pieceOf(bytes calldata reply) external given(reply) returns (bytes memory, uint64) {
        return Market.pieceOf(1);
    }

    function providerOf(bytes calldata reply) external given(reply) returns (uint64) {
        return Market.providerOf(1);
    }

    function endOf(bytes calldata reply) external given(reply) returns (uint64) {
        return Market.endOf(1);
    }

    function ownerOf(bytes calldata reply) external given(reply) returns (uint64) {
        return Miner.ownerOf(1000);
    }

    function isControlledBy(bytes calldata reply) external given(reply) returns (bool) {
        return Miner.isControlledBy(1000, hex"0001");
    }

    function locate(bytes calldata reply) external given(reply) returns (Miner.SectorStatus, bytes memory) {
        return Miner.locate(1000, 1);
    }

    function isFound(bytes calldata reply) external given(reply) returns (bool found) {
        (found, ) = Miner.statusAt(1000, 1, "");
    }
}
