// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Cbor} from "./Cbor.sol";
import {CborReader, Cursor} from "./CborReader.sol";

/// @notice The market actor's deal proposal. Addresses are in Filecoin's byte form.
struct DealProposal {
    bytes pieceCid;
    uint64 pieceSize;
    bool verified;
    bytes client;
    bytes provider;
    bytes label;
    bool labelIsText;
    int64 startEpoch;
    int64 endEpoch;
    uint256 pricePerEpoch;
    uint256 providerCollateral;
    uint256 clientCollateral;
}

/// @notice A deal proposal's CBOR form.
library DealProposals {
    uint256 private constant FIELDS = 11;

    function encode(DealProposal memory proposal) internal pure returns (bytes memory) {
        bytes memory subject = bytes.concat(
            Cbor.cid(proposal.pieceCid),
            Cbor.unsigned(proposal.pieceSize),
            Cbor.boolean(proposal.verified),
            Cbor.byteString(proposal.client),
            Cbor.byteString(proposal.provider),
            proposal.labelIsText ? Cbor.text(proposal.label) : Cbor.byteString(proposal.label)
        );
        bytes memory terms = bytes.concat(
            Cbor.signed(proposal.startEpoch),
            Cbor.signed(proposal.endEpoch),
            Cbor.amount(proposal.pricePerEpoch),
            Cbor.amount(proposal.providerCollateral),
            Cbor.amount(proposal.clientCollateral)
        );
        return bytes.concat(Cbor.array(FIELDS), subject, terms);
    }

    function decode(bytes memory data) internal pure returns (DealProposal memory proposal) {
        Cursor memory cursor = CborReader.openArray(data, FIELDS);
        proposal.pieceCid = cursor.readCid();
        proposal.pieceSize = cursor.readUint();
        proposal.verified = cursor.readBool();
        proposal.client = cursor.readBytes();
        proposal.provider = cursor.readBytes();
        (proposal.label, proposal.labelIsText) = cursor.readLabel();
        proposal.startEpoch = cursor.readInt();
        proposal.endEpoch = cursor.readInt();
        proposal.pricePerEpoch = cursor.readAmount();
        proposal.providerCollateral = cursor.readAmount();
        proposal.clientCollateral = cursor.readAmount();
        cursor.close();
    }
}
