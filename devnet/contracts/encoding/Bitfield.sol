// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Exit, abortUnless} from "../runtime/Exit.sol";

/// @notice RLE+, Filecoin's encoding for sets of integers. Only the shortest form is valid.
library Bitfield {
    struct Bits {
        bytes data;
        uint256 position;
    }

    /// @dev A few bytes can name 2^64 members, on which the real actor would run out of gas.
    uint256 private constant MAX_MEMBERS = 4096;

    function decode(bytes memory data) internal pure returns (uint64[] memory members) {
        if (data.length == 0) return members;
        _check(data[data.length - 1] != 0);
        uint256 count = _walk(data, members);
        abortUnless(count <= MAX_MEMBERS, Exit.OUT_OF_GAS);
        members = new uint64[](count);
        _walk(data, members);
    }

    /// @param members In ascending order.
    function encode(uint64[] memory members) internal pure returns (bytes memory data) {
        if (members.length == 0) return data;
        Bits memory bits = Bits(new bytes(1 + members.length * 22), 2);
        _write(bits, members[0] == 0 ? 1 : 0, 1);
        uint256 covered;
        for (uint256 i = 0; i < members.length;) {
            uint256 first = members[i];
            if (first > covered) _writeRun(bits, first - covered);
            for (covered = first; i < members.length && members[i] == covered; i++) covered++;
            _writeRun(bits, covered - first);
        }
        data = bits.data;
        uint256 length = (bits.position + 7) / 8;
        while (data[length - 1] == 0) length--;
        assembly ("memory-safe") {
            mstore(data, length)
        }
    }

    /// @dev Counts the members, and lists them too unless `members` is empty.
    function _walk(bytes memory data, uint64[] memory members) private pure returns (uint256 count) {
        Bits memory bits = Bits(data, 0);
        _check(_read(bits, 2) == 0);
        bool inSet = _read(bits, 1) == 1;
        uint256 end = (data.length - 1) * 8;
        for (uint8 last = uint8(data[data.length - 1]); last != 0; last >>= 1) end++;

        for (uint256 next = 0; bits.position < end; inSet = !inSet) {
            uint256 run = _readRun(bits);
            _check(next + run <= type(uint64).max);
            if (inSet) {
                for (uint256 i = 0; i < run && members.length > 0; i++) members[count + i] = uint64(next + i);
                count += run;
            }
            next += run;
        }
        _check(!inSet && count > 0);
    }

    function _readRun(Bits memory bits) private pure returns (uint256 run) {
        if (_read(bits, 1) == 1) return 1;
        if (_read(bits, 1) == 1) {
            run = _read(bits, 4);
            _check(run >= 2);
            return run;
        }
        uint256 group = 0x80;
        for (uint256 shift = 0; group >= 0x80; shift += 7) {
            group = _read(bits, 8);
            _check(shift < 70 && group != 0);
            run |= (group & 0x7f) << shift;
        }
        _check(run >= 16);
    }

    function _writeRun(Bits memory bits, uint256 run) private pure {
        if (run == 1) return _write(bits, 1, 1);
        if (run < 16) return _write(bits, 2 | (run << 2), 6);
        bits.position += 2;
        for (; run >= 0x80; run >>= 7) _write(bits, run | 0x80, 8);
        _write(bits, run, 8);
    }

    function _read(Bits memory bits, uint256 count) private pure returns (uint256 value) {
        for (uint256 i = 0; i < count; i++) {
            uint256 index = bits.position++;
            if (index / 8 < bits.data.length) value |= uint256((uint8(bits.data[index / 8]) >> (index % 8)) & 1) << i;
        }
    }

    function _write(Bits memory bits, uint256 value, uint256 count) private pure {
        for (uint256 i = 0; i < count; i++) {
            uint256 index = bits.position++;
            bits.data[index / 8] |= bytes1(uint8(((value >> i) & 1) << (index % 8)));
        }
    }

    function _check(bool condition) private pure {
        abortUnless(condition, Exit.SERIALIZATION);
    }
}
