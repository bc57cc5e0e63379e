// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Addresses} from "../encoding/Addresses.sol";
import {Exit, abortUnless} from "../runtime/Exit.sol";
import {ADMIN, EPOCHS_PER_DAY, MARKET, NO_EPOCH, alignUp, currentEpoch} from "../runtime/Network.sol";
import {IMiner, ISectorDeals, MinerInfo} from "./Interfaces.sol";
import {DirectPiece, Notifications} from "./Notifications.sol";

/// @notice The life of a miner's sectors. These controls stand in for sealing, WindowPoSt and their absence.
/// @dev No cron runs, so expiry and death by fault are worked out from the epoch whenever a sector is read.
abstract contract MinerSectors is IMiner {
    enum Status {
        Dead,
        Active,
        Faulty
    }

    /// @param lastEpoch The sector is dead after this epoch.
    struct Sector {
        bool inState;
        bool faulty;
        uint32 partition;
        int64 expiration;
        int64 lastEpoch;
        uint64[] deals;
    }

    uint64 internal constant DEADLINES = 48;
    int64 private constant DEADLINE_EPOCHS = 60;
    int64 private constant MAX_FAULT_AGE = 42 * EPOCHS_PER_DAY;
    int64 private constant MIN_LIFETIME = 180 * EPOCHS_PER_DAY;
    int64 private constant MAX_LIFETIME = 1278 * EPOCHS_PER_DAY;

    /// @notice The sector that a precommitment of direct pieces became, or zero.
    mapping(bytes32 precommit => uint64 number) public sectorOf;

    MinerInfo internal _info;
    mapping(uint64 number => Sector) internal _sectors;
    uint64 private _lastSector;

    event SectorPrecommitted(bytes32 indexed precommit);
    event SectorActivated(uint64 indexed sector);

    modifier onlyOperator() {
        abortUnless(msg.sender == ADMIN || Addresses.idOf(msg.sender) == _info.worker, Exit.FORBIDDEN);
        _;
    }

    /// @notice Proves a new sector, which activates the market deals in it.
    function proveSector(uint64[] calldata deals, int64 expiration) external onlyOperator returns (uint64 number) {
        number = _activate(deals, expiration);
        ISectorDeals(MARKET).activate(deals, number, expiration, _info.sectorSize);
    }

    /// @notice Announces a sector of direct pieces. It stands in for `PreCommitSectorBatch2`, and takes no deposit.
    function precommitDirect(bytes32 precommit) external onlyOperator {
        emit SectorPrecommitted(precommit);
    }

    /// @notice Proves a new sector of pieces without deals and tells their receivers, as `ProveCommitSectors3` does.
    /// @param precommit Stands in for the sector's precommitment, which can be proven only once.
    /// @param requireSuccess Aborts unless every receiver accepts every piece.
    function proveDirect(
        bytes32 precommit,
        DirectPiece[] memory pieces,
        int64 expiration,
        bool requireSuccess
    ) external onlyOperator returns (uint64 number) {
        abortUnless(sectorOf[precommit] == 0, Exit.NOT_FOUND);
        uint256 end;
        for (uint256 i = 0; i < pieces.length; i++) {
            uint256 size = pieces[i].size;
            abortUnless(size >= 128 && size & (size - 1) == 0, Exit.ILLEGAL_ARGUMENT);
            // Each piece starts at a multiple of its size.
            end = ((end + size - 1) / size + 1) * size;
        }
        abortUnless(end <= _info.sectorSize, Exit.ILLEGAL_ARGUMENT);
        sectorOf[precommit] = number = _activate(new uint64[](0), expiration);
        Notifications.send(pieces, number, expiration, requireSuccess);
    }

    /// @notice Faults, recovers or terminates a sector that is not dead.
    function setSectorStatus(uint64 number, Status status) external onlyOperator {
        abortUnless(_sectors[number].inState, Exit.NOT_FOUND);
        abortUnless(_status(number) != Status.Dead, Exit.ILLEGAL_ARGUMENT);
        _setStatus(number, status);
    }

    /// @notice Faults, recovers or terminates every sector that is not dead.
    function setAllSectors(Status status) external onlyOperator {
        for (uint64 number = 1; number <= _lastSector; number++) {
            if (_status(number) != Status.Dead) _setStatus(number, status);
        }
    }

    /// @notice Removes dead sectors from the state and moves active ones to another partition.
    function compact() external onlyOperator {
        for (uint64 number = 1; number <= _lastSector; number++) {
            Status status = _status(number);
            if (status == Status.Dead) _sectors[number].inState = false;
            else if (status == Status.Active) _sectors[number].partition++;
        }
    }

    function rawPower() external view returns (uint256 power) {
        power = _info.capacity;
        for (uint64 number = 1; number <= _lastSector; number++) {
            if (_status(number) == Status.Active) power += _info.sectorSize;
        }
    }

    function _status(uint64 number) internal view returns (Status) {
        Sector storage sector = _sectors[number];
        if (!sector.inState || currentEpoch() > sector.lastEpoch) return Status.Dead;
        return sector.faulty ? Status.Faulty : Status.Active;
    }

    function _activate(uint64[] memory deals, int64 expiration) private returns (uint64 number) {
        int64 lifetime = expiration - currentEpoch();
        abortUnless(lifetime >= MIN_LIFETIME && lifetime <= MAX_LIFETIME, Exit.ILLEGAL_ARGUMENT);
        number = ++_lastSector;
        _sectors[number] = Sector(true, false, 0, expiration, _deadlineEnd(number, expiration), deals);
        emit SectorActivated(number);
    }

    function _setStatus(uint64 number, Status status) private {
        if (status == _status(number)) return;
        Sector storage sector = _sectors[number];
        if (status == Status.Dead) {
            sector.lastEpoch = NO_EPOCH;
            return ISectorDeals(MARKET).terminate(sector.deals);
        }

        sector.faulty = status == Status.Faulty;
        sector.lastEpoch = _deadlineEnd(number, sector.expiration);
        int64 death = sector.faulty ? _deadlineEnd(number, currentEpoch()) + MAX_FAULT_AGE : NO_EPOCH;
        if (sector.faulty && death < sector.lastEpoch) sector.lastEpoch = death;
        ISectorDeals(MARKET).scheduleTermination(sector.deals, death);
    }

    /// @dev A sector's state changes by itself only when its daily proving deadline closes.
    function _deadlineEnd(uint64 number, int64 earliest) private view returns (int64) {
        int64 periodStart = int64(uint64(uint160(address(this)))) % EPOCHS_PER_DAY;
        int64 offset = periodStart + (int64(number % DEADLINES) + 1) * DEADLINE_EPOCHS - 1;
        return alignUp(earliest, EPOCHS_PER_DAY, offset);
    }
}
