// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {FilAddress} from "../fevm/FilAddress.sol";
import {Market} from "../fevm/Market.sol";
import {DaoContent, DaoTerms, IDataDAO} from "../interfaces/IDataDAO.sol";
import {PinRules} from "../pinning/PinRules.sol";
import {Cids} from "../proofs/Cids.sol";
import {Piece, Pieces} from "../proofs/Piece.sol";

/// @notice The bounds on a DAO's terms and content, and the prices that follow from them. Whatever is within these
/// bounds is within those of bounties and pin requests, so a passed proposal can always be funded.
library DaoRules {
    uint256 internal constant MAX_SIZE = 1 << 40;

    uint256 private constant GIB = 1 << 30;
    uint256 private constant SHARD_SIZE = 16 * GIB;
    uint256 private constant SHORTEST_VOTE = 120;
    uint256 private constant LONGEST_VOTE = 90 * 2880;
    /// @dev A sole member can propose only from another address, so the deposit must stay payable.
    uint256 private constant HIGHEST_DEPOSIT = 1000 ether;
    uint256 private constant MAX_REPLICAS = 16;
    /// @dev The largest piece then stays under a bounty's 1 FIL an epoch.
    uint256 private constant HIGHEST_RATE = 0.01 ether;
    uint256 private constant MAX_URL_LENGTH = 256;
    /// @dev Leaves room for the path.
    uint256 private constant MAX_GATEWAY_LENGTH = 160;
    /// @dev What a request allows of shards, and of replicas × shards.
    uint256 private constant MAX_SHARDS = 64;
    uint256 private constant MAX_HOLDINGS = 256;

    function requireValid(DaoTerms memory terms) internal view {
        _bound(terms.quorum > 0, "quorum");
        _bound(terms.votingPeriod >= SHORTEST_VOTE && terms.votingPeriod <= LONGEST_VOTE, "votingPeriod");
        _bound(terms.deposit <= HIGHEST_DEPOSIT, "deposit");
        _bound(terms.replicas > 0 && terms.replicas <= MAX_REPLICAS, "replicas");
        _bound(terms.duration >= Market.MIN_DURATION && terms.duration <= PinRules.MAX_DURATION, "duration");
        _bound(terms.baseRate <= terms.maxRate, "baseRate");
        _bound(terms.maxRate <= HIGHEST_RATE, "maxRate");
        _bound(bytes(terms.gateway).length <= MAX_GATEWAY_LENGTH, "gateway");
        if (terms.rewardToken != address(0)) requireContract(terms.rewardToken);
    }

    /// @notice Checks the content, and gives what keeping it costs.
    function costOf(DaoContent memory content, DaoTerms memory terms) internal pure returns (uint256 cost) {
        _requireBinary(content.cid);
        (bool isPiece, Piece memory piece) = Cids.asPiece(content.cid);
        if (piece.size != 0 && piece.size != content.size) revert IDataDAO.SizeMismatch(piece.size, content.size);
        bool fits =
            isPiece
                ? Pieces.isValidSize(content.size)
                : content.size > 0 && _shards(content.size) <= Math.min(MAX_SHARDS, MAX_HOLDINGS / terms.replicas);
        if (!fits) revert IDataDAO.SizeOutOfRange(content.size);
        if (content.payloadCid.length > 0) {
            if (!isPiece) revert IDataDAO.PayloadOfPayload();
            _requireBinary(content.payloadCid);
        }
        if (bytes(content.seedUrl).length > MAX_URL_LENGTH) revert IDataDAO.TextTooLong(MAX_URL_LENGTH);

        uint256 rate = isPiece ? pieceRate(terms, terms.maxRate, content.size) : payloadRate(terms, content.size);
        cost = rate * terms.replicas * terms.duration;
        if (cost > terms.cap) revert IDataDAO.CostAboveCap(terms.cap, cost);
    }

    /// @notice For one copy and one epoch, rounded up.
    function pieceRate(DaoTerms memory terms, uint256 perGib, uint256 size) internal pure returns (uint128) {
        return uint128(Math.ceilDiv(perGib * size, GIB) + Math.ceilDiv(terms.pieceFee, terms.duration));
    }

    /// @notice The same for the pieces that an oracle will make of so many bytes.
    function payloadRate(DaoTerms memory terms, uint256 size) internal pure returns (uint128) {
        uint256 packed = _packed(size);
        uint256 pieceSize = Pieces.MIN_SIZE;
        while (pieceSize < packed && pieceSize < SHARD_SIZE) pieceSize *= 2;
        return uint128(_shards(size) * pieceRate(terms, terms.maxRate, pieceSize));
    }

    /// @dev A contract also answers at its masked actor ID. A token with two names could be promised twice.
    function requireContract(address account) internal view {
        (bool masked, ) = FilAddress.unmask(account);
        if (masked || account.code.length == 0) revert IDataDAO.NotContract(account);
    }

    function _shards(uint256 size) private pure returns (uint256) {
        return Math.ceilDiv(_packed(size), SHARD_SIZE);
    }

    /// @dev With room for a CAR's framing and Filecoin's padding, so that a file's own size will do.
    function _packed(uint256 size) private pure returns (uint256) {
        return size + size / 64 + 256;
    }

    /// @dev As text, a CID could enter the set a second time, and a piece would be taken for a payload.
    function _requireBinary(bytes memory cid) private pure {
        Cids.requireWellFormed(cid);
        if (cid[0] >= "0") revert Cids.MalformedCid();
    }

    function _bound(bool holds, string memory name) private pure {
        if (!holds) revert IDataDAO.TermOutOfBounds(name);
    }
}
