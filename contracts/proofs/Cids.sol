// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Piece} from "./Piece.sol";

/// @notice Content identifiers in their binary form.
library Cids {
    uint256 internal constant MAX_LENGTH = 256;

    bytes7 private constant PIECE_V1_PREFIX = hex"0181e203922020";
    bytes4 private constant PIECE_V2_PREFIX = hex"01559120";
    uint256 private constant PIECE_V1_LENGTH = 39;
    uint256 private constant MIN_TEXT_LENGTH = 8;
    uint256 private constant MAX_TREE_HEIGHT = 31;

    /// @notice The bytes are neither a binary CID nor the text of one, or are longer than 256.
    error MalformedCid();
    /// @notice Expected the 39 bytes of a version 1 piece CID.
    error NotPieceCid();

    /// @notice Requires a binary CID, or letters and digits: some dApps send a CID's text.
    function requireWellFormed(bytes memory cid) internal pure {
        if (cid.length > MAX_LENGTH || !(_isBinary(cid) || _isText(cid))) revert MalformedCid();
    }

    function fromRoot(bytes32 root) internal pure returns (bytes memory) {
        return bytes.concat(PIECE_V1_PREFIX, root);
    }

    /// @notice The root in a version 1 piece CID.
    function rootOf(bytes memory cid) internal pure returns (bytes32) {
        if (!isPieceV1(cid)) revert NotPieceCid();
        return _lastWord(cid);
    }

    /// @notice The piece that a well-formed CID names, if it is a piece CID. Version 1 carries no size: zero.
    function asPiece(bytes memory cid) internal pure returns (bool isPiece, Piece memory piece) {
        if (isPieceV1(cid)) return (true, Piece(_lastWord(cid), 0));
        if (bytes4(cid) != PIECE_V2_PREFIX) return (false, piece);
        // The digest is the padding as a varint, the tree's height, and the root.
        (, uint256 digestStart) = _varint(cid, PIECE_V2_PREFIX.length);
        (, uint256 heightAt) = _varint(cid, digestStart);
        if (heightAt + 33 != cid.length || uint8(cid[heightAt]) > MAX_TREE_HEIGHT) revert MalformedCid();
        return (true, Piece(_lastWord(cid), uint64(32) << uint8(cid[heightAt])));
    }

    function isPieceV1(bytes memory cid) internal pure returns (bool) {
        return cid.length == PIECE_V1_LENGTH && bytes7(cid) == PIECE_V1_PREFIX;
    }

    function _isBinary(bytes memory cid) private pure returns (bool) {
        if (cid.length == 34 && bytes2(cid) == 0x1220) return true;
        if (bytes1(cid) != 0x01) return false;
        // After the version come the codec, the hash function and the digest's length.
        uint256 value;
        uint256 position = 1;
        for (uint256 i = 0; i < 3; ++i) (value, position) = _varint(cid, position);
        return position + value == cid.length;
    }

    function _isText(bytes memory cid) private pure returns (bool) {
        for (uint256 i = 0; i < cid.length; ++i) {
            bytes1 lower = cid[i] | 0x20;
            if (!((lower >= "a" && lower <= "z") || (cid[i] >= "0" && cid[i] <= "9"))) return false;
        }
        return cid.length >= MIN_TEXT_LENGTH;
    }

    function _varint(bytes memory data, uint256 position) private pure returns (uint256 value, uint256 next) {
        for (uint256 shift = 0; shift < 63 && position < data.length; shift += 7) {
            uint8 group = uint8(data[position++]);
            value |= uint256(group & 0x7f) << shift;
            if (group < 0x80) return (value, position);
        }
        revert MalformedCid();
    }

    function _lastWord(bytes memory data) private pure returns (bytes32 word) {
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            word := mload(add(data, mload(data)))
        }
    }
}
