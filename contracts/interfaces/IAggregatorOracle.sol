// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {InclusionProof} from "../proofs/Inclusion.sol";

/// @notice The piece that a proof starts from: the 39 bytes of its version 1 CID, and its padded size.
struct InclusionVerifierData {
    bytes commPc;
    uint64 sizePc;
}

/// @notice The deal's piece that a proof leads to, in the same form.
struct InclusionAuxData {
    bytes commPa;
    uint64 sizePa;
}

/// @notice The ABI of the aggregation and RaaS starter kit, which existing dApps use.
/// @dev The deal getters list only what the default oracle reported. Anyone can name themselves as the oracle of a
/// request, and could otherwise attach any piece to someone else's CID.
interface IAggregatorOracle {
    struct Deal {
        uint64 dealId;
        uint64 minerId;
    }

    event SubmitAggregatorRequest(uint256 indexed id, bytes cid);
    // solhint-disable var-name-mixedcase
    event SubmitAggregatorRequestWithRaaS(
        uint256 indexed id,
        bytes cid,
        uint256 _replication_target,
        uint256 _repair_threshold,
        uint256 _renew_threshold
    );
    // solhint-enable var-name-mixedcase
    event CompleteAggregatorRequest(uint256 indexed id, uint64 indexed dealId);

    /// @notice Asks the default oracle for two copies for 180 days. The attached value, if any, sets the rate.
    /// @param cid A payload CID, or the piece CID of bytes that the oracle already has.
    /// @return id IDs start at 1.
    function submit(bytes calldata cid) external payable returns (uint256 id);

    /// @notice The same with a number of copies, and thresholds in epochs.
    function submitRaaS(
        bytes calldata cid,
        uint256 replicationTarget,
        uint256 repairThreshold,
        uint256 renewThreshold
    ) external payable returns (uint256 id);

    /// @notice Binds a market deal to a request, accepting the request first if need be. Only for its oracle. The
    /// deal must be with `minerId`, in a sector that is active now, and the proof must lead from one of the request's
    /// pieces to the deal's.
    /// @dev The miner has to search for the sector. `report` takes its location and costs far less.
    function complete(
        uint256 id,
        uint64 dealId,
        uint64 minerId,
        InclusionProof calldata proof,
        InclusionVerifierData calldata verifierData
    ) external returns (InclusionAuxData memory);

    /// @notice The CID of every request. It grows without bound; `requestCount` and `getRequest` page.
    function getAllCIDs() external view returns (bytes[] memory);

    /// @notice Every deal ever bound for this CID, once each.
    function getAllDeals(bytes calldata cid) external view returns (Deal[] memory);

    /// @notice Those whose sector is active now and that have not ended. Meant for `eth_call`.
    function getActiveDeals(bytes calldata cid) external view returns (Deal[] memory);

    /// @notice Those that have not ended, and will within `epochs`. Meant for `eth_call`.
    function getExpiringDeals(bytes calldata cid, uint64 epochs) external view returns (Deal[] memory);
}
