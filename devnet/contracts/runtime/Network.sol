// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

// Where the parts of the simulation live. devnet/chain/actors.ts puts them there.
address constant REGISTRY = address((uint160(0xff) << 152) | 1);
address constant POWER = address((uint160(0xff) << 152) | 4);
address constant MARKET = address((uint160(0xff) << 152) | 5);
address constant BURNT_FUNDS = address((uint160(0xff) << 152) | 99);
address constant CALL_ACTOR = address((uint160(0xfe) << 152) | 3);
address constant CALL_ACTOR_ID = address((uint160(0xfe) << 152) | 5);
address constant ROUTER = address((uint160(0xfe) << 152) | 0xff);

// Creates miners, and may control any of them.
address constant ADMIN = 0x74FcEe36be278a1D2F8F16aD52D3c186cf7824d9;

uint64 constant CBOR_CODEC = 0x51;
int64 constant EPOCHS_PER_DAY = 2880;
int64 constant NO_EPOCH = -1;

function currentEpoch() view returns (int64) {
    return int64(uint64(block.number));
}

/// @notice The first epoch from `earliest` on that is congruent to `offset` modulo `period`.
function alignUp(int64 earliest, int64 period, int64 offset) pure returns (int64) {
    return earliest + ((((offset - earliest) % period) + period) % period);
}
