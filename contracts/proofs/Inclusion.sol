// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Piece, Pieces} from "./Piece.sol";

/// @notice A node's position on its level of a tree, and its siblings from the bottom up.
struct ProofData {
    uint64 index;
    bytes32[] path;
}

/// @notice An FRC-0058 proof of data segment inclusion (PoDSI). With both paths empty it stands for a whole piece.
/// @param proofSubtree Leads from the piece's root to the aggregate's.
/// @param proofIndex Leads from the piece's entry in the aggregate's index to the same root.
struct InclusionProof {
    ProofData proofSubtree;
    ProofData proofIndex;
}

/// @notice Checks that a piece lies inside another. This says nothing about storage; `Replicas` judges that.
library Inclusion {
    uint256 private constant ENTRY_SIZE = 64;
    uint256 private constant MIN_ENTRIES = 4;
    uint256 private constant BYTES_PER_ENTRY = 131_072;
    /// @dev A node is a SHA-256 digest without the two high bits of its last byte.
    bytes32 private constant NODE_MASK = ~bytes32(uint256(0xc0));
    bytes16 private constant CHECKSUM_MASK = ~bytes16(uint128(0xc0));

    /// @notice Whether `outer` is `piece` itself, or an aggregate that holds it and lists it in its index.
    function contains(
        Piece memory outer,
        Piece memory piece,
        InclusionProof calldata proof
    ) internal pure returns (bool) {
        (ProofData calldata subtree, ProofData calldata index) = (proof.proofSubtree, proof.proofIndex);
        if (subtree.path.length == 0) return subtree.index == 0 && index.path.length == 0 && outer.equals(piece);

        // `outer.size` is a power of two, so this also shows that `piece.size` is one.
        if (piece.size < Pieces.MIN_SIZE || !_spans(subtree, piece.size, outer.size)) return false;
        if (!_spans(index, ENTRY_SIZE, outer.size) || index.index * ENTRY_SIZE < _indexStart(outer.size)) return false;
        return
            _fold(piece.root, subtree) == outer.root &&
            _fold(_entryNode(piece, offsetOf(piece, proof)), index) == outer.root;
    }

    /// @notice Where a proven piece starts in its aggregate, in padded bytes.
    function offsetOf(Piece memory piece, InclusionProof calldata proof) internal pure returns (uint64) {
        return proof.proofSubtree.index * piece.size;
    }

    /// @dev Whether the path climbs from a node of `size` bytes to the top of a tree of `total` bytes.
    function _spans(ProofData calldata proof, uint256 size, uint256 total) private pure returns (bool) {
        uint256 depth = proof.path.length;
        return depth < 64 && size << depth == total && proof.index >> depth == 0;
    }

    function _indexStart(uint256 size) private pure returns (uint256) {
        uint256 entries = size / BYTES_PER_ENTRY;
        // A piece of 128 bytes or more with a sibling leaves room for the smallest index.
        return size - ENTRY_SIZE * (entries < MIN_ENTRIES ? MIN_ENTRIES : entries);
    }

    function _entryNode(Piece memory piece, uint64 offset) private pure returns (bytes32) {
        bytes memory entry = bytes.concat(piece.root, _littleEndian(offset), _littleEndian(piece.size));
        bytes16 checksum = bytes16(sha256(bytes.concat(entry, bytes16(0)))) & CHECKSUM_MASK;
        return sha256(bytes.concat(entry, checksum)) & NODE_MASK;
    }

    function _fold(bytes32 node, ProofData calldata proof) private pure returns (bytes32) {
        for (uint256 level = 0; level < proof.path.length; ++level) {
            bytes32 sibling = proof.path[level];
            bool onRight = (proof.index >> level) & 1 == 1;
            node = sha256(onRight ? bytes.concat(sibling, node) : bytes.concat(node, sibling)) & NODE_MASK;
        }
        return node;
    }

    function _littleEndian(uint64 value) private pure returns (bytes8) {
        uint64 reversed;
        for (uint256 i = 0; i < 8; ++i) reversed = (reversed << 8) | uint8(value >> (8 * i));
        return bytes8(reversed);
    }
}
