// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Actors} from "./Actors.sol";
import {Cbor} from "./Cbor.sol";
import {CborReader, Cursor} from "./CborReader.sol";
import {FilAddress} from "./FilAddress.sol";

/// @notice A miner actor's word on its keys and its sectors (FIP-0112). It covers the present epoch only.
/// @dev Ask `Power` first whether an actor is a miner.
library Miner {
    enum SectorStatus {
        Dead,
        Active,
        Faulty
    }

    uint64 internal constant SECTOR_CONTENT_CHANGED = 2034386435;

    uint64 private constant GET_OWNER = 3275365574;
    uint64 private constant IS_CONTROLLING_ADDRESS = 348244887;
    uint64 private constant GENERATE_SECTOR_LOCATION = 1321604665;
    uint64 private constant VALIDATE_SECTOR_STATUS = 3092458564;

    function ownerOf(uint64 miner) internal view returns (uint64) {
        return FilAddress.resolve(CborReader.openArray(Actors.read(miner, GET_OWNER, ""), 2).readBytes());
    }

    /// @notice Whether the address is the miner's owner, its worker or one of its control addresses.
    function isControlledBy(uint64 miner, bytes memory filecoinAddress) internal view returns (bool) {
        return CborReader.open(Actors.read(miner, IS_CONTROLLING_ADDRESS, Cbor.byteString(filecoinAddress))).readBool();
    }

    /// @notice Finds a sector's status and location. The miner searches all its partitions, which is costly.
    function locate(uint64 miner, uint64 sector) internal view returns (SectorStatus status, bytes memory location) {
        bytes memory params = bytes.concat(Cbor.array(1), Cbor.unsigned(sector));
        Cursor memory cursor = CborReader.openArray(Actors.read(miner, GENERATE_SECTOR_LOCATION, params), 2);
        status = SectorStatus(cursor.readUint());
        location = cursor.readBytes();
    }

    /// @notice Reads a sector's status at a location from `locate`.
    /// @return found False if the location is wrong. That proves nothing, since the caller chose it.
    function statusAt(
        uint64 miner,
        uint64 sector,
        bytes memory location
    ) internal view returns (bool found, SectorStatus status) {
        SectorStatus[3] memory likeliestFirst = [SectorStatus.Active, SectorStatus.Faulty, SectorStatus.Dead];
        for (uint256 i = 0; i < 3 && !found; ++i) {
            status = likeliestFirst[i];
            (int256 exitCode, bytes memory result) = Actors.tryRead(
                miner,
                VALIDATE_SECTOR_STATUS,
                _claim(sector, status, location)
            );
            if (exitCode == Actors.ILLEGAL_ARGUMENT || exitCode == Actors.NOT_FOUND) break;
            // Any other abort, such as running out of gas, must not pass for an answer.
            Actors.requireOk(miner, VALIDATE_SECTOR_STATUS, exitCode);
            found = CborReader.open(result).readBool();
        }
    }

    function _claim(uint64 sector, SectorStatus status, bytes memory location) private pure returns (bytes memory) {
        return
            bytes.concat(Cbor.array(3), Cbor.unsigned(sector), Cbor.unsigned(uint8(status)), Cbor.byteString(location));
    }
}
