// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Addresses} from "./encoding/Addresses.sol";
import {Exit, abortUnless} from "./runtime/Exit.sol";
import {IRegistry} from "./runtime/Runtime.sol";

/// @notice Plays the init actor (f01): knows which actors exist and which addresses their IDs stand for.
contract AddressRegistry is IRegistry {
    using Addresses for bytes;

    error TransferFailed();

    /// @notice The f1, f3 or f410 address behind an ID; empty until the address is first used in a write.
    mapping(uint64 id => bytes raw) public addressOf;
    uint256 private _scratch;

    /// @inheritdoc IRegistry
    function remember(bytes memory raw) external {
        abortUnless(raw.isValid(), Exit.ILLEGAL_ARGUMENT);
        uint64 id = raw.derivedId();
        if (raw.protocol() != Addresses.ID && addressOf[id].length == 0) addressOf[id] = raw;
    }

    /// @inheritdoc IRegistry
    function credit(address recipient) external payable {
        // PUSH20 recipient, SELFDESTRUCT: the one way to move value in the EVM that runs no code at the other end.
        bytes memory courier = abi.encodePacked(hex"73", recipient, hex"ff");
        address created;
        assembly ("memory-safe") {
            created := create(callvalue(), add(courier, 32), mload(courier))
        }
        if (created == address(0)) revert TransferFailed();
    }

    /// @inheritdoc IRegistry
    function probeWrite() external {
        delete _scratch;
    }

    /// @inheritdoc IRegistry
    function resolve(bytes memory raw) external view returns (bool found, uint64 id) {
        (found, ) = locate(raw, address(0));
        if (found || raw.protocol() == Addresses.ID) return (true, raw.derivedId());
    }

    /// @inheritdoc IRegistry
    function locate(bytes memory raw, address asker) public view returns (bool exists, address account) {
        uint64 id = raw.derivedId();
        if (raw.isEthereum()) {
            account = raw.toEthereum();
            // The hash is zero only for an account with no code, no balance and no nonce.
            return (!Addresses.isMasked(account) && (account.codehash != 0 || addressOf[id].length > 0), account);
        }

        account = Addresses.masked(id);
        if (id <= 7 || id == 10 || id == 99) return (true, account);
        bytes memory known = addressOf[id];
        if (known.length > 0) return (true, known.isEthereum() ? known.toEthereum() : account);
        if (account.codehash != 0) return (true, account);
        if (Addresses.idOf(asker) == id) return (true, asker);
        if (Addresses.idOf(tx.origin) == id) return (true, tx.origin);
    }
}
