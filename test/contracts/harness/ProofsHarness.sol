// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Cids} from "../../../contracts/proofs/Cids.sol";
import {Inclusion, InclusionProof} from "../../../contracts/proofs/Inclusion.sol";
import {Piece} from "../../../contracts/proofs/Piece.sol";

/// @notice Makes the proof libraries callable.
contract ProofsHarness {
    function contains(
        Piece memory outer,
        Piece memory piece,
        InclusionProof calldata proof
    ) external pure returns (bool) {
        return Inclusion.contains(outer, piece, proof);
    }

    function offsetOf(Piece memory piece, InclusionProof calldata proof) external pure returns (uint64) {
        return Inclusion.offsetOf(piece, proof);
    }

    function parse(bytes memory cid) external pure returns (bool isPiece, Piece memory piece) {
        Cids.requireWellFormed(cid);
        return Cids.asPiece(cid);
    }

    function rootOf(bytes memory cid) external pure returns (bytes32) {
        return Cids.rootOf(cid);
    }
}
