// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Who may act for a storage provider, and where its earnings go. Providers are miners' actor IDs.
interface IProviderAccounts {
    event OperatorSet(uint64 indexed provider, address operator);
    event PayeeSet(uint64 indexed provider, address payee);
    /// @param payee Zero for the miner's owner.
    event ProviderPaid(uint64 indexed provider, address payee, uint256 amount);

    error NotAMiner(uint64 actor);
    /// @notice The caller is not the miner's owner, worker or control address, nor, where that is enough, its operator.
    error NotActingFor(uint64 provider, address caller);
    error NotMinerOwner(uint64 provider, address caller);
    error ZeroRecipient();

    /// @notice Names one account that may claim, publish and give up for the miner, or none with zero. For a
    /// controlling address; the name lapses when that address stops being one.
    function setOperator(uint64 provider, address operator) external;

    /// @notice Sends earnings to `payee`, or to the owner again with zero. For the owner; it lapses with a new one.
    function setPayee(uint64 provider, address payee) external;

    /// @notice Pays out the provider's earnings to its payee or owner. For the payee, and those who act for it.
    function withdrawEarnings(uint64 provider) external returns (uint256 amount);

    function earningsOf(uint64 provider) external view returns (uint256);

    /// @notice Whether `account` is a controlling address or the operator of this miner. Reverts for other actors.
    function actsFor(uint64 provider, address account) external view returns (bool);

    /// @notice Zero while earnings go to the owner.
    function payeeOf(uint64 provider) external view returns (address);
}
