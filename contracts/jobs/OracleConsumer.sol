// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IExecutionConsumer, IExecutionProvider} from "../interfaces/IExecutionProvider.sol";

/// @notice Sends jobs to execution providers, and takes each job's answer once, from the provider that it went to.
abstract contract OracleConsumer is IExecutionConsumer {
    mapping(IExecutionProvider provider => mapping(uint256 id => bool)) private _awaited;

    /// @notice This contract has sent the caller no such job, or has its answer already.
    error UnexpectedAnswer(address caller, uint256 id);

    /// @inheritdoc IExecutionConsumer
    function onJobAnswered(uint256 id, bool success, bytes calldata answer) external {
        IExecutionProvider provider = IExecutionProvider(msg.sender);
        if (!_awaited[provider][id]) revert UnexpectedAnswer(msg.sender, id);
        delete _awaited[provider][id];
        _onAnswer(provider, id, success, answer);
    }

    /// @dev Only this contract can `cancel` or `refund` the job, so an heir that sends value must offer both.
    /// @param value The provider's fee and the job's budget, from this contract's balance.
    function _sendJob(
        IExecutionProvider provider,
        bytes32 kind,
        bytes memory params,
        uint256 value
    ) internal returns (uint256 id) {
        id = provider.submit{value: value}(kind, params);
        _awaited[provider][id] = true;
    }

    /// @dev Has the provider's `callbackGas`. If it reverts, the answer is still awaited and can be delivered again.
    function _onAnswer(IExecutionProvider provider, uint256 id, bool success, bytes calldata answer) internal virtual;
}
