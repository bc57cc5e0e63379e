// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {InclusionProof} from "../proofs/Inclusion.sol";
import {Piece} from "../proofs/Piece.sol";

/// @notice The only judge of storage. It reads Filecoin's built-in actors, trusts no caller and holds no funds.
/// @dev A record shows that a piece is sealed in a sector, not that its provider will serve it.
interface IReplicas {
    /// @notice `Ended` is final: the sector is dead, or the record's end epoch has passed.
    enum State {
        None,
        Active,
        Faulty,
        Ended
    }

    /// @param dealId The market deal, or zero if there is none.
    /// @param checkedAt The epoch of the last check; `state` is what it found.
    /// @param provenEpochs All the epochs that checks have credited.
    struct Replica {
        Piece piece;
        uint64 provider;
        uint64 sector;
        uint64 endEpoch;
        uint64 dealId;
        uint64 checkedAt;
        uint64 provenEpochs;
        State state;
    }

    /// @param location From `probe`. If it is empty the miner searches for the sector, which costs far more gas.
    struct Check {
        uint64 replicaId;
        bytes location;
    }

    event ReplicaEntered(uint64 indexed id, uint64 indexed provider, uint64 indexed dealId, bytes32 root, uint64 size);
    event ReplicaChecked(uint64 indexed id, State state, uint64 provenEpochs);

    /// @notice The market has issued no such deal.
    error DealUnknown(uint64 dealId);
    /// @notice The deal is published, but in no proven sector yet.
    error DealNotSealed(uint64 dealId);
    /// @notice The deal has expired, was terminated or never started.
    error DealEnded(uint64 dealId);
    error ReplicaUnknown(uint64 id);
    /// @notice The sector is not at the location given. Locations change; take a fresh one from `probe`.
    error WrongSectorLocation(uint64 id);
    error TooManyChecks(uint256 limit, uint256 count);
    error ZeroProofPeriod();
    error SenderNotMiner(address sender);
    error MethodNotHandled(uint64 method);

    /// @notice Records a sealed market deal and checks its sector. For a deal already recorded it only checks.
    /// @param location From `locateDeal`, or empty.
    /// @return id The record's ID. IDs start at 1.
    function enterDeal(uint64 dealId, bytes calldata location) external returns (uint64 id);

    /// @notice Takes a miner actor's `SectorContentChanged`, and records each piece until its sector's expiry. This is
    /// how direct onboarding enters: name this contract as the piece's notification address. The payload is ignored.
    /// @dev A piece that cannot be recorded is answered with false, and the rest go on.
    // solhint-disable-next-line func-name-mixedcase
    function handle_filecoin_method(
        uint64 method,
        uint64 codec,
        bytes calldata params
    ) external returns (uint32 exitCode, uint64 replyCodec, bytes memory reply);

    /// @notice Reads the sector's status now. If it is active, credits the epochs since the last check: at most one
    /// proof period back, and never past the record's end.
    function check(uint64 id, bytes calldata location) external returns (State);

    /// @notice Checks up to 64 records. One with a wrong location is left as it is, and the rest go on.
    function checkMany(Check[] calldata checks) external;

    /// @notice The most epochs that one check can credit.
    function proofPeriod() external view returns (uint64);

    function replicaCount() external view returns (uint64);

    function getReplica(uint64 id) external view returns (Replica memory);

    /// @notice The record of a market deal, or zero.
    function replicaOfDeal(uint64 dealId) external view returns (uint64);

    /// @notice The provider's newest record of this piece that came by direct onboarding, or zero.
    function latestDirectReplica(uint64 provider, Piece calldata piece) external view returns (uint64);

    /// @notice What a check would find now, and the location to pass to it. Meant for `eth_call`.
    function probe(uint64 id) external view returns (State state, bytes memory location);

    /// @notice The same for a sealed deal that may not be recorded yet. Meant for `eth_call`.
    function locateDeal(uint64 dealId) external view returns (State state, bytes memory location);

    /// @notice The credited epochs from `from` up to, but without, `to`.
    function provenBetween(uint64 id, uint64 from, uint64 to) external view returns (uint64);

    /// @notice The epoch at which the record's last credited stretch ends, or zero.
    function provenUntil(uint64 id) external view returns (uint64);

    /// @notice Whether the record's piece is `piece` or an aggregate that includes it, alive or not.
    function contains(uint64 id, Piece calldata piece, InclusionProof calldata proof) external view returns (bool);

    /// @notice Whether the record contains `piece`, has not ended, and was found active within the last proof period.
    function holds(uint64 id, Piece calldata piece, InclusionProof calldata proof) external view returns (bool);
}
