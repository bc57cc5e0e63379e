// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Exit, abortUnless} from "../runtime/Exit.sol";
import {Addresses} from "./Addresses.sol";
import {Encode} from "./Encode.sol";

/// @param failure The exit code to abort with when the data is not what is asked for.
struct Reader {
    bytes data;
    uint256 position;
    uint32 failure;
}

using Decode for Reader global;

/// @notice Reads CBOR as the built-in actors do: definite lengths, exact tuples and no trailing bytes.
library Decode {
    /// @dev Larger than any amount an actor accepts, and small enough to multiply by a duration.
    int256 private constant HUGE = 2 ** 160;

    function open(bytes memory data) internal pure returns (Reader memory) {
        return Reader(data, 0, Exit.SERIALIZATION);
    }

    function finish(Reader memory self) internal pure {
        self.check(self.position == self.data.length);
    }

    function check(Reader memory self, bool condition) internal pure {
        abortUnless(condition, self.failure);
    }

    function array(Reader memory self) internal pure returns (uint256 length) {
        length = _head(self, 4);
        self.check(length <= self.data.length - self.position);
    }

    function tuple(Reader memory self, uint256 fields) internal pure {
        self.check(self.array() == fields);
    }

    function unsigned(Reader memory self) internal pure returns (uint64) {
        return _head(self, 0);
    }

    function signed(Reader memory self) internal pure returns (int64) {
        bool negative = _nextMajor(self) == 1;
        uint64 magnitude = _head(self, negative ? 1 : 0);
        self.check(magnitude <= uint64(type(int64).max));
        return negative ? -1 - int64(magnitude) : int64(magnitude);
    }

    function boolean(Reader memory self) internal pure returns (bool) {
        uint8 item = _byte(self);
        self.check(item == 0xf4 || item == 0xf5);
        return item == 0xf5;
    }

    function byteString(Reader memory self) internal pure returns (bytes memory) {
        return _take(self, _head(self, 2));
    }

    /// @notice A byte string that starts with a marker, such as a sign or a signature's type.
    function marked(Reader memory self) internal pure returns (uint8 marker, bytes memory rest) {
        uint256 length = _head(self, 2);
        self.check(length > 0);
        marker = _byte(self);
        rest = _take(self, length - 1);
    }

    function filecoinAddress(Reader memory self) internal pure returns (bytes memory raw) {
        raw = self.byteString();
        self.check(Addresses.isValid(raw));
    }

    function cid(Reader memory self) internal pure returns (bytes memory) {
        self.check(_head(self, 6) == 42);
        (uint8 multibase, bytes memory value) = self.marked();
        self.check(multibase == 0 && value.length >= 4);
        return value;
    }

    /// @dev Saturates, since every caller either refuses or caps an amount that large.
    function big(Reader memory self) internal pure returns (int256 value) {
        bytes memory raw = self.byteString();
        if (raw.length == 0) return 0;
        self.check(raw.length <= 128 && uint8(raw[0]) <= 1);
        for (uint256 i = 1; i < raw.length && value < HUGE; i++) value = (value << 8) | int256(uint256(uint8(raw[i])));
        if (raw[0] == 0x01) value = -value;
    }

    /// @notice A text or byte string, kept as CBOR so that it stays whichever it was.
    function label(Reader memory self) internal pure returns (bytes memory encoded, uint256 length) {
        bool isText = _nextMajor(self) == 3;
        bytes memory value = _take(self, _head(self, isText ? 3 : 2));
        self.check(!isText || _isUtf8(value));
        return (isText ? Encode.text(value) : Encode.byteString(value), value.length);
    }

    function _isUtf8(bytes memory value) private pure returns (bool) {
        for (uint256 i = 0; i < value.length;) {
            uint8 lead = uint8(value[i++]);
            if (lead < 0x80) continue;
            if (lead < 0xc2 || lead > 0xf4) return false;
            // The second byte's range rules out overlong forms, surrogates and code points past U+10FFFF.
            uint8 low = lead == 0xe0 ? 0xa0 : (lead == 0xf0 ? 0x90 : 0x80);
            uint8 high = lead == 0xed ? 0x9f : (lead == 0xf4 ? 0x8f : 0xbf);
            for (uint256 end = i + (lead < 0xe0 ? 1 : (lead < 0xf0 ? 2 : 3)); i < end; i++) {
                if (i == value.length || uint8(value[i]) < low || uint8(value[i]) > high) return false;
                (low, high) = (0x80, 0xbf);
            }
        }
        return true;
    }

    function _nextMajor(Reader memory self) private pure returns (uint8 major) {
        major = _byte(self) >> 5;
        self.position--;
    }

    function _head(Reader memory self, uint8 major) private pure returns (uint64 value) {
        uint8 first = _byte(self);
        uint8 short = first & 31;
        self.check(first >> 5 == major && short < 28);
        if (short < 24) return short;
        for (uint256 left = 1 << (short - 24); left > 0; left--) value = (value << 8) | _byte(self);
    }

    function _byte(Reader memory self) private pure returns (uint8) {
        self.check(self.position < self.data.length);
        return uint8(self.data[self.position++]);
    }

    function _take(Reader memory self, uint256 length) private pure returns (bytes memory out) {
        (bytes memory data, uint256 start) = (self.data, self.position);
        self.check(length <= data.length - start);
        out = new bytes(length);
        assembly ("memory-safe") {
            mcopy(add(out, 32), add(add(data, 32), start), length)
        }
        self.position += length;
    }
}
