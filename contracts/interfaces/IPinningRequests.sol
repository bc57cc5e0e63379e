// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {InclusionProof} from "../proofs/Inclusion.sol";
import {Piece} from "../proofs/Piece.sol";
import {IAggregatorOracle} from "./IAggregatorOracle.sol";
import {IReplicas} from "./IReplicas.sol";

/// @notice What a requester asks for.
/// @param cid The content's root, up to 256 bytes. A piece CID names the one piece to keep.
/// @param pieces The content's shards in order: up to 64, and up to 256 over all replicas. Give them to trust nobody;
/// if there are none, the oracle names them when it accepts.
/// @param shardSize The padded size at which the content is split. Zero means 16 GiB.
/// @param replicas The number of slots, from 1 to 16. Each is one whole copy.
/// @param duration Each slot's term in epochs, counted from when it is first whole.
/// @param rate What one slot earns for one proven epoch, in attoFIL.
/// @param deadline The last epoch at which the oracle may accept, or start a slot: at most a year from now. Zero
/// means 21 days from now.
/// @param repairThreshold For how many epochs the oracle may wait for a faulty sector to recover.
/// @param renewThreshold How many epochs before a deal's end the oracle should replace it.
/// @param origins Up to 8 multiaddrs or gateway URLs that have the content, each up to 256 bytes.
/// @param oracle The only account that may serve the request and be paid. Zero means the default oracle.
struct PinTerms {
    bytes cid;
    Piece[] pieces;
    uint64 shardSize;
    uint8 replicas;
    uint64 duration;
    uint128 rate;
    uint64 deadline;
    uint64 repairThreshold;
    uint64 renewThreshold;
    string[] origins;
    address oracle;
}

/// @notice "Keep this CID": requests to an oracle, which is paid only for epochs that `Replicas` has credited.
/// @dev No contract can check that a piece holds an IPFS CID. A request without pieces trusts its oracle for that
/// one link.
interface IPinningRequests is IAggregatorOracle {
    enum Phase {
        None,
        Open,
        Accepted,
        Cancelled
    }

    /// @param balance What is neither paid to the oracle nor set aside for refunds.
    /// @param terms With defaults filled in, the oracle's pieces, and the duration that top-ups have bought.
    struct RequestView {
        address requester;
        Phase phase;
        uint64 createdAt;
        uint256 balance;
        PinTerms terms;
    }

    /// @notice The replica that holds one shard for one slot.
    /// @param replicaId Zero while there is none.
    /// @param offset Where the shard starts in the replica's piece, in padded bytes.
    /// @param since The epoch of binding.
    /// @param banked Epochs of the term that earlier replicas proved.
    struct Holding {
        uint64 replicaId;
        uint64 offset;
        uint64 since;
        uint64 banked;
    }

    /// @param start Zero until every shard has a replica.
    /// @param holdings One for each piece.
    struct SlotView {
        uint64 start;
        uint64 end;
        uint64 paidEpochs;
        Holding[] holdings;
    }

    /// @notice That one shard of a request lies in the replica being reported.
    /// @param replaces The bound replica to take over from, or zero to fill a vacancy. Check that replica first: what
    /// is credited to it afterwards no longer counts for the slot.
    struct Claim {
        uint256 requestId;
        uint8 shard;
        uint64 replaces;
        InclusionProof proof;
    }

    event PinRequested(
        uint256 indexed id,
        address indexed requester,
        address indexed oracle,
        bytes cid,
        uint256 budget
    );
    event RequestAccepted(uint256 indexed id);
    event RequestCancelled(uint256 indexed id);
    event ReplicaBound(uint256 indexed id, uint64 indexed replicaId, uint8 slot, uint8 shard);
    event SlotPaid(uint256 indexed id, uint8 slot, uint64 epochs, uint256 amount);
    event SlotAbandoned(uint256 indexed id, uint8 slot);
    event ToppedUp(uint256 indexed id, address indexed contributor, uint256 amount, uint64 duration);
    event Refunded(uint256 indexed id, address indexed contributor, address recipient, uint256 amount);
    event EarningsWithdrawn(address indexed oracle, address recipient, uint256 amount);

    error RequestUnknown(uint256 id);
    error NotRequester(address requester, address caller);
    error NotOracle(address oracle, address caller);
    error WrongPhase(Phase expected, Phase actual);
    error DeadlinePassed(uint64 deadline);
    /// @notice The budget must cover replicas × duration × rate; a top-up, one epoch of every live slot.
    error BudgetTooSmall(uint256 needed, uint256 attached);
    /// @notice The request is free, or none of its slots is running or can still start.
    error NothingToExtend(uint256 id);
    error CidMismatch(uint256 id);
    /// @notice The pieces are not those of the request, or of its piece CID.
    error PieceMismatch(uint256 id);
    error InvalidInclusionProof(uint256 id);
    error WrongProvider(uint64 provider, uint64 claimed);
    error ReplicaNotActive(uint64 replicaId, IReplicas.State state);
    /// @notice Every slot has this shard or is over, or the replica's provider has it in another slot.
    error NoVacantSlot(uint256 id);
    error BatchTooLarge(uint256 limit, uint256 count);
    error ZeroAddress();

    /// @notice Makes a request. The attached value is its budget; what exceeds its cost is refundable.
    function pin(PinTerms calldata terms) external payable returns (uint256 id);

    /// @notice Commits the budget to the request's oracle, which is the caller.
    /// @param cid The request's CID. A reorg can give its ID to another request, which must not get these pieces.
    /// @param pieces The content's shards. If the request has pieces, these must be the same.
    function accept(uint256 id, bytes calldata cid, Piece[] calldata pieces) external;

    /// @notice Checks a replica's sector and binds the replica to up to 24 of the caller's requests. A claim that is
    /// bound already, or has no vacant slot, is passed over, so that one request cannot hold up the others.
    /// @param location From `Replicas.probe`.
    function report(uint64 replicaId, bytes calldata location, Claim[] calldata claims) external;

    /// @notice Moves what the request's slots have proven to its oracle's earnings. For anyone.
    function settle(uint256 id) external;

    /// @notice Sends the caller's earnings to `recipient`.
    function withdraw(address payable recipient) external returns (uint256 amount);

    /// @notice Lengthens the term of every slot that is running or can still start, by as many epochs as the attached
    /// value pays for. For anyone, once the request is accepted.
    function topUp(uint256 id) external payable;

    /// @notice Withdraws a request that is not accepted yet, and refunds it. Only for the requester.
    function cancel(uint256 id, address payable recipient) external returns (uint256 amount);

    /// @notice Sends the caller's share of whatever is neither earned nor committed. From the requester, it also
    /// ends each slot that has had a shard unproven for 30 days beyond the repair threshold and a proof period.
    /// @dev Simulate it to learn the amount.
    function refund(uint256 id, address payable recipient) external returns (uint256 amount);

    function replicas() external view returns (IReplicas);

    function defaultOracle() external view returns (address);

    function requestCount() external view returns (uint256);

    function getRequest(uint256 id) external view returns (RequestView memory);

    function getSlots(uint256 id) external view returns (SlotView[] memory);

    /// @notice The slots in their term whose every shard was found active within the last proof period.
    function copiesOf(uint256 id) external view returns (uint256);

    /// @notice Up to `limit` IDs of the requests for these very CID bytes, oldest first, from position `offset`.
    function requestsFor(bytes calldata cid, uint256 offset, uint256 limit) external view returns (uint256[] memory);

    function earningsOf(address oracle) external view returns (uint256);
}
