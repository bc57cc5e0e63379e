// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Reader} from "../encoding/Decode.sol";
import {Encode} from "../encoding/Encode.sol";
import {EPOCHS_PER_DAY, currentEpoch} from "../runtime/Network.sol";

/// @param label CBOR, since a label may be text or bytes.
/// @param signature Without its type byte.
struct Proposal {
    bytes pieceCid;
    uint64 pieceSize;
    bool verified;
    bytes client;
    bytes provider;
    bytes label;
    uint256 labelLength;
    int64 start;
    int64 end;
    int256 price;
    int256 providerCollateral;
    int256 clientCollateral;
    bytes signature;
}

using Proposals for Proposal global;

/// @notice Signed deal proposals: their encoding and the market's bounds on them.
library Proposals {
    bytes7 internal constant PIECE_CID_PREFIX = 0x0181e203922020;
    int256 internal constant TOTAL_SUPPLY = 2e9 ether;

    uint256 private constant MAX_LABEL_LENGTH = 256;
    int64 private constant MIN_DURATION = 180 * EPOCHS_PER_DAY;
    int64 private constant MAX_DURATION = 1278 * EPOCHS_PER_DAY;
    // Of mainnet's order of magnitude. There they drift; here they stand still.
    uint256 private constant CIRCULATING_SUPPLY = 700e6 ether;
    uint256 private constant BASELINE_POWER = 128 * 2 ** 60;

    function read(Reader memory reader) internal pure returns (Proposal memory self) {
        reader.tuple(2);
        reader.tuple(11);
        self.pieceCid = reader.cid();
        self.pieceSize = reader.unsigned();
        self.verified = reader.boolean();
        self.client = reader.filecoinAddress();
        self.provider = reader.filecoinAddress();
        (self.label, self.labelLength) = reader.label();
        self.start = reader.signed();
        self.end = reader.signed();
        self.price = reader.big();
        self.providerCollateral = reader.big();
        self.clientCollateral = reader.big();
        uint8 signatureType;
        (signatureType, self.signature) = reader.marked();
        reader.check(signatureType == 1 || signatureType == 2);
    }

    function encode(Proposal memory self) internal pure returns (bytes memory out) {
        out = bytes.concat(Encode.array(11), Encode.cid(self.pieceCid), Encode.unsigned(self.pieceSize));
        out = bytes.concat(out, Encode.boolean(self.verified), Encode.byteString(self.client));
        out = bytes.concat(out, Encode.byteString(self.provider), self.label);
        out = bytes.concat(out, Encode.signed(self.start), Encode.signed(self.end));
        out = bytes.concat(out, Encode.signedBig(self.price), Encode.signedBig(self.providerCollateral));
        out = bytes.concat(out, Encode.signedBig(self.clientCollateral));
    }

    function isWithinBounds(Proposal memory self) internal view returns (bool) {
        if (self.labelLength > MAX_LABEL_LENGTH) return false;
        if (self.pieceSize < 128 || self.pieceSize & (self.pieceSize - 1) != 0) return false;
        if (self.pieceCid.length != 39 || bytes7(self.pieceCid) != PIECE_CID_PREFIX) return false;
        if (self.end <= self.start || self.start < currentEpoch()) return false;
        if (self.end - self.start < MIN_DURATION || self.end - self.start > MAX_DURATION) return false;
        return
            _isAmount(self.price, 0) &&
            _isAmount(self.providerCollateral, minProviderCollateral(self.pieceSize)) &&
            _isAmount(self.clientCollateral, 0);
    }

    /// @notice What publishing locks in the client's escrow. The proposal must be within bounds.
    function clientLockup(Proposal memory self) internal pure returns (uint256) {
        return uint256(self.price * (self.end - self.start) + self.clientCollateral);
    }

    function minProviderCollateral(uint64 pieceSize) internal pure returns (uint256) {
        return (CIRCULATING_SUPPLY * pieceSize) / (100 * BASELINE_POWER);
    }

    function _isAmount(int256 amount, uint256 minimum) private pure returns (bool) {
        return amount >= int256(minimum) && amount <= TOTAL_SUPPLY;
    }
}
