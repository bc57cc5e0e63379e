// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {BountyOffers} from "../BountyOffers.sol";
import {ICurioDealView} from "../interfaces/ICurioDealView.sol";
import {IReplicaBounties} from "../interfaces/IReplicaBounties.sol";
import {BountyFunding} from "./BountyFunding.sol";
import {Bounty} from "./BountySlots.sol";

/// @notice What `ReplicaBounties` tells people, indexers and Curio.
abstract contract BountyViews is BountyFunding, ICurioDealView {
    /// @inheritdoc IReplicaBounties
    function getBounty(uint64 id) external view returns (BountyView memory) {
        Bounty storage bounty = _existing(id);
        return
            BountyView({
                funder: bounty.funder,
                phase: bounty.phase,
                shared: bounty.shared,
                revision: bounty.revision,
                createdAt: bounty.createdAt,
                piece: bounty.piece,
                balance: bounty.budget.balance,
                committed: bounty.committed,
                terms: bounty.terms
            });
    }

    /// @inheritdoc IReplicaBounties
    function getClaim(uint64 claimId) external view returns (Claim memory) {
        return _existingClaim(claimId);
    }

    /// @inheritdoc IReplicaBounties
    function getSlots(uint64 id) external view returns (SlotView[] memory) {
        return BountyOffers.slotsOf(_existing(id), _claims, PROOF_PERIOD);
    }

    /// @inheritdoc IReplicaBounties
    function openSlots(uint64 id) external view returns (uint8 count, uint64 nextOpening) {
        return BountyOffers.openSlots(_existing(id), _claims, PROOF_PERIOD);
    }

    /// @inheritdoc IReplicaBounties
    function runway(uint64 id) external view returns (uint64 atMaxRate, uint64 atBaseRate) {
        Bounty storage bounty = _existing(id);
        atMaxRate = BountyOffers.fundedUntil(bounty, _claims, bounty.terms.maxRate);
        atBaseRate = BountyOffers.fundedUntil(bounty, _claims, bounty.terms.baseRate);
    }

    /// @inheritdoc ICurioDealView
    function verifyDeal(CurioDeal calldata deal) external view returns (bool) {
        if (getDealState(deal.dealId) != 0) return false;
        Claim storage claim = _claims[uint64(deal.dealId)];
        return BountyOffers.wouldPay(_bounties[claim.bountyId], claim, deal);
    }

    /// @inheritdoc ICurioDealView
    function getDealState(uint256 dealId) public view returns (uint8) {
        if (dealId == 0 || dealId > claimCount) revert DealNotFound(dealId);
        Claim storage claim = _claims[uint64(dealId)];
        if (claim.state == ClaimState.Reserved && block.number <= claim.sealBy) return 0;
        return claim.state == ClaimState.Bound ? 1 : 2;
    }

    /// @inheritdoc ICurioDealView
    function version() external pure returns (uint256) {
        return 1;
    }
}
