// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Cbor} from "../../../contracts/fevm/Cbor.sol";
import {CborReader} from "../../../contracts/fevm/CborReader.sol";
import {DealProposal, DealProposals} from "../../../contracts/fevm/DealProposal.sol";

/// @notice Makes the CBOR libraries callable.
contract CborHarness {
    function encodeProposal(DealProposal memory proposal) external pure returns (bytes memory) {
        return DealProposals.encode(proposal);
    }

    function decodeProposal(bytes memory data) external pure returns (DealProposal memory) {
        return DealProposals.decode(data);
    }

    function unsigned(uint64 value) external pure returns (bytes memory) {
        return Cbor.unsigned(value);
    }

    function signed(int64 value) external pure returns (bytes memory) {
        return Cbor.signed(value);
    }

    function amount(uint256 value) external pure returns (bytes memory) {
        return Cbor.amount(value);
    }

    function singleBit(uint64 position) external pure returns (bytes memory) {
        return Cbor.singleBit(position);
    }

    function readUint(bytes memory data) external pure returns (uint64) {
        return CborReader.open(data).readUint();
    }

    function readInt(bytes memory data) external pure returns (int64) {
        return CborReader.open(data).readInt();
    }

    function readBool(bytes memory data) external pure returns (bool) {
        return CborReader.open(data).readBool();
    }

    function readBytes(bytes memory data) external pure returns (bytes memory) {
        return CborReader.open(data).readBytes();
    }

    function readLabel(bytes memory data) external pure returns (bytes memory, bool) {
        return CborReader.open(data).readLabel();
    }

    function readCid(bytes memory data) external pure returns (bytes memory) {
        return CborReader.open(data).readCid();
    }

    function readAmount(bytes memory data) external pure returns (uint256) {
        return CborReader.open(data).readAmount();
    }
}
