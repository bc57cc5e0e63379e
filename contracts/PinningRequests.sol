// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAggregatorOracle, InclusionAuxData, InclusionVerifierData} from "./interfaces/IAggregatorOracle.sol";
import {IPinningRequests, PinTerms} from "./interfaces/IPinningRequests.sol";
import {IReplicas} from "./interfaces/IReplicas.sol";
import {PinLedger} from "./pinning/PinLedger.sol";
import {PinRules} from "./pinning/PinRules.sol";
import {PinSlots, Request} from "./pinning/PinSlots.sol";
import {PinViews} from "./pinning/PinViews.sol";
import {Cids} from "./proofs/Cids.sol";
import {Inclusion, InclusionProof} from "./proofs/Inclusion.sol";
import {Piece} from "./proofs/Piece.sol";

/// @title PinningRequests
/// @notice Takes requests, and lets their oracles bind proven replicas to them.
contract PinningRequests is PinViews {
    /// @dev A replica that was found active in this call.
    struct Live {
        uint64 id;
        IReplicas.Replica record;
    }

    /// @dev This many of the deepest proofs fit Filecoin's 64 KiB message.
    uint256 private constant MAX_CLAIMS = 24;
    uint256 private constant DEFAULT_REPLICAS = 2;
    uint64 private constant DEFAULT_DURATION = 180 * 2880;

    /// @inheritdoc IPinningRequests
    // solhint-disable-next-line immutable-vars-naming
    address public immutable defaultOracle;

    constructor(IReplicas replicas_, address defaultOracle_) PinLedger(replicas_) {
        if (defaultOracle_ == address(0)) revert ZeroAddress();
        defaultOracle = defaultOracle_;
    }

    /// @inheritdoc IPinningRequests
    function pin(PinTerms memory terms) external payable returns (uint256) {
        return _create(terms);
    }

    /// @inheritdoc IAggregatorOracle
    function submit(bytes calldata cid) external payable returns (uint256 id) {
        id = _submit(cid, DEFAULT_REPLICAS, 0, 0);
        emit SubmitAggregatorRequest(id, cid);
    }

    /// @inheritdoc IAggregatorOracle
    function submitRaaS(
        bytes calldata cid,
        uint256 replicationTarget,
        uint256 repairThreshold,
        uint256 renewThreshold
    ) external payable returns (uint256 id) {
        id = _submit(cid, replicationTarget, repairThreshold, renewThreshold);
        emit SubmitAggregatorRequestWithRaaS(id, cid, replicationTarget, repairThreshold, renewThreshold);
    }

    /// @inheritdoc IPinningRequests
    function accept(uint256 id, bytes calldata cid, Piece[] memory pieces) external {
        Request storage request = _servedByCaller(id);
        if (keccak256(cid) != keccak256(request.terms.cid)) revert CidMismatch(id);
        _accept(id, request, pieces);
    }

    /// @inheritdoc IPinningRequests
    function report(uint64 replicaId, bytes calldata location, Claim[] calldata claims) external {
        if (claims.length > MAX_CLAIMS) revert BatchTooLarge(MAX_CLAIMS, claims.length);
        replicas.check(replicaId, location);
        Live memory replica = _live(replicaId);
        for (uint256 i = 0; i < claims.length; ++i) {
            Claim calldata claim = claims[i];
            _bind(claim.requestId, claim.shard, claim.replaces, claim.proof, replica);
        }
    }

    /// @inheritdoc IAggregatorOracle
    function complete(
        uint256 id,
        uint64 dealId,
        uint64 minerId,
        InclusionProof calldata proof,
        InclusionVerifierData calldata verifierData
    ) external returns (InclusionAuxData memory) {
        Request storage request = _servedByCaller(id);
        Piece memory piece = Piece(Cids.rootOf(verifierData.commPc), verifierData.sizePc);
        if (request.phase == Phase.Open) {
            _accept(id, request, request.terms.pieces.length == 0 ? PinRules.listOf(piece) : request.terms.pieces);
        }
        Live memory replica = _live(replicas.enterDeal(dealId, ""));
        if (replica.record.provider != minerId) revert WrongProvider(replica.record.provider, minerId);
        if (!_bind(id, _shardOf(id, piece), 0, proof, replica)) revert NoVacantSlot(id);
        return InclusionAuxData(Cids.fromRoot(replica.record.piece.root), replica.record.piece.size);
    }

    function _submit(bytes calldata cid, uint256 copies, uint256 repair, uint256 renew) private returns (uint256) {
        PinTerms memory terms;
        terms.cid = cid;
        terms.replicas = PinRules.toReplicas(copies);
        terms.duration = DEFAULT_DURATION;
        // All the FIL there is fits 128 bits.
        terms.rate = uint128(msg.value / (copies * DEFAULT_DURATION));
        terms.repairThreshold = PinRules.toThreshold(repair);
        terms.renewThreshold = PinRules.toThreshold(renew);
        return _create(terms);
    }

    function _create(PinTerms memory terms) private returns (uint256 id) {
        PinRules.complete(terms, defaultOracle);
        Request storage request;
        (id, request) = _open(uint256(terms.rate) * terms.duration * terms.replicas);

        // Field by field, since Solidity cannot copy a struct that has a list of structs into storage.
        PinTerms storage stored = request.terms;
        stored.cid = terms.cid;
        stored.shardSize = terms.shardSize;
        stored.replicas = terms.replicas;
        stored.duration = terms.duration;
        stored.rate = terms.rate;
        stored.deadline = terms.deadline;
        stored.repairThreshold = terms.repairThreshold;
        stored.renewThreshold = terms.renewThreshold;
        stored.oracle = terms.oracle;
        for (uint256 i = 0; i < terms.origins.length; ++i) stored.origins.push(terms.origins[i]);
        if (terms.pieces.length > 0) _setPieces(stored, terms.pieces);

        _listRequest(terms.cid, id);
        emit PinRequested(id, msg.sender, terms.oracle, terms.cid, msg.value);
    }

    function _accept(uint256 id, Request storage request, Piece[] memory pieces) private {
        _requirePhase(request, Phase.Open);
        if (block.number > request.terms.deadline) revert DeadlinePassed(request.terms.deadline);
        Piece[] memory asked = request.terms.pieces;
        if (asked.length == 0) _setPieces(request.terms, pieces);
        else if (keccak256(abi.encode(asked)) != keccak256(abi.encode(pieces))) revert PieceMismatch(id);
        request.phase = Phase.Accepted;
        emit RequestAccepted(id);
    }

    function _setPieces(PinTerms storage terms, Piece[] memory pieces) private {
        PinRules.requireValidPieces(pieces, terms);
        for (uint256 i = 0; i < pieces.length; ++i) terms.pieces.push(pieces[i]);
    }

    /// @return Whether the replica now holds the shard for one of the request's slots.
    function _bind(
        uint256 id,
        uint8 shard,
        uint64 replaces,
        InclusionProof calldata proof,
        Live memory replica
    ) private returns (bool) {
        Request storage request = _servedByCaller(id);
        _requirePhase(request, Phase.Accepted);
        if (shard >= request.terms.pieces.length) revert PieceMismatch(id);
        Piece memory piece = request.terms.pieces[shard];
        if (!replicas.contains(replica.id, piece, proof)) revert InvalidInclusionProof(id);

        uint256 slot = request.findSlot(replicas, shard, replica.id, replica.record.provider, replaces);
        if (slot >= PinSlots.ALREADY_BOUND) return slot == PinSlots.ALREADY_BOUND;
        request.bind(replicas, slot, shard, replica.id, Inclusion.offsetOf(piece, proof));
        if (msg.sender == defaultOracle) _listReplica(request.terms.cid, replica.id);
        emit ReplicaBound(id, replica.id, uint8(slot), shard);
        emit CompleteAggregatorRequest(id, replica.record.dealId);
        return true;
    }

    function _live(uint64 replicaId) private view returns (Live memory replica) {
        replica = Live(replicaId, replicas.getReplica(replicaId));
        if (replica.record.state != IReplicas.State.Active) revert ReplicaNotActive(replicaId, replica.record.state);
    }

    function _shardOf(uint256 id, Piece memory piece) private view returns (uint8) {
        Piece[] storage pieces = _existing(id).terms.pieces;
        for (uint8 shard = 0; shard < pieces.length; ++shard) if (piece.equals(pieces[shard])) return shard;
        revert PieceMismatch(id);
    }

    function _servedByCaller(uint256 id) private view returns (Request storage request) {
        request = _existing(id);
        if (msg.sender != request.terms.oracle) revert NotOracle(request.terms.oracle, msg.sender);
    }
}
