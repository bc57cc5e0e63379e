// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Filecoin addresses in their byte form, and the masked form that an actor ID takes in the EVM.
library Addresses {
    uint8 internal constant ID = 0;
    uint8 internal constant SECP256K1 = 1;
    uint8 internal constant ACTOR = 2;
    uint8 internal constant BLS = 3;
    uint8 internal constant DELEGATED = 4;

    uint160 private constant MASK = uint160(0xff) << 152;
    bytes2 private constant ETHEREUM_PREFIX = 0x040a;
    uint256 private constant MAX_SUBADDRESS = 54;

    function isValid(bytes memory raw) internal pure returns (bool) {
        if (raw.length < 2) return false;
        uint8 kind = protocol(raw);
        if (kind == SECP256K1 || kind == ACTOR) return raw.length == 21;
        if (kind == BLS) return raw.length == 49;
        (, uint256 end) = _leadingNumber(raw);
        if (kind == ID) return end == raw.length;
        return kind == DELEGATED && end != 0 && raw.length - end <= MAX_SUBADDRESS;
    }

    function protocol(bytes memory raw) internal pure returns (uint8) {
        return uint8(raw[0]);
    }

    function isEthereum(bytes memory raw) internal pure returns (bool) {
        return raw.length == 22 && bytes2(raw) == ETHEREUM_PREFIX;
    }

    function toEthereum(bytes memory raw) internal pure returns (address) {
        return address(uint160(uint176(bytes22(raw))));
    }

    function toId(bytes memory raw) internal pure returns (uint64 id) {
        (id, ) = _leadingNumber(raw);
    }

    function fromId(uint64 id) internal pure returns (bytes memory raw) {
        raw = hex"00";
        for (; id >= 0x80; id >>= 7) raw = abi.encodePacked(raw, uint8(id) | 0x80);
        return abi.encodePacked(raw, uint8(id));
    }

    function fromEvm(address account) internal pure returns (bytes memory) {
        return isMasked(account) ? fromId(uint64(uint160(account))) : abi.encodePacked(ETHEREUM_PREFIX, account);
    }

    function masked(uint64 id) internal pure returns (address) {
        return address(MASK | id);
    }

    function isMasked(address account) internal pure returns (bool) {
        return uint160(account) >> 64 == MASK >> 64;
    }

    /// @notice The actor ID that an address has, or will have once it exists.
    /// @dev Derived, not counted, so that a static call can resolve an address that nobody has registered.
    function derivedId(bytes memory raw) internal pure returns (uint64) {
        if (protocol(raw) == ID) return toId(raw);
        return uint64(2 ** 32 + (uint256(keccak256(raw)) % (2 ** 48 - 2 ** 32)));
    }

    function idOf(address account) internal pure returns (uint64) {
        return derivedId(fromEvm(account));
    }

    /// @dev Reads the LEB128 number after the protocol byte. `end` is 0 if it is cut short, padded or too large.
    function _leadingNumber(bytes memory raw) private pure returns (uint64 number, uint256 end) {
        uint256 value;
        for (uint256 i = 1; i < raw.length && i <= 10; i++) {
            uint8 group = uint8(raw[i]);
            value |= uint256(group & 0x7f) << (7 * (i - 1));
            if (group >= 0x80) continue;
            if ((group == 0 && i > 1) || value > type(uint64).max) break;
            return (uint64(value), i + 1);
        }
    }
}
