// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Decode, Reader} from "./encoding/Decode.sol";
import {Encode} from "./encoding/Encode.sol";
import {MinerInfo} from "./miner/Interfaces.sol";
import {MinerSectors} from "./miner/MinerSectors.sol";
import {BuiltinActor} from "./runtime/BuiltinActor.sol";
import {Abort, Exit, abortUnless} from "./runtime/Exit.sol";
import {Methods} from "./runtime/Methods.sol";
import {POWER, REGISTRY} from "./runtime/Network.sol";
import {IRegistry} from "./runtime/Runtime.sol";

/// @notice A miner actor. A copy of this code sits at each miner's masked address.
contract MinerActor is BuiltinActor, MinerSectors {
    int64 private constant NOWHERE = -1;

    function initialize(MinerInfo memory details) external {
        abortUnless(msg.sender == POWER, Exit.FORBIDDEN);
        _info = details;
    }

    function setPeer(bytes memory peerId, bytes[] memory multiaddrs) external onlyOperator {
        _info.peerId = peerId;
        _info.multiaddrs = multiaddrs;
    }

    /// @notice Stands in for both steps of `ChangeOwnerAddress`.
    function setOwner(uint64 owner) external onlyOperator {
        _info.owner = owner;
    }

    function setControls(uint64[] memory controls) external onlyOperator {
        _info.controls = controls;
    }

    function info() external view returns (MinerInfo memory) {
        return _info;
    }

    function isControlledBy(uint64 actor) public view returns (bool) {
        for (uint256 i = 0; i < _info.controls.length; i++) if (_info.controls[i] == actor) return true;
        return actor == _info.owner || actor == _info.worker;
    }

    function _dispatch(uint64 method, Reader memory params) internal view override returns (bytes memory) {
        if (method == Methods.VALIDATE_SECTOR_STATUS) return Encode.boolean(_validateSectorStatus(params));
        if (method == Methods.GENERATE_SECTOR_LOCATION) return _generateSectorLocation(params);
        if (method == Methods.GET_NOMINAL_SECTOR_EXPIRATION) {
            Sector storage sector = _sectors[_onlyNumber(params)];
            abortUnless(sector.inState, Exit.NOT_FOUND);
            return Encode.signed(sector.expiration);
        }
        if (method == Methods.IS_CONTROLLING_ADDRESS) {
            (bool found, uint64 id) = IRegistry(REGISTRY).resolve(_onlyAddress(params));
            return Encode.boolean(found && isControlledBy(id));
        }
        bytes memory detail = _detail(method);
        _expectNone(params);
        return detail;
    }

    function _detail(uint64 method) private view returns (bytes memory encoded) {
        if (method == Methods.GET_OWNER) return Encode.pair(Encode.idAddress(_info.owner), hex"f6");
        if (method == Methods.GET_SECTOR_SIZE) return Encode.unsigned(_info.sectorSize);
        if (method == Methods.GET_PEER_ID) return bytes.concat(Encode.array(1), Encode.byteString(_info.peerId));
        if (method != Methods.GET_MULTIADDRS) revert Abort(Exit.UNHANDLED_METHOD);
        encoded = bytes.concat(Encode.array(1), Encode.array(_info.multiaddrs.length));
        for (uint256 i = 0; i < _info.multiaddrs.length; i++) {
            encoded = bytes.concat(encoded, Encode.byteString(_info.multiaddrs[i]));
        }
    }

    function _generateSectorLocation(Reader memory params) private view returns (bytes memory) {
        params.tuple(1);
        uint64 number = _onlyNumber(params);
        (int64 deadline, int64 partition) = _location(number);
        bytes memory location = Encode.pair(Encode.signed(deadline), Encode.signed(partition));
        return Encode.pair(Encode.unsigned(uint8(_status(number))), Encode.byteString(location));
    }

    function _validateSectorStatus(Reader memory params) private view returns (bool) {
        params.tuple(3);
        uint64 number = params.unsigned();
        uint64 claimed = params.unsigned();
        params.check(claimed <= uint8(type(Status).max));
        Reader memory location = Decode.open(params.byteString());
        params.finish();

        location.failure = Exit.ILLEGAL_ARGUMENT;
        location.tuple(2);
        int64 deadline = location.signed();
        int64 partition = location.signed();
        location.finish();
        location.check((deadline == NOWHERE) == (partition == NOWHERE));
        location.check(deadline >= NOWHERE && deadline < int64(DEADLINES));

        (int64 realDeadline, int64 realPartition) = _location(number);
        abortUnless(deadline == realDeadline && partition == realPartition, Exit.NOT_FOUND);
        return claimed == uint8(_status(number));
    }

    function _location(uint64 number) private view returns (int64 deadline, int64 partition) {
        Sector storage sector = _sectors[number];
        if (!sector.inState) return (NOWHERE, NOWHERE);
        return (int64(number % DEADLINES), int64(uint64(sector.partition)));
    }
}
