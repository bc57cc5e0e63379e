// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice A piece commitment. The root alone is not enough: a tiny payload can have the root of a large one.
/// @param root The CommP tree's root.
/// @param size The padded size in bytes: a power of two.
struct Piece {
    bytes32 root;
    uint64 size;
}

using Pieces for Piece global;

/// @notice Rules for pieces.
library Pieces {
    uint64 internal constant MIN_SIZE = 128;
    /// @notice The largest sector.
    uint64 internal constant MAX_SIZE = 64 << 30;

    /// @notice A padded size must be a power of two from 128 bytes to 64 GiB.
    error InvalidPieceSize(uint64 size);

    function requireValidSize(uint64 size) internal pure {
        if (!isValidSize(size)) revert InvalidPieceSize(size);
    }

    function isValidSize(uint64 size) internal pure returns (bool) {
        return size >= MIN_SIZE && size <= MAX_SIZE && size & (size - 1) == 0;
    }

    function equals(Piece memory piece, Piece memory other) internal pure returns (bool) {
        return piece.root == other.root && piece.size == other.size;
    }
}
