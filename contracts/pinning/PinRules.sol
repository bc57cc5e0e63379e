// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {PinTerms} from "../interfaces/IPinningRequests.sol";
import {Cids} from "../proofs/Cids.sol";
import {Piece, Pieces} from "../proofs/Piece.sol";

/// @notice The defaults and bounds of a request. The bounds limit every loop over its slots and pieces.
library PinRules {
    /// @notice A hundred years.
    uint64 internal constant MAX_DURATION = 105_120_000;
    uint256 private constant MAX_REPLICAS = 16;
    uint256 private constant MAX_PIECES = 64;
    /// @dev A refund makes two calls to `Replicas` for each shard of each slot, and must always fit a block.
    uint256 private constant MAX_HOLDINGS = 256;
    uint256 private constant MAX_ORIGINS = 8;
    uint256 private constant MAX_ORIGIN_LENGTH = 256;
    uint64 private constant DEFAULT_SHARD_SIZE = 16 << 30;
    /// @dev Providers start a deal up to 15 days after they take it.
    uint64 private constant DEFAULT_TIME_TO_SERVE = 21 * 2880;
    /// @dev An oracle that accepts and then vanishes holds the budget until the deadline.
    uint64 private constant MAX_TIME_TO_SERVE = 365 * 2880;

    /// @notice From 1 to 16.
    error InvalidReplicaCount(uint256 replicas);
    /// @notice From one epoch to a hundred years.
    error InvalidDuration(uint256 epochs);
    /// @notice At most a hundred years.
    error InvalidThreshold(uint256 epochs);
    error DeadlineNotAhead(uint256 currentEpoch, uint64 deadline);
    /// @notice At most a year ahead.
    error DeadlineTooFar(uint256 latest, uint64 deadline);
    /// @notice At most 8, each of 1 to 256 bytes.
    error InvalidOrigins();
    /// @notice From 1 to 64.
    error InvalidPieceCount(uint256 count);
    /// @notice Replicas × pieces.
    error TooManyHoldings(uint256 limit, uint256 count);
    error PieceExceedsShard(uint64 shardSize, uint64 pieceSize);
    /// @notice A request for a piece CID has exactly that piece.
    error PiecesContradictCid();

    /// @notice Fills in the defaults and checks everything but the pieces.
    function complete(PinTerms memory terms, address defaultOracle) internal view {
        if (terms.oracle == address(0)) terms.oracle = defaultOracle;
        if (terms.shardSize == 0) terms.shardSize = DEFAULT_SHARD_SIZE;
        if (terms.deadline == 0) terms.deadline = uint64(block.number) + DEFAULT_TIME_TO_SERVE;

        Cids.requireWellFormed(terms.cid);
        Pieces.requireValidSize(terms.shardSize);
        toReplicas(terms.replicas);
        toDuration(terms.duration);
        toThreshold(terms.repairThreshold);
        toThreshold(terms.renewThreshold);
        if (terms.deadline <= block.number) revert DeadlineNotAhead(block.number, terms.deadline);
        uint256 latest = block.number + MAX_TIME_TO_SERVE;
        if (terms.deadline > latest) revert DeadlineTooFar(latest, terms.deadline);
        if (terms.origins.length > MAX_ORIGINS) revert InvalidOrigins();
        for (uint256 i = 0; i < terms.origins.length; ++i) {
            uint256 length = bytes(terms.origins[i]).length;
            if (length == 0 || length > MAX_ORIGIN_LENGTH) revert InvalidOrigins();
        }

        (, Piece memory named) = Cids.asPiece(terms.cid);
        if (named.size > 0 && terms.pieces.length == 0) terms.pieces = listOf(named);
    }

    function requireValidPieces(Piece[] memory pieces, PinTerms storage terms) internal view {
        if (pieces.length == 0 || pieces.length > MAX_PIECES) revert InvalidPieceCount(pieces.length);
        uint256 holdings = pieces.length * terms.replicas;
        if (holdings > MAX_HOLDINGS) revert TooManyHoldings(MAX_HOLDINGS, holdings);
        uint64 shardSize = terms.shardSize;
        (bool isPiece, Piece memory named) = Cids.asPiece(terms.cid);
        if (isPiece) {
            if (named.size == 0) named.size = pieces[0].size;
            if (pieces.length > 1 || !named.equals(pieces[0])) revert PiecesContradictCid();
        }
        for (uint256 i = 0; i < pieces.length; ++i) {
            Pieces.requireValidSize(pieces[i].size);
            if (!isPiece && pieces[i].size > shardSize) revert PieceExceedsShard(shardSize, pieces[i].size);
        }
    }

    function listOf(Piece memory piece) internal pure returns (Piece[] memory pieces) {
        pieces = new Piece[](1);
        pieces[0] = piece;
    }

    function toReplicas(uint256 count) internal pure returns (uint8) {
        if (count == 0 || count > MAX_REPLICAS) revert InvalidReplicaCount(count);
        return uint8(count);
    }

    function toDuration(uint256 epochs) internal pure returns (uint64) {
        if (epochs == 0 || epochs > MAX_DURATION) revert InvalidDuration(epochs);
        return uint64(epochs);
    }

    function toThreshold(uint256 epochs) internal pure returns (uint64) {
        if (epochs > MAX_DURATION) revert InvalidThreshold(epochs);
        return uint64(epochs);
    }
}
