// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {Actors} from "../fevm/Actors.sol";
import {IProviderAccounts} from "../interfaces/IProviderAccounts.sol";
import {Nominee, ProviderAgents} from "../ProviderAgents.sol";

/// @notice Providers' operators, payees and earnings.
abstract contract ProviderAccounts is IProviderAccounts {
    /// @inheritdoc IProviderAccounts
    mapping(uint64 provider => uint256) public earningsOf;

    mapping(uint64 provider => Nominee) private _operators;
    mapping(uint64 provider => Nominee) private _payees;

    /// @inheritdoc IProviderAccounts
    function setOperator(uint64 provider, address operator) external {
        ProviderAgents.nameOperator(_operators[provider], provider, operator);
        emit OperatorSet(provider, operator);
    }

    /// @inheritdoc IProviderAccounts
    function setPayee(uint64 provider, address payee) external {
        ProviderAgents.namePayee(_payees[provider], provider, payee);
        emit PayeeSet(provider, payee);
    }

    /// @inheritdoc IProviderAccounts
    function withdrawEarnings(uint64 provider) external returns (uint256 amount) {
        address payee = payeeOf(provider);
        if (msg.sender != payee) _requireActingFor(provider);
        amount = earningsOf[provider];
        earningsOf[provider] = 0;
        emit ProviderPaid(provider, payee, amount);
        if (payee == address(0)) Actors.transfer(_ownerOf(provider), amount);
        else _send(payable(payee), amount);
    }

    /// @inheritdoc IProviderAccounts
    function actsFor(uint64 provider, address account) public view returns (bool) {
        return ProviderAgents.actsFor(_operators[provider], provider, account);
    }

    /// @inheritdoc IProviderAccounts
    function payeeOf(uint64 provider) public view returns (address) {
        Nominee storage payee = _payees[provider];
        return payee.namedBy == _ownerOf(provider) ? payee.account : address(0);
    }

    function _send(address payable recipient, uint256 amount) internal {
        if (recipient == address(0)) revert ZeroRecipient();
        if (amount > 0) Address.sendValue(recipient, amount);
    }

    function _requireActingFor(uint64 provider) internal view {
        if (!actsFor(provider, msg.sender)) revert NotActingFor(provider, msg.sender);
    }

    /// @dev Reverts unless the actor is a miner.
    function _ownerOf(uint64 provider) internal view returns (uint64) {
        return ProviderAgents.ownerOf(provider);
    }
}
