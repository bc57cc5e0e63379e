// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {MarketCBOR} from "@zondax/filecoin-solidity/contracts/v0.8/cbor/MarketCbor.sol";
import {MarketTypes} from "@zondax/filecoin-solidity/contracts/v0.8/types/MarketTypes.sol";

/// @notice Zondax's proposal codec, to compare ours with.
contract ReferenceCbor {
    function encodeProposal(MarketTypes.DealProposal memory proposal) external pure returns (bytes memory) {
        return MarketCBOR.serializeDealProposal(proposal);
    }

    function decodeProposal(bytes memory data) external pure returns (MarketTypes.DealProposal memory) {
        return MarketCBOR.deserializeDealProposal(data);
    }
}
