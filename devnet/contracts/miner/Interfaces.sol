// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @param capacity Bytes of power that the miner has before it proves any sector here.
struct MinerInfo {
    uint64 owner;
    uint64 worker;
    uint64[] controls;
    uint64 sectorSize;
    uint128 capacity;
    bytes peerId;
    bytes[] multiaddrs;
}

/// @notice What other actors ask of a miner.
interface IMiner {
    function initialize(MinerInfo calldata details) external;

    function info() external view returns (MinerInfo memory);

    function isControlledBy(uint64 actor) external view returns (bool);

    function rawPower() external view returns (uint256);
}

/// @notice What other actors ask of the power actor.
interface IPower {
    function isMiner(uint64 id) external view returns (bool);
}

/// @notice What a miner asks of the market about the deals in one of its sectors.
interface ISectorDeals {
    function activate(uint64[] calldata ids, uint64 sector, int64 expiration, uint64 sectorSize) external;

    function terminate(uint64[] calldata ids) external;

    /// @notice Says when the sector will die of its fault, or with -1 that it has recovered.
    function scheduleTermination(uint64[] calldata ids, int64 epoch) external;
}
