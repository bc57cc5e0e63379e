// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {FilAddress} from "./fevm/FilAddress.sol";
import {Miner} from "./fevm/Miner.sol";
import {Power} from "./fevm/Power.sol";
import {IProviderAccounts} from "./interfaces/IProviderAccounts.sol";

/// @param namedBy An actor ID.
struct Nominee {
    address account;
    uint64 namedBy;
}

/// @title ProviderAgents
/// @notice Who speaks for a miner. Its actor is asked each time, so a key that is cut off there is cut off here.
/// @dev Linked into `ReplicaBounties`, which would otherwise pass the limit on code size.
library ProviderAgents {
    function nameOperator(Nominee storage operator, uint64 provider, address account) external {
        if (!_controls(provider, msg.sender)) revert IProviderAccounts.NotActingFor(provider, msg.sender);
        (operator.account, operator.namedBy) = (account, _callerId());
    }

    function namePayee(Nominee storage payee, uint64 provider, address account) external {
        uint64 owner = ownerOf(provider);
        if (_callerId() != owner) revert IProviderAccounts.NotMinerOwner(provider, msg.sender);
        (payee.account, payee.namedBy) = (account, owner);
    }

    function actsFor(Nominee storage operator, uint64 provider, address account) external view returns (bool) {
        if (_controls(provider, account)) return true;
        if (account == address(0) || account != operator.account) return false;
        return Miner.isControlledBy(provider, FilAddress.fromId(operator.namedBy));
    }

    /// @notice Reverts unless the actor is a miner.
    function ownerOf(uint64 provider) public view returns (uint64) {
        _requireMiner(provider);
        return Miner.ownerOf(provider);
    }

    function _controls(uint64 provider, address account) private view returns (bool) {
        _requireMiner(provider);
        return Miner.isControlledBy(provider, FilAddress.fromAccount(account));
    }

    function _requireMiner(uint64 provider) private view {
        if (!Power.isMiner(provider)) revert IProviderAccounts.NotAMiner(provider);
    }

    function _callerId() private view returns (uint64) {
        return FilAddress.resolve(FilAddress.fromAccount(msg.sender));
    }
}
