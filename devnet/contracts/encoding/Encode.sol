// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Addresses} from "./Addresses.sol";

/// @notice Writes canonical CBOR, one item at a time.
library Encode {
    function array(uint256 length) internal pure returns (bytes memory) {
        return _head(4, length);
    }

    function pair(bytes memory first, bytes memory second) internal pure returns (bytes memory) {
        return bytes.concat(hex"82", first, second);
    }

    function unsigned(uint256 value) internal pure returns (bytes memory) {
        return _head(0, value);
    }

    function signed(int64 value) internal pure returns (bytes memory) {
        return value < 0 ? _head(1, uint64(-1 - value)) : _head(0, uint64(value));
    }

    function boolean(bool value) internal pure returns (bytes memory) {
        return abi.encodePacked(value ? uint8(0xf5) : uint8(0xf4));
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

    function idAddress(uint64 id) internal pure returns (bytes memory) {
        return byteString(Addresses.fromId(id));
    }

    function big(uint256 value) internal pure returns (bytes memory) {
        if (value == 0) return hex"40";
        uint256 width = 1;
        while (value >> (8 * width) != 0) width++;
        return byteString(_prefixed(0, value, width));
    }

    function signedBig(int256 value) internal pure returns (bytes memory encoded) {
        encoded = big(uint256(value < 0 ? -value : value));
        if (value < 0) encoded[encoded.length > 24 ? 2 : 1] = 0x01;
    }

    function _head(uint8 major, uint256 value) private pure returns (bytes memory) {
        uint8 kind = major << 5;
        if (value < 24) return _prefixed(kind | uint8(value), 0, 0);
        if (value <= type(uint8).max) return _prefixed(kind | 24, value, 1);
        if (value <= type(uint16).max) return _prefixed(kind | 25, value, 2);
        if (value <= type(uint32).max) return _prefixed(kind | 26, value, 4);
        return _prefixed(kind | 27, value, 8);
    }

    function _prefixed(uint8 first, uint256 value, uint256 width) private pure returns (bytes memory out) {
        out = new bytes(width + 1);
        out[0] = bytes1(first);
        for (; width > 0; width--) {
            out[width] = bytes1(uint8(value));
            value >>= 8;
        }
    }
}
