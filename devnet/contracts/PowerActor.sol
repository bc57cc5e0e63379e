// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Addresses} from "./encoding/Addresses.sol";
import {Reader} from "./encoding/Decode.sol";
import {Encode} from "./encoding/Encode.sol";
import {IMiner, IPower, MinerInfo} from "./miner/Interfaces.sol";
import {BuiltinActor} from "./runtime/BuiltinActor.sol";
import {Exit, abortUnless} from "./runtime/Exit.sol";
import {Methods} from "./runtime/Methods.sol";
import {ADMIN} from "./runtime/Network.sol";

/// @notice The power actor (f04): the list of miners and their power.
contract PowerActor is BuiltinActor, IPower {
    uint256 private constant CONSENSUS_MINIMUM = 10 * 2 ** 40;
    /// @dev From network version 29 on, every new sector has the quality that verified data used to give.
    uint256 private constant QUALITY = 10;

    mapping(uint64 id => bool) public isMiner;
    uint64[] private _miners;

    /// @notice Sets up the miner whose code has been placed at the masked address of `id`.
    function createMiner(uint64 id, MinerInfo calldata details) external {
        abortUnless(msg.sender == ADMIN, Exit.FORBIDDEN);
        abortUnless(!isMiner[id], Exit.ILLEGAL_ARGUMENT);
        isMiner[id] = true;
        _miners.push(id);
        IMiner(Addresses.masked(id)).initialize(details);
    }

    function miners() external view returns (uint64[] memory) {
        return _miners;
    }

    function powerOf(uint64 id) public view returns (uint256 raw, uint256 adjusted, bool meetsMinimum) {
        if (isMiner[id]) raw = IMiner(Addresses.masked(id)).rawPower();
        return (raw, raw * QUALITY, raw >= CONSENSUS_MINIMUM);
    }

    function totalPower() external view returns (uint256 raw, uint256 adjusted) {
        for (uint256 i = 0; i < _miners.length; i++) raw += IMiner(Addresses.masked(_miners[i])).rawPower();
        return (raw, raw * QUALITY);
    }

    function _dispatch(uint64 method, Reader memory params) internal view override returns (bytes memory) {
        bool rawOnly = method == Methods.MINER_RAW_POWER;
        abortUnless(rawOnly || method == Methods.MINER_POWER, Exit.UNHANDLED_METHOD);
        uint64 id = _onlyNumber(params);
        abortUnless(isMiner[id], rawOnly ? Exit.ILLEGAL_ARGUMENT : Exit.NOT_FOUND);
        (uint256 raw, uint256 adjusted, bool meetsMinimum) = powerOf(id);
        return Encode.pair(Encode.big(raw), rawOnly ? Encode.boolean(meetsMinimum) : Encode.big(adjusted));
    }
}
