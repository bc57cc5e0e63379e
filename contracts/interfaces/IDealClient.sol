// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {DealRequest, IStarterDealClient} from "./IStarterDealClient.sol";

/// @notice Makes market deals for any funder. Each funder has a vault of its own that is the deals' client, so the
/// market itself keeps their money apart.
/// @dev Filecoin pays a market deal's price even while the sector is faulty.
interface IDealClient is IStarterDealClient {
    /// @notice One replica's deal. A `DealTerminated` slot is free again; its deal ended or never started.
    struct Slot {
        uint64 dealId;
        uint64 provider;
        Status status;
    }

    /// @param providers The only providers that may take a slot; if empty, any may.
    /// @param closed Set by `cancel`, or by a refresh after the start epoch. A closed request reserves no escrow.
    /// @param openSlots How many more deals the market would be allowed to publish now.
    struct RequestStatus {
        address funder;
        uint8 replicas;
        uint8 openSlots;
        bool closed;
        uint64[] providers;
        Slot[] slots;
    }

    event VaultCreated(address indexed funder, address vault);
    event EscrowAdded(address indexed funder, uint256 amount);
    event EscrowWithdrawn(address indexed funder, address recipient, uint256 amount);
    event DealPublished(bytes32 indexed id, uint64 indexed dealId, uint64 indexed provider);
    event DealActivated(bytes32 indexed id, uint64 indexed dealId);
    /// @param activated False if no refresh ever saw the deal in a sector.
    event DealEnded(bytes32 indexed id, uint64 indexed dealId, bool activated);
    /// @param expired True if the start epoch passed, false if the funder cancelled.
    event DealRequestClosed(bytes32 indexed id, bool expired);

    error DealRequestUnknown(bytes32 id);
    /// @notice This very request was made before, or an open one has the same terms and provider.
    error DealRequestExists(bytes32 id);
    error NotFunder(address funder, address caller);
    error NotVault(address vault, address caller);
    error ValueMismatch(uint256 expected, uint256 attached);
    /// @notice Attach the difference, or add it with `addBalance`.
    error InsufficientEscrow(uint256 needed, uint256 available);
    /// @notice No request of this client has exactly these terms and admits this provider.
    error ProposalNotRequested();
    /// @notice The request was cancelled, or its start epoch has passed.
    error DealRequestNotOpen(bytes32 id);
    error AllSlotsTaken(bytes32 id);
    error ProviderHasSlot(bytes32 id, uint64 provider);

    /// @notice Asks for up to 16 deals on the same terms, each with another provider. Attached value goes into the
    /// caller's escrow first, and the deals' cost is reserved there until they are published or the request closes.
    /// @param providers Up to 32 actor IDs, or none to admit any provider.
    /// @return id Equal to `requestId` of the same arguments, so no reorg can change it.
    function proposeDeals(
        DealRequest calldata deal,
        uint8 replicas,
        uint64[] calldata providers
    ) external payable returns (bytes32 id);

    /// @notice Admits no more deals and frees the reserved escrow. Published deals run on. Only for the funder.
    function cancel(bytes32 id) external;

    /// @notice Reads the request's deals from the market, frees the slots of those that ended or missed their
    /// start, and closes the request once its start epoch has passed. For anyone.
    function refresh(bytes32 id) external;

    /// @notice Has the market pay the providers and unlock what ended deals left, then refreshes. For anyone.
    function settle(bytes32 id) external;

    function requestId(
        address funder,
        DealRequest calldata deal,
        uint8 replicas,
        uint64[] calldata providers
    ) external pure returns (bytes32);

    /// @notice The ID of the request that `getDealByIndex` gives.
    function requestIdAt(uint256 index) external view returns (bytes32);

    function getDealRequest(bytes32 id) external view returns (DealRequest memory);

    function getRequestStatus(bytes32 id) external view returns (RequestStatus memory);

    /// @notice The client of this funder's deals. It is created with the first request or deposit.
    function vaultOf(address funder) external view returns (address);

    /// @return available What can be withdrawn or promised.
    /// @return reserved What open slots need.
    /// @return locked What published deals hold.
    function escrowOf(address funder) external view returns (uint256 available, uint256 reserved, uint256 locked);
}

/// @notice What a vault passes on to its `DealClient`. Only the vault of `funder` may call.
interface IVaultCallbacks {
    function authenticateDeal(address funder, bytes calldata proposal) external view;

    function recordDeal(address funder, bytes calldata proposal, uint64 dealId) external;

    function recordDataCap(address funder) external;
}
