// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Reads ABI words as the FEVM does: whatever lies past the end of the data counts as zeros.
library Words {
    function word(bytes memory data, uint256 offset) internal pure returns (uint256) {
        return uint256(bytes32(slice(data, offset, 32)));
    }

    /// @notice The byte string that the word at `offset` points to. Its position and length must fit 32 bits.
    function pointedBytes(bytes memory data, uint256 offset) internal pure returns (bool valid, bytes memory value) {
        uint256 start = word(data, offset);
        if (start > type(uint32).max) return (false, value);
        uint256 length = word(data, start);
        if (length > type(uint32).max) return (false, value);
        return (true, slice(data, start + 32, length));
    }

    function slice(bytes memory data, uint256 start, uint256 length) internal pure returns (bytes memory out) {
        out = new bytes(length);
        if (start >= data.length) return out;
        if (length > data.length - start) length = data.length - start;
        assembly ("memory-safe") {
            mcopy(add(out, 32), add(add(data, 32), start), length)
        }
    }
}
