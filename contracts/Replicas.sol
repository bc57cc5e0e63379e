// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Actors} from "./fevm/Actors.sol";
import {Cbor} from "./fevm/Cbor.sol";
import {CborReader, Cursor} from "./fevm/CborReader.sol";
import {FilAddress} from "./fevm/FilAddress.sol";
import {Market} from "./fevm/Market.sol";
import {Miner} from "./fevm/Miner.sol";
import {Power} from "./fevm/Power.sol";
import {IReplicas} from "./interfaces/IReplicas.sol";
import {Cids} from "./proofs/Cids.sol";
import {Inclusion, InclusionProof} from "./proofs/Inclusion.sol";
import {Piece, Pieces} from "./proofs/Piece.sol";
import {ProvenTime} from "./replicas/ProvenTime.sol";

/// @title Replicas
/// @notice Records where pieces are sealed, and for which epochs the chain has shown them alive.
contract Replicas is IReplicas {
    uint256 private constant MAX_CHECKS = 64;

    /// @inheritdoc IReplicas
    // solhint-disable-next-line immutable-vars-naming
    uint64 public immutable proofPeriod;
    /// @inheritdoc IReplicas
    uint64 public replicaCount;
    /// @inheritdoc IReplicas
    mapping(uint64 dealId => uint64 id) public replicaOfDeal;

    mapping(uint64 id => Replica) private _replicas;
    mapping(uint64 id => ProvenTime) private _proven;
    /// @dev For each provider and piece, the record in each sector, and the newest of them.
    mapping(bytes32 key => mapping(uint64 sector => uint64 id)) private _direct;
    mapping(bytes32 key => uint64 id) private _latestDirect;

    constructor(uint64 proofPeriod_) {
        if (proofPeriod_ == 0) revert ZeroProofPeriod();
        proofPeriod = proofPeriod_;
    }

    /// @inheritdoc IReplicas
    function enterDeal(uint64 dealId, bytes calldata location) external returns (uint64 id) {
        id = replicaOfDeal[dealId];
        if (id == 0) {
            // The market forgets a deal when it ends, so its terms are copied while they can be read.
            replicaOfDeal[dealId] = id = _enter(_readDeal(dealId));
        }
        check(id, location);
    }

    /// @inheritdoc IReplicas
    // solhint-disable-next-line func-name-mixedcase
    function handle_filecoin_method(
        uint64 method,
        uint64,
        bytes calldata params
    ) external returns (uint32, uint64, bytes memory reply) {
        if (method != Miner.SECTOR_CONTENT_CHANGED) revert MethodNotHandled(method);
        // Accounts and multisigs are masked too, and can send any method.
        (bool masked, uint64 provider) = FilAddress.unmask(msg.sender);
        if (!masked || !Power.isMiner(provider)) revert SenderNotMiner(msg.sender);

        Cursor memory cursor = CborReader.open(params);
        uint64 sectors = cursor.enterList();
        reply = Cbor.array(sectors);
        for (uint256 i = 0; i < sectors; ++i) reply = bytes.concat(reply, _enterSector(provider, cursor));
        return (0, Actors.CBOR_CODEC, reply);
    }

    /// @inheritdoc IReplicas
    function check(uint64 id, bytes calldata location) public returns (State state) {
        state = _check(id, location);
        if (state == State.None) revert WrongSectorLocation(id);
    }

    /// @inheritdoc IReplicas
    function checkMany(Check[] calldata checks) external {
        if (checks.length > MAX_CHECKS) revert TooManyChecks(MAX_CHECKS, checks.length);
        for (uint256 i = 0; i < checks.length; ++i) _check(checks[i].replicaId, checks[i].location);
    }

    /// @inheritdoc IReplicas
    function getReplica(uint64 id) external view returns (Replica memory) {
        return _existing(id);
    }

    /// @inheritdoc IReplicas
    function latestDirectReplica(uint64 provider, Piece calldata piece) external view returns (uint64) {
        return _latestDirect[keccak256(abi.encode(provider, piece))];
    }

    /// @inheritdoc IReplicas
    function probe(uint64 id) external view returns (State state, bytes memory location) {
        return _probe(_existing(id));
    }

    /// @inheritdoc IReplicas
    function locateDeal(uint64 dealId) external view returns (State state, bytes memory location) {
        return _probe(_readDeal(dealId));
    }

    /// @inheritdoc IReplicas
    function provenBetween(uint64 id, uint64 from, uint64 to) external view returns (uint64) {
        return to <= from ? 0 : _proven[id].upTo(to) - _proven[id].upTo(from);
    }

    /// @inheritdoc IReplicas
    function provenUntil(uint64 id) external view returns (uint64) {
        return _proven[id].end();
    }

    /// @inheritdoc IReplicas
    function contains(uint64 id, Piece calldata piece, InclusionProof calldata proof) public view returns (bool) {
        return Inclusion.contains(_existing(id).piece, piece, proof);
    }

    /// @inheritdoc IReplicas
    function holds(uint64 id, Piece calldata piece, InclusionProof calldata proof) external view returns (bool) {
        Replica storage replica = _existing(id);
        return
            replica.state == State.Active &&
            block.number < replica.endEpoch &&
            block.number - replica.checkedAt <= proofPeriod &&
            contains(id, piece, proof);
    }

    function _enter(Replica memory replica) private returns (uint64 id) {
        id = ++replicaCount;
        _replicas[id] = replica;
        emit ReplicaEntered(id, replica.provider, replica.dealId, replica.piece.root, replica.piece.size);
    }

    /// @dev Reads one sector of a notification. The miner has just activated it, and has bound its pieces to its data.
    /// @return answers Whether each piece is recorded, in CBOR.
    function _enterSector(uint64 provider, Cursor memory cursor) private returns (bytes memory answers) {
        Replica memory replica;
        replica.provider = provider;
        replica.checkedAt = uint64(block.number);
        replica.state = State.Active;
        cursor.enterTuple(3);
        replica.sector = cursor.readUint();
        replica.endEpoch = cursor.readUint();

        uint64 pieces = cursor.enterList();
        answers = Cbor.array(pieces);
        for (uint256 i = 0; i < pieces; ++i) {
            cursor.enterTuple(3);
            bytes memory pieceCid = cursor.readCid();
            uint64 size = cursor.readUint();
            cursor.readBytes();
            bool valid = Cids.isPieceV1(pieceCid) && Pieces.isValidSize(size) && replica.endEpoch > block.number;
            answers = bytes.concat(answers, Cbor.boolean(valid));
            if (!valid) continue;
            replica.piece = Piece(Cids.rootOf(pieceCid), size);
            bytes32 key = keccak256(abi.encode(provider, replica.piece));
            // A miner may list one piece any number of times.
            if (_direct[key][replica.sector] == 0) _latestDirect[key] = _direct[key][replica.sector] = _enter(replica);
        }
    }

    /// @return `None` if the location is wrong; nothing changes then.
    function _check(uint64 id, bytes calldata location) private returns (State) {
        Replica storage replica = _existing(id);
        if (replica.state == State.Ended) return State.Ended;

        (bool found, Miner.SectorStatus status) = (true, Miner.SectorStatus.Dead);
        if (!_wasTerminated(replica)) {
            if (location.length == 0) (status, ) = Miner.locate(replica.provider, replica.sector);
            else (found, status) = Miner.statusAt(replica.provider, replica.sector, location);
        }
        if (!found) return State.None;

        uint64 epoch = uint64(block.number);
        if (status == Miner.SectorStatus.Active) {
            uint64 from = epoch - replica.checkedAt > proofPeriod ? epoch - proofPeriod : replica.checkedAt;
            _proven[id].credit(from, epoch < replica.endEpoch ? epoch : replica.endEpoch);
            replica.provenEpochs = _proven[id].total();
        }
        replica.checkedAt = epoch;
        replica.state = _stateFor(status, replica.endEpoch);
        emit ReplicaChecked(id, replica.state, replica.provenEpochs);
        return replica.state;
    }

    function _probe(Replica memory replica) private view returns (State, bytes memory) {
        if (replica.state == State.Ended) return (State.Ended, "");
        (Miner.SectorStatus status, bytes memory location) = Miner.locate(replica.provider, replica.sector);
        return (_wasTerminated(replica) ? State.Ended : _stateFor(status, replica.endEpoch), location);
    }

    /// @dev Before its end, a sealed deal leaves the market only when its sector is terminated.
    function _wasTerminated(Replica memory replica) private view returns (bool) {
        if (replica.dealId == 0 || block.number >= replica.endEpoch) return false;
        (Market.Standing standing, ) = Market.standingOf(replica.dealId);
        return standing == Market.Standing.Gone;
    }

    function _stateFor(Miner.SectorStatus status, uint64 endEpoch) private view returns (State) {
        if (status == Miner.SectorStatus.Dead || block.number >= endEpoch) return State.Ended;
        return status == Miner.SectorStatus.Active ? State.Active : State.Faulty;
    }

    function _readDeal(uint64 dealId) private view returns (Replica memory replica) {
        (Market.Standing standing, uint64 sector) = Market.standingOf(dealId);
        // Zero stands for "no deal" in records; on public networks that ID was spent at genesis.
        if (dealId == 0 || standing == Market.Standing.Unknown) revert DealUnknown(dealId);
        if (standing == Market.Standing.Published) revert DealNotSealed(dealId);
        if (standing == Market.Standing.Gone) revert DealEnded(dealId);
        replica.endEpoch = Market.endOf(dealId);
        if (block.number >= replica.endEpoch) revert DealEnded(dealId);

        (bytes memory pieceCid, uint64 size) = Market.pieceOf(dealId);
        replica.piece = Piece(Cids.rootOf(pieceCid), size);
        replica.provider = Market.providerOf(dealId);
        replica.sector = sector;
        replica.dealId = dealId;
        replica.checkedAt = uint64(block.number);
    }

    function _existing(uint64 id) private view returns (Replica storage) {
        if (id == 0 || id > replicaCount) revert ReplicaUnknown(id);
        return _replicas[id];
    }
}
