// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Clones} from "@openzeppelin/contracts/proxy/Clones.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {Market} from "../fevm/Market.sol";
import {IDealClient, IStarterDealClient} from "../interfaces/IDealClient.sol";
import {DealVault} from "./DealVault.sol";

/// @notice The money side of `DealClient`: vaults, their market escrow, and what open requests have reserved.
/// Value passes straight through to the market; none rests here.
abstract contract DealEscrow is IDealClient {
    address private immutable VAULT_TEMPLATE = address(new DealVault());

    mapping(address funder => uint256) private _reserved;

    /// @inheritdoc IStarterDealClient
    function addBalance(uint256 value) external payable {
        if (msg.value != value) revert ValueMismatch(value, msg.value);
        _deposit();
    }

    /// @inheritdoc IStarterDealClient
    function withdrawBalance(address client, uint256 value) external returns (uint256 withdrawn) {
        address vault = _openVault();
        address recipient = client == address(this) || client == vault || client == address(0) ? msg.sender : client;
        (uint256 available, , ) = escrowOf(msg.sender);
        // The market is debited before the recipient runs, so calling back in finds only what is left.
        withdrawn = DealVault(vault).withdraw(payable(recipient), Math.min(value, available));
        emit EscrowWithdrawn(msg.sender, recipient, withdrawn);
    }

    /// @inheritdoc IDealClient
    function vaultOf(address funder) public view returns (address) {
        return Clones.predictDeterministicAddressWithImmutableArgs(VAULT_TEMPLATE, abi.encodePacked(funder), 0);
    }

    /// @inheritdoc IDealClient
    function escrowOf(address funder) public view returns (uint256 available, uint256 reserved, uint256 locked) {
        address vault = vaultOf(funder);
        if (vault.code.length == 0) return (0, 0, 0);
        uint256 total;
        (total, locked) = Market.balanceOf(vault);
        reserved = _reserved[funder];
        available = Math.saturatingSub(total - locked, reserved);
    }

    /// @dev Moves the attached value into the caller's escrow, and promises `amount` of it to a request.
    function _depositAndReserve(uint256 amount) internal {
        _deposit();
        (uint256 available, , ) = escrowOf(msg.sender);
        if (available < amount) revert InsufficientEscrow(amount, available);
        _reserve(msg.sender, amount);
    }

    function _reserve(address funder, uint256 amount) internal {
        _reserved[funder] += amount;
    }

    function _release(address funder, uint256 amount) internal {
        _reserved[funder] -= amount;
    }

    function _requireVault(address funder) internal view {
        address vault = vaultOf(funder);
        if (msg.sender != vault) revert NotVault(vault, msg.sender);
    }

    function _deposit() private {
        address vault = _openVault();
        if (msg.value == 0) return;
        Market.addBalance(vault, msg.value);
        emit EscrowAdded(msg.sender, msg.value);
    }

    function _openVault() private returns (address vault) {
        vault = vaultOf(msg.sender);
        if (vault.code.length > 0) return vault;
        Clones.cloneDeterministicWithImmutableArgs(VAULT_TEMPLATE, abi.encodePacked(msg.sender), 0);
        emit VaultCreated(msg.sender, vault);
    }
}
