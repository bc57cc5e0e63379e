// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IHoldfastJobs, JobKinds} from "./interfaces/IHoldfastJobs.sol";
import {IPinningRequests, PinTerms} from "./interfaces/IPinningRequests.sol";
import {ExecutionProvider} from "./jobs/ExecutionProvider.sol";
import {PinRules} from "./pinning/PinRules.sol";
import {Cids} from "./proofs/Cids.sol";
import {Piece} from "./proofs/Piece.sol";

/// @title HoldfastJobs
/// @notice Turns jobs into requests, of which it is the requester, and answers them from what the chain shows.
contract HoldfastJobs is IHoldfastJobs, ExecutionProvider {
    /// @dev For a job that has no request. Enough to download a terabyte.
    uint64 private constant TIME_TO_RESPOND = 3 * 2880;
    uint256 private constant MAX_URL_LENGTH = 2048;
    uint256 private constant MAX_REASON_LENGTH = 512;

    /// @inheritdoc IHoldfastJobs
    // solhint-disable-next-line immutable-vars-naming
    IPinningRequests public immutable requests;
    /// @inheritdoc IHoldfastJobs
    // solhint-disable-next-line immutable-vars-naming
    address public immutable oracle;

    mapping(uint256 id => Details) private _details;

    constructor(
        IPinningRequests requests_,
        address oracle_,
        uint256 callbackGas_,
        uint256 fee_
    ) ExecutionProvider(callbackGas_, fee_) {
        if (address(requests_) == address(0) || oracle_ == address(0)) revert ZeroAddress();
        requests = requests_;
        oracle = oracle_;
    }

    /// @notice Takes the refunds of its own requests.
    receive() external payable {
        if (msg.sender != address(requests)) revert UnexpectedPayment(msg.sender);
    }

    /// @inheritdoc IHoldfastJobs
    function nameContent(uint256 id, bytes32 digest, bytes calldata cid, Piece[] calldata pieces) external {
        Job storage job = _seenByOracle(id, digest);
        Details storage details = _details[id];
        if (job.kind != JobKinds.URL) revert WrongKind(JobKinds.URL, job.kind);
        if (details.requestId != 0) revert AlreadyRequested(id);
        if (block.number > details.deadline) revert DeadlinePassed(details.deadline);

        PinTerms memory terms;
        terms.cid = cid;
        terms.pieces = pieces;
        terms.replicas = details.replicas;
        terms.duration = details.duration;
        // All the FIL there is fits 128 bits.
        terms.rate = uint128(job.escrow / terms.replicas / terms.duration);
        _reserveFee(id, oracle);
        _request(id, terms);
    }

    /// @inheritdoc IHoldfastJobs
    function decline(uint256 id, bytes32 digest, string calldata reason) external {
        Job storage job = _seenByOracle(id, digest);
        if (bytes(reason).length > MAX_REASON_LENGTH) revert ReasonTooLong(MAX_REASON_LENGTH, bytes(reason).length);
        job.escrow += _stop(id);
        _answer(id, false, bytes(reason));
    }

    /// @inheritdoc IHoldfastJobs
    function conclude(uint256 id) external {
        _jobIn(id, Status.Pending);
        Details storage details = _details[id];
        uint256 requestId = details.requestId;
        uint256 copies = requestId == 0 ? 0 : requests.copiesOf(requestId);
        bool isComplete = copies > 0 && copies == details.replicas;
        if (!isComplete && block.number <= details.deadline) revert NotDecided(id);

        if (copies > 0) _answer(id, true, abi.encode(requests.getRequest(requestId).terms.cid, requestId, copies));
        else if (requestId == 0) _answer(id, false, "The oracle did not respond by the deadline.");
        else _answer(id, false, "The deadline has passed, and no copy is alive.");
    }

    /// @inheritdoc IHoldfastJobs
    function confirm(uint256 id, uint256 requestId) external {
        Job storage job = _jobIn(id, Status.Pending);
        if (job.kind != JobKinds.ASK) revert WrongKind(JobKinds.ASK, job.kind);
        PinTerms memory terms = requests.getRequest(requestId).terms;
        uint256 copies = requests.copiesOf(requestId);
        // Anyone can be the oracle of a request of their own, and tie any piece to any CID.
        if (terms.oracle != oracle || keccak256(terms.cid) != keccak256(_details[id].subject) || copies == 0) {
            revert NotEvidence(requestId);
        }
        // The request is not noted as this job's, or this job's consumer could take its refunds.
        _answer(id, true, abi.encode(terms.cid, requestId, copies));
    }

    /// @inheritdoc IHoldfastJobs
    function getDetails(uint256 id) external view returns (Details memory) {
        _existing(id);
        return _details[id];
    }

    function _start(uint256 id, bytes32 kind, bytes calldata params) internal override {
        if (kind == JobKinds.PIN) return _request(id, abi.decode(params, (PinTerms)));

        Details storage details = _details[id];
        details.deadline = uint64(block.number) + TIME_TO_RESPOND;
        if (kind == JobKinds.URL) {
            (bytes memory url, uint256 replicas, uint256 duration) = abi.decode(params, (bytes, uint256, uint256));
            if (url.length == 0 || url.length > MAX_URL_LENGTH) revert InvalidUrlLength(url.length);
            details.subject = url;
            details.replicas = PinRules.toReplicas(replicas);
            details.duration = PinRules.toDuration(duration);
        } else if (kind == JobKinds.ASK) {
            Cids.requireWellFormed(params);
            details.subject = params;
        } else {
            revert UnknownKind(kind);
        }
    }

    function _stop(uint256 id) internal override returns (uint256) {
        uint256 requestId = _details[id].requestId;
        return requestId == 0 ? 0 : requests.cancel(requestId, payable(this));
    }

    function _reclaim(uint256 id) internal override returns (uint256) {
        uint256 requestId = _details[id].requestId;
        return requestId == 0 ? 0 : requests.refund(requestId, payable(this));
    }

    /// @dev Moves the job's whole budget into a request of its own.
    function _request(uint256 id, PinTerms memory terms) private {
        if (terms.oracle != address(0) && terms.oracle != oracle) revert WrongOracle(oracle, terms.oracle);
        terms.oracle = oracle;
        uint256 requestId = requests.pin{value: _takeEscrow(id)}(terms);

        Details storage details = _details[id];
        details.requestId = requestId;
        details.deadline = requests.getRequest(requestId).terms.deadline;
        details.replicas = terms.replicas;
        details.duration = terms.duration;
        emit JobRequested(id, requestId);
    }

    function _seenByOracle(uint256 id, bytes32 digest) private view returns (Job storage job) {
        if (msg.sender != oracle) revert NotOracle(oracle, msg.sender);
        job = _jobIn(id, Status.Pending);
        if (job.digest != digest) revert DigestMismatch(id);
    }
}
