// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {BountyOffers} from "../BountyOffers.sol";
import {Market} from "../fevm/Market.sol";
import {BountyTerms, IReplicaBounties} from "../interfaces/IReplicaBounties.sol";
import {Piece, Pieces} from "../proofs/Piece.sol";
import {BountyClaims} from "./BountyClaims.sol";
import {BountyRules} from "./BountyRules.sol";
import {Bounty} from "./BountySlots.sol";

/// @notice What funders and contributors do. None of it touches a claim that has been made.
abstract contract BountyFunding is BountyClaims {
    /// @inheritdoc IReplicaBounties
    function createBounty(Piece calldata piece, BountyTerms calldata terms) public payable returns (uint64 id) {
        Pieces.requireValidSize(piece.size);
        id = ++bountyCount;
        Bounty storage bounty = _bounties[id];
        bounty.funder = msg.sender;
        bounty.phase = Phase.Open;
        bounty.createdAt = bounty.waitingSince = uint64(block.number);
        bounty.piece = piece;
        BountyOffers.setTerms(bounty, terms);
        bounty.budget.contribute(msg.sender, msg.value);
        emit BountyCreated(id, msg.sender, piece.root, piece.size, msg.value);
    }

    /// @inheritdoc IReplicaBounties
    function commission(
        Piece calldata piece,
        BountyTerms calldata terms,
        uint64 sealBy
    ) external payable returns (uint64 id, uint64 claimId) {
        if (terms.replicas != 1) revert SlotCountOutOfRange(1);
        if (terms.providers.length != 1) revert ProviderListTooLong(1);
        bool inTime = sealBy > block.number && sealBy <= block.number + BountyRules.LONGEST_COMMISSION_WINDOW;
        if (!inTime || terms.endEpoch <= sealBy || terms.endEpoch > sealBy + Market.MAX_DURATION) {
            revert TermOutOfRange();
        }
        uint256 cost = terms.baseRate * (terms.endEpoch - block.number);
        if (msg.value < cost) revert TopUpTooSmall(cost);

        Claim memory claim;
        claim.provider = terms.providers[0];
        _ownerOf(claim.provider);
        claim.bountyId = id = createBounty(piece, terms);
        _bounties[id].phase = Phase.Commissioned;
        claim.sealBy = sealBy;
        claim.payFrom = uint64(block.number);
        claim.termEnd = terms.endEpoch;
        claim.rate = terms.baseRate;
        claimId = _reserve(claim);
    }

    /// @inheritdoc IReplicaBounties
    function topUp(uint64 id, uint32 revision, bool despiteClaims) external payable {
        // First, so that the new shares have no part in what was earned before them.
        Bounty storage bounty = _settled(id);
        _requireNotFinal(bounty);
        if (revision != bounty.revision) revert TermsChanged(bounty.revision);
        if (msg.sender != bounty.funder) {
            bounty.shared = true;
            if (!despiteClaims) BountyOffers.requireClaimsWithinTerms(bounty, _claims);
        }
        BountyOffers.admitTopUp(bounty, msg.value);
        bounty.budget.contribute(msg.sender, msg.value);
        emit BountyFunded(id, msg.sender, msg.value);
    }

    /// @inheritdoc IReplicaBounties
    function updateBounty(uint64 id, BountyTerms calldata terms) external {
        Bounty storage bounty = _ofCaller(id);
        BountyOffers.setTerms(bounty, terms);
        emit BountyChanged(id, bounty.phase, ++bounty.revision);
    }

    /// @inheritdoc IReplicaBounties
    function suspend(uint64 id) external {
        _enter(id, Phase.Suspended);
    }

    /// @inheritdoc IReplicaBounties
    function resume(uint64 id) external {
        _enter(id, Phase.Open).offerAnew();
    }

    /// @inheritdoc IReplicaBounties
    function cancel(uint64 id, address payable recipient) external returns (uint256) {
        _enter(id, Phase.Cancelled);
        return refund(id, recipient);
    }

    /// @inheritdoc IReplicaBounties
    function refund(uint64 id, address payable recipient) public returns (uint256 amount) {
        Bounty storage bounty = _settled(id);
        // Otherwise a funder could freeze others' money, by suspending or by serving no data.
        bool mayLeave = bounty.budget.hasStake(msg.sender) && _isStalled(bounty);
        if (mayLeave || bounty.phase >= Phase.Cancelled || BountyRules.hasEnded(bounty.terms.endEpoch)) {
            bounty.budget.releaseAbove(bounty.committed);
        }
        amount = bounty.budget.claim(msg.sender);
        emit BountyRefunded(id, msg.sender, recipient, amount);
        _send(recipient, amount);
    }

    function _enter(uint64 id, Phase phase) private returns (Bounty storage bounty) {
        bounty = _ofCaller(id);
        if (bounty.phase == phase) revert BountyInPhase(phase);
        bounty.phase = phase;
        emit BountyChanged(id, phase, bounty.revision);
    }

    function _ofCaller(uint64 id) private returns (Bounty storage bounty) {
        bounty = _settled(id);
        if (msg.sender != bounty.funder) revert NotBountyFunder(bounty.funder, msg.sender);
        _requireNotFinal(bounty);
    }

    function _requireNotFinal(Bounty storage bounty) private view {
        if (bounty.phase >= Phase.Cancelled) revert BountyInPhase(bounty.phase);
    }

    function _isStalled(Bounty storage bounty) private view returns (bool) {
        for (uint256 place = 0; place < bounty.places(); ++place) {
            if (_claims[bounty.claimAt(place)].state == ClaimState.Bound) return false;
        }
        return block.number > bounty.waitingSince + BountyRules.LONGEST_STALL;
    }
}
