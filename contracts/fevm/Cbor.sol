// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Writes CBOR items in their shortest form, to be joined with `bytes.concat`.
library Cbor {
    function array(uint256 length) internal pure returns (bytes memory) {
        return _head(4, length);
    }

    function unsigned(uint64 value) internal pure returns (bytes memory) {
        return _head(0, value);
    }

    function signed(int64 value) internal pure returns (bytes memory) {
        return value < 0 ? _head(1, uint64(-1 - value)) : _head(0, uint64(value));
    }

    function boolean(bool value) internal pure returns (bytes memory) {
        return value ? bytes(hex"f5") : bytes(hex"f4");
    }

    function byteString(bytes memory value) internal pure returns (bytes memory) {
        return bytes.concat(_head(2, value.length), value);
    }

    function text(bytes memory value) internal pure returns (bytes memory) {
        return bytes.concat(_head(3, value.length), value);
    }

    function cid(bytes memory value) internal pure returns (bytes memory) {
        return bytes.concat(hex"d82a", byteString(bytes.concat(hex"00", value)));
    }

    /// @notice A Filecoin big integer: empty for zero, else a sign byte and the magnitude.
    function amount(uint256 value) internal pure returns (bytes memory) {
        bytes memory magnitude;
        for (; value > 0; value >>= 8) magnitude = bytes.concat(bytes1(uint8(value)), magnitude);
        return byteString(magnitude.length == 0 ? magnitude : bytes.concat(hex"00", magnitude));
    }

    /// @notice An RLE+ bitfield in which only `position` is set.
    function singleBit(uint64 position) internal pure returns (bytes memory) {
        // Bits run from the lowest up: two zero bits of version, the first run's value, then the runs.
        uint256 bits;
        uint256 used = 3;
        if (position == 0) {
            bits = 4;
        } else if (position == 1) {
            (bits, used) = (1 << 3, 4);
        } else if (position < 16) {
            (bits, used) = ((2 | (uint256(position) << 2)) << 3, 9);
        } else {
            bytes memory run = varint(position);
            used += 2;
            for (uint256 i = 0; i < run.length; ++i) {
                bits |= uint256(uint8(run[i])) << used;
                used += 8;
            }
        }
        bytes memory field;
        for (bits |= 1 << used; bits > 0; bits >>= 8) field = bytes.concat(field, bytes1(uint8(bits)));
        return byteString(field);
    }

    /// @notice An unsigned LEB128 integer, as used inside addresses and bitfields.
    function varint(uint64 value) internal pure returns (bytes memory encoded) {
        for (; value > 0x7f; value >>= 7) encoded = bytes.concat(encoded, bytes1(uint8(value) | 0x80));
        return bytes.concat(encoded, bytes1(uint8(value)));
    }

    function _head(uint8 major, uint256 value) private pure returns (bytes memory) {
        uint8 first = major << 5;
        if (value < 24) return abi.encodePacked(first | uint8(value));
        if (value <= type(uint8).max) return abi.encodePacked(first | 24, uint8(value));
        if (value <= type(uint16).max) return abi.encodePacked(first | 25, uint16(value));
        if (value <= type(uint32).max) return abi.encodePacked(first | 26, uint32(value));
        return abi.encodePacked(first | 27, uint64(value));
    }
}
