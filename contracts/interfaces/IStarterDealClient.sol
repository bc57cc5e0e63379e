// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice What a provider needs beside the deal proposal.
/// @param location_ref Where it downloads the payload.
/// @param car_size The payload's length in bytes.
// solhint-disable var-name-mixedcase
struct ExtraParamsV1 {
    string location_ref;
    uint64 car_size;
    bool skip_ipni_announce;
    bool remove_unsealed_copy;
}

/// @notice A market deal without its client and provider.
/// @param piece_cid The 39 bytes of a version 1 piece CID.
/// @param label Boost needs the payload's root CID here, as text.
/// @param storage_price_per_epoch For the whole piece, in attoFIL.
struct DealRequest {
    bytes piece_cid;
    uint64 piece_size;
    bool verified_deal;
    string label;
    int64 start_epoch;
    int64 end_epoch;
    uint256 storage_price_per_epoch;
    uint256 provider_collateral;
    uint256 client_collateral;
    uint64 extra_params_version;
    ExtraParamsV1 extra_params;
}
// solhint-enable var-name-mixedcase

/// @notice The ABI of the deal-making starter kit, which Boost and existing dApps use.
/// @dev Many funders may ask for one piece. The calls that take a piece CID speak of the caller's latest request for
/// it, or, if the caller has made none, the latest of the first funder that asked. Decide nothing about money on
/// them: use request IDs.
interface IStarterDealClient {
    enum Status {
        None,
        RequestSubmitted,
        DealPublished,
        DealActivated,
        DealTerminated
    }

    struct RequestId {
        bytes32 requestId;
        bool valid;
    }

    struct ProviderSet {
        bytes provider;
        bool valid;
    }

    event DealProposalCreate(bytes32 indexed id, uint64 size, bool indexed verified, uint256 price);
    event ReceivedDataCap(string received);

    /// @notice Asks for one deal with any provider. Attached value goes into the caller's escrow first.
    function makeDealProposal(DealRequest calldata deal) external payable returns (bytes32 id);

    /// @notice Puts the attached value, which must equal `value`, into the caller's escrow.
    function addBalance(uint256 value) external payable;

    /// @notice Takes up to `value` of the caller's available escrow out.
    /// @param client The recipient. This contract's address, or the caller's vault, stands for the caller.
    function withdrawBalance(address client, uint256 value) external returns (uint256 withdrawn);

    /// @notice Refreshes the request for this piece from the market.
    function updateActivationStatus(bytes calldata pieceCid) external;

    /// @notice The CBOR deal proposal, with the funder's vault as client and f00 as provider.
    function getDealProposal(bytes32 id) external view returns (bytes memory);

    /// @notice The CBOR form of the request's `ExtraParamsV1`.
    function getExtraParams(bytes32 id) external view returns (bytes memory);

    function dealsLength() external view returns (uint256);

    function getDealByIndex(uint256 index) external view returns (DealRequest memory);

    /// @notice The fields of `getDealByIndex`, one by one, as the getter of the kit's public array gives them.
    function dealRequests(
        uint256 index
    )
        external
        view
        returns (
            bytes memory,
            uint64,
            bool,
            string memory,
            int64,
            int64,
            uint256,
            uint256,
            uint256,
            uint64,
            ExtraParamsV1 memory
        );

    /// @notice A request's index for `getDealByIndex`.
    function dealRequestIdx(bytes32 id) external view returns (uint256 idx, bool valid);

    /// @notice The same as `getProposalIdSet`.
    function pieceRequests(bytes calldata pieceCid) external view returns (bytes32 id, bool valid);

    /// @notice The same as `getProviderSet`.
    function pieceProviders(bytes calldata pieceCid) external view returns (bytes memory provider, bool valid);

    function getProposalIdSet(bytes calldata pieceCid) external view returns (RequestId memory);

    /// @notice The provider of the deal that `pieceDeals` gives, as address bytes.
    function getProviderSet(bytes calldata pieceCid) external view returns (ProviderSet memory);

    /// @notice The ID of the request's furthest deal that has not ended, else of one that has, else zero.
    function pieceDeals(bytes calldata pieceCid) external view returns (uint64);

    /// @notice That deal's status at the last refresh. A request that closed with no deal is `DealTerminated`.
    function pieceStatus(bytes calldata pieceCid) external view returns (Status);
}
