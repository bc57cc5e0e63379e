// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {BountyClaims} from "./bounties/BountyClaims.sol";
import {BountyRules} from "./bounties/BountyRules.sol";
import {Bounty, Slot} from "./bounties/BountySlots.sol";
import {BountyViews} from "./bounties/BountyViews.sol";
import {BountyOffers, Offer} from "./BountyOffers.sol";
import {Bid, IReplicaBounties} from "./interfaces/IReplicaBounties.sol";
import {IReplicas} from "./interfaces/IReplicas.sol";
import {Inclusion, InclusionProof} from "./proofs/Inclusion.sol";

/// @title ReplicaBounties
/// @notice Lets providers claim funded slots, and bind proven replicas to them.
contract ReplicaBounties is BountyViews {
    constructor(IReplicas replicas_) BountyClaims(replicas_) {}

    /// @inheritdoc IReplicaBounties
    function claimDeal(
        uint64 id,
        Bid calldata bid
    ) external payable returns (uint64 claimId, Claim memory claim, string memory seedUrl, uint64[] memory holders) {
        _requireActingFor(bid.provider);
        Bounty storage bounty = _settled(id);
        Offer memory offer = BountyOffers.offerFor(bounty, _claims, bid, PROOF_PERIOD);
        if (msg.value < offer.stake) revert StakeTooSmall(offer.stake);
        bondsOf[msg.sender] += msg.value - offer.stake;
        bounty.slots[offer.slot].climbsFrom = offer.climbsFrom;

        claim.bountyId = id;
        claim.provider = bid.provider;
        claim.slot = offer.slot;
        claim.rate = offer.rate;
        claim.payFrom = offer.payFrom;
        claim.termEnd = offer.termEnd;
        claim.sealBy = uint64(Math.min(block.number + BountyRules.CLAIM_WINDOW, offer.termEnd - 1));
        claim.bond = BountyRules.bond(bounty.terms);
        claim.deposit = uint128(offer.stake) - claim.bond;
        claimId = _reserve(claim);
        return (claimId, claim, bounty.terms.seedUrl, BountyOffers.holdersOf(bounty, _claims));
    }

    /// @inheritdoc IReplicaBounties
    function publishDeal(
        uint64 claimId,
        uint64 replicaId,
        bytes calldata location,
        InclusionProof calldata proof
    ) external {
        Claim storage claim = _existingClaim(claimId);
        if (msg.sender != claim.claimant) _requireActingFor(claim.provider);
        if (claim.state != ClaimState.Reserved) revert ClaimInState(claim.state);
        if (block.number > claim.sealBy) revert SealedTooLate(claim.sealBy);
        // Checked in this epoch, so that all later credit is from after the binding.
        replicas.check(replicaId, location);
        _requireFit(claim, replicas.getReplica(replicaId));
        Bounty storage bounty = _bounties[claim.bountyId];
        if (!replicas.contains(replicaId, bounty.piece, proof)) revert PieceNotInReplica();

        claim.state = ClaimState.Bound;
        claim.replicaId = replicaId;
        claim.offset = Inclusion.offsetOf(bounty.piece, proof);
        claim.boundAt = uint64(block.number);
        if (claim.payFrom < claim.boundAt) {
            bounty.committed -= uint256(claim.rate) * (claim.boundAt - claim.payFrom);
            claim.payFrom = claim.boundAt;
        }
        Slot storage slot = bounty.slots[claim.slot];
        // A term shorter than the renewal lead reopens the slot at once, and that is a new climb.
        (slot.climbsFrom, slot.lapses) = (claim.boundAt, 0);
        bondsOf[claim.claimant] += claim.deposit;
        emit ClaimBound(claim.bountyId, claimId, replicaId);
    }

    function _requireFit(Claim storage claim, IReplicas.Replica memory record) private view {
        if (record.provider != claim.provider) revert ReplicaOfAnother(record.provider);
        if (record.state != IReplicas.State.Active) revert ReplicaNotLive(record.state);
        if (record.endEpoch < claim.termEnd) revert ReplicaEndsEarly(record.endEpoch, claim.termEnd);
    }
}
