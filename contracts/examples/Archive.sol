// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {HoldfastConsumer} from "../jobs/HoldfastConsumer.sol";

/// @notice An example of all three jobs: a public record of what was stored, and of what was not and why.
contract Archive is HoldfastConsumer {
    /// @param copies Zero while the job is pending, and if it has failed.
    struct Entry {
        bytes cid;
        uint256 requestId;
        uint256 copies;
        string failure;
    }

    mapping(uint256 jobId => Entry) public entries;

    constructor(address jobs) HoldfastConsumer(jobs) {}

    /// @notice Stores content that the oracle can find by its CID.
    function addCid(bytes calldata cid) external payable returns (uint256 jobId) {
        return _pin(cid);
    }

    /// @notice Stores what a URL serves now.
    function addUrl(string calldata url) external payable returns (uint256 jobId) {
        return _storeUrl(url);
    }

    /// @notice Records content that someone else keeps stored.
    function addExisting(bytes calldata cid) external payable returns (uint256 jobId) {
        return _ask(cid);
    }

    function _onStored(uint256 jobId, bytes memory cid, uint256 requestId, uint256 copies) internal override {
        entries[jobId] = Entry(cid, requestId, copies, "");
    }

    function _onNotStored(uint256 jobId, string memory reason) internal override {
        entries[jobId].failure = reason;
    }
}
