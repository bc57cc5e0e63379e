// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IExecutionProvider} from "../../../contracts/interfaces/IExecutionProvider.sol";
import {HoldfastConsumer} from "../../../contracts/jobs/HoldfastConsumer.sol";

/// @notice Leaves every default as it is, and also sends a job to a second provider.
contract PlainConsumer is HoldfastConsumer {
    event Stored(uint256 jobId);

    constructor(address jobs) HoldfastConsumer(jobs) {}

    function pin(bytes calldata cid) external payable {
        _pin(cid);
    }

    function sendElsewhere(IExecutionProvider provider, bytes32 kind, bytes calldata params) external payable {
        _sendJob(provider, kind, params, msg.value);
    }

    function _onStored(uint256 jobId, bytes memory, uint256, uint256) internal override {
        emit Stored(jobId);
    }
}
