// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Cbor} from "../fevm/Cbor.sol";
import {DealProposal} from "../fevm/DealProposal.sol";
import {FilAddress} from "../fevm/FilAddress.sol";
import {Market} from "../fevm/Market.sol";
import {DealRequest, ExtraParamsV1} from "../interfaces/IStarterDealClient.sol";
import {Cids} from "../proofs/Cids.sol";
import {Pieces} from "../proofs/Piece.sol";

/// @notice Checks a deal request, and turns it into what the market and providers read.
library DealTerms {
    uint256 private constant MAX_REPLICAS = 16;
    uint256 private constant MAX_PROVIDERS = 32;
    uint256 private constant MAX_LOCATION_LENGTH = 2048;

    error LabelTooLong(uint256 limit, uint256 length);
    error StartEpochPassed(uint256 currentEpoch, int64 startEpoch);
    /// @notice The market takes deals of 518,400 to 3,680,640 epochs.
    error InvalidDealDuration(int64 startEpoch, int64 endEpoch);
    /// @notice The market takes no price or collateral above 2,000,000,000 FIL.
    error AmountTooLarge();
    error LocationTooLong(uint256 limit, uint256 length);
    /// @notice From 1 to 16, and no more than the providers listed, if any are.
    error InvalidReplicaCount(uint256 replicas);
    /// @notice At most 32 actor IDs, none of them zero.
    error InvalidProviderList();

    /// @notice Refuses, with the cause, what the market would only drop later in silence.
    function validate(DealRequest memory deal, uint256 replicas, uint64[] memory providers) internal view {
        Cids.rootOf(deal.piece_cid);
        Pieces.requireValidSize(deal.piece_size);
        uint256 length = bytes(deal.label).length;
        if (length > Market.MAX_LABEL_LENGTH) revert LabelTooLong(Market.MAX_LABEL_LENGTH, length);
        length = bytes(deal.extra_params.location_ref).length;
        if (length > MAX_LOCATION_LENGTH) revert LocationTooLong(MAX_LOCATION_LENGTH, length);

        if (deal.start_epoch < int256(block.number)) revert StartEpochPassed(block.number, deal.start_epoch);
        int256 duration = int256(deal.end_epoch) - deal.start_epoch;
        if (duration < int64(Market.MIN_DURATION) || duration > int64(Market.MAX_DURATION)) {
            revert InvalidDealDuration(deal.start_epoch, deal.end_epoch);
        }
        if (
            deal.storage_price_per_epoch > Market.MAX_AMOUNT ||
            deal.provider_collateral > Market.MAX_AMOUNT ||
            deal.client_collateral > Market.MAX_AMOUNT
        ) revert AmountTooLarge();

        if (providers.length > MAX_PROVIDERS) revert InvalidProviderList();
        for (uint256 i = 0; i < providers.length; ++i) if (providers[i] == 0) revert InvalidProviderList();
        if (replicas == 0 || replicas > MAX_REPLICAS || (providers.length > 0 && replicas > providers.length)) {
            revert InvalidReplicaCount(replicas);
        }
    }

    /// @notice What the market locks of the client's escrow for one deal.
    function cost(DealRequest storage deal) internal view returns (uint256) {
        return deal.storage_price_per_epoch * uint64(deal.end_epoch - deal.start_epoch) + deal.client_collateral;
    }

    /// @notice The proposal for any provider: whoever takes it puts its own address in place of f00.
    function toProposal(DealRequest memory deal, address client) internal pure returns (DealProposal memory proposal) {
        proposal.pieceCid = deal.piece_cid;
        proposal.pieceSize = deal.piece_size;
        proposal.verified = deal.verified_deal;
        proposal.client = FilAddress.delegated(client);
        proposal.provider = FilAddress.fromId(0);
        proposal.label = bytes(deal.label);
        proposal.labelIsText = true;
        proposal.startEpoch = deal.start_epoch;
        proposal.endEpoch = deal.end_epoch;
        proposal.pricePerEpoch = deal.storage_price_per_epoch;
        proposal.providerCollateral = deal.provider_collateral;
        proposal.clientCollateral = deal.client_collateral;
    }

    function encodeExtraParams(ExtraParamsV1 storage params) internal view returns (bytes memory) {
        return
            bytes.concat(
                Cbor.array(4),
                Cbor.text(bytes(params.location_ref)),
                Cbor.unsigned(params.car_size),
                Cbor.boolean(params.skip_ipni_announce),
                Cbor.boolean(params.remove_unsealed_copy)
            );
    }
}
