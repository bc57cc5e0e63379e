// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Method numbers. Those from 2^24 up are derived from their names by FRC-0042.
library Methods {
    uint64 internal constant SEND = 0;
    uint64 internal constant LAST_RESERVED = 1023;
    uint64 internal constant FIRST_EXPORTED = 1 << 24;
    uint64 internal constant INVOKE_EVM = 3844450837;
    uint64 internal constant AUTHENTICATE_MESSAGE = 2643134072;
    uint64 internal constant MARKET_NOTIFY_DEAL = 4186741094;
    uint64 internal constant SECTOR_CONTENT_CHANGED = 2034386435;

    uint64 internal constant ADD_BALANCE = 822473126;
    uint64 internal constant WITHDRAW_BALANCE = 2280458852;
    uint64 internal constant GET_BALANCE = 726108461;
    uint64 internal constant PUBLISH_STORAGE_DEALS = 2236929350;
    uint64 internal constant SETTLE_DEAL_PAYMENTS = 1900091594;
    uint64 internal constant GET_DEAL_DATA_COMMITMENT = 1157985802;
    uint64 internal constant GET_DEAL_CLIENT = 128053329;
    uint64 internal constant GET_DEAL_PROVIDER = 935081690;
    uint64 internal constant GET_DEAL_LABEL = 46363526;
    uint64 internal constant GET_DEAL_TERM = 163777312;
    uint64 internal constant GET_DEAL_TOTAL_PRICE = 4287162428;
    uint64 internal constant GET_DEAL_CLIENT_COLLATERAL = 200567895;
    uint64 internal constant GET_DEAL_PROVIDER_COLLATERAL = 2986712137;
    uint64 internal constant GET_DEAL_VERIFIED = 2627389465;
    uint64 internal constant GET_DEAL_ACTIVATION = 2567238399;
    uint64 internal constant GET_DEAL_SECTOR = 2611213344;

    uint64 internal constant GET_OWNER = 3275365574;
    uint64 internal constant IS_CONTROLLING_ADDRESS = 348244887;
    uint64 internal constant GET_PEER_ID = 2812875329;
    uint64 internal constant GET_MULTIADDRS = 1332909407;
    uint64 internal constant GET_SECTOR_SIZE = 3858292296;
    uint64 internal constant GENERATE_SECTOR_LOCATION = 1321604665;
    uint64 internal constant VALIDATE_SECTOR_STATUS = 3092458564;
    uint64 internal constant GET_NOMINAL_SECTOR_EXPIRATION = 3010055991;

    uint64 internal constant MINER_POWER = 36284446;
    uint64 internal constant MINER_RAW_POWER = 3753401894;
}
