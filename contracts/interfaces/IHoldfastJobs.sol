// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Piece} from "../proofs/Piece.sol";
import {IExecutionProvider} from "./IExecutionProvider.sol";
import {IPinningRequests} from "./IPinningRequests.sol";

/// @notice The kinds of job that `IHoldfastJobs` takes. A success of any kind is answered with
/// `abi.encode(bytes cid, uint256 requestId, uint256 copies)`.
library JobKinds {
    /// @notice Keep a CID. The parameters are `abi.encode(PinTerms)`, whose oracle is zero or the provider's.
    bytes32 internal constant PIN = "pin";
    /// @notice Keep what a URL serves. The parameters are `abi.encode(string url, uint8 replicas, uint64 duration)`,
    /// and the budget sets the rate.
    bytes32 internal constant URL = "url";
    /// @notice Is a CID stored? The parameters are the CID.
    bytes32 internal constant ASK = "ask";
}

/// @notice Holdfast as an execution provider. Every success is read from `PinningRequests`.
/// @dev The oracle is trusted for which content a URL serves, for which pieces hold a CID that comes without any, and
/// for a refusal.
interface IHoldfastJobs is IExecutionProvider {
    /// @param subject The URL, or the CID that is asked about. A PIN job's CID is in its request.
    /// @param requestId The request that this job has made, or zero.
    /// @param deadline After this epoch anyone can have the job answered, whatever the oracle does.
    /// @param replicas The copies to make, or zero for ASK.
    /// @param duration Their term in epochs.
    struct Details {
        bytes subject;
        uint256 requestId;
        uint64 deadline;
        uint8 replicas;
        uint64 duration;
    }

    event JobRequested(uint256 indexed id, uint256 indexed requestId);

    error NotOracle(address oracle, address caller);
    error WrongOracle(address oracle, address named);
    error WrongKind(bytes32 expected, bytes32 actual);
    /// @notice The ID belongs to another job than the one that the oracle has seen.
    error DigestMismatch(uint256 id);
    /// @notice From 1 to 2,048 bytes.
    error InvalidUrlLength(uint256 length);
    error ReasonTooLong(uint256 limit, uint256 length);
    error AlreadyRequested(uint256 id);
    error DeadlinePassed(uint64 deadline);
    /// @notice Some copies are missing, and there is still time for them.
    error NotDecided(uint256 id);
    /// @notice The request is for other CID bytes, is another oracle's, or has no live copy.
    error NotEvidence(uint256 requestId);
    error UnexpectedPayment(address sender);
    error ZeroAddress();

    /// @notice Says what a URL job's URL served, which makes its request. Only for the oracle, which gets the job's
    /// fee whoever answers it afterwards.
    function nameContent(uint256 id, bytes32 digest, bytes calldata cid, Piece[] calldata pieces) external;

    /// @notice Answers a job as failed, with a reason of up to 512 bytes, and frees its budget. Only for the oracle,
    /// and not once it has accepted the job's request.
    function decline(uint256 id, bytes32 digest, string calldata reason) external;

    /// @notice Answers a job whose request has all its copies. After its deadline, answers any job: as a success if
    /// its request has any live copy. For anyone.
    function conclude(uint256 id) external;

    /// @notice Answers an ASK job with yes, given a request to the oracle for the same CID bytes that has a live
    /// copy. For anyone.
    function confirm(uint256 id, uint256 requestId) external;

    function requests() external view returns (IPinningRequests);

    /// @notice The oracle that serves every job.
    function oracle() external view returns (address);

    function getDetails(uint256 id) external view returns (Details memory);
}
