// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice A position in CBOR data.
struct Cursor {
    bytes data;
    uint256 position;
}

using CborReader for Cursor global;

/// @notice Reads the CBOR that Filecoin's actors write. Anything else reverts with `CborMalformed`.
library CborReader {
    uint8 private constant UNSIGNED = 0;
    uint8 private constant NEGATIVE = 1;
    uint8 private constant BYTES = 2;
    uint8 private constant TEXT = 3;
    uint8 private constant ARRAY = 4;
    uint8 private constant TAG = 6;
    uint8 private constant CID_TAG = 42;

    /// @notice The data ends early, or the item that ends near `position` is not of the expected kind.
    error CborMalformed(uint256 position);

    /// @notice Starts reading `data`, which must be an array of exactly `length` items.
    function openArray(bytes memory data, uint256 length) internal pure returns (Cursor memory cursor) {
        cursor = open(data);
        enterTuple(cursor, length);
    }

    /// @notice Starts reading `data`.
    function open(bytes memory data) internal pure returns (Cursor memory) {
        return Cursor(data, 0);
    }

    /// @notice Steps into an array of exactly `length` items.
    function enterTuple(Cursor memory cursor, uint256 length) internal pure {
        _require(cursor, enterList(cursor) == length);
    }

    /// @notice Steps into an array, and gives the number of its items.
    function enterList(Cursor memory cursor) internal pure returns (uint64) {
        return _expect(cursor, ARRAY);
    }

    function readUint(Cursor memory cursor) internal pure returns (uint64) {
        return _expect(cursor, UNSIGNED);
    }

    function readInt(Cursor memory cursor) internal pure returns (int64) {
        (uint8 major, uint64 value) = _head(cursor);
        _require(cursor, major <= NEGATIVE && value <= uint64(type(int64).max));
        return major == UNSIGNED ? int64(value) : -1 - int64(value);
    }

    function readBool(Cursor memory cursor) internal pure returns (bool) {
        uint8 value = _next(cursor);
        _require(cursor, value == 0xf4 || value == 0xf5);
        return value == 0xf5;
    }

    function readBytes(Cursor memory cursor) internal pure returns (bytes memory) {
        return _take(cursor, _expect(cursor, BYTES));
    }

    /// @notice Reads a deal label, which may be text or bytes.
    function readLabel(Cursor memory cursor) internal pure returns (bytes memory label, bool isText) {
        (uint8 major, uint64 length) = _head(cursor);
        _require(cursor, major == BYTES || major == TEXT);
        return (_take(cursor, length), major == TEXT);
    }

    /// @notice Reads a CID, without the zero byte that CBOR puts before it.
    function readCid(Cursor memory cursor) internal pure returns (bytes memory) {
        _require(cursor, _expect(cursor, TAG) == CID_TAG);
        uint64 length = _expect(cursor, BYTES);
        _require(cursor, length > 0 && _next(cursor) == 0);
        return _take(cursor, length - 1);
    }

    /// @notice Reads a Filecoin big integer that is not negative and fits 256 bits.
    function readAmount(Cursor memory cursor) internal pure returns (uint256 amount) {
        uint64 length = _expect(cursor, BYTES);
        if (length == 0) return 0;
        _require(cursor, _next(cursor) == 0);
        for (uint256 i = 1; i < length; ++i) {
            _require(cursor, amount >> 248 == 0);
            amount = (amount << 8) | _next(cursor);
        }
    }

    /// @notice Requires that nothing is left.
    function close(Cursor memory cursor) internal pure {
        _require(cursor, cursor.position == cursor.data.length);
    }

    function _expect(Cursor memory cursor, uint8 expected) private pure returns (uint64) {
        (uint8 major, uint64 value) = _head(cursor);
        _require(cursor, major == expected);
        return value;
    }

    function _head(Cursor memory cursor) private pure returns (uint8 major, uint64 value) {
        uint8 first = _next(cursor);
        major = first >> 5;
        uint8 info = first & 0x1f;
        if (info < 24) return (major, info);
        _require(cursor, info <= 27);
        for (uint256 left = 1 << (info - 24); left > 0; --left) value = (value << 8) | _next(cursor);
    }

    function _next(Cursor memory cursor) private pure returns (uint8) {
        _require(cursor, cursor.position < cursor.data.length);
        return uint8(cursor.data[cursor.position++]);
    }

    function _take(Cursor memory cursor, uint256 length) private pure returns (bytes memory taken) {
        (bytes memory data, uint256 position) = (cursor.data, cursor.position);
        _require(cursor, length <= data.length - position);
        taken = new bytes(length);
        assembly ("memory-safe") {
            mcopy(add(taken, 32), add(add(data, 32), position), length)
        }
        cursor.position = position + length;
    }

    function _require(Cursor memory cursor, bool condition) private pure {
        if (!condition) revert CborMalformed(cursor.position);
    }
}
