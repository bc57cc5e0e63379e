// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {Actors} from "../fevm/Actors.sol";
import {IReplicaBounties} from "../interfaces/IReplicaBounties.sol";
import {IReplicas} from "../interfaces/IReplicas.sol";
import {BountyRules} from "./BountyRules.sol";
import {Bounty, Penalty, Slot} from "./BountySlots.sol";
import {ProviderAccounts} from "./ProviderAccounts.sol";

/// @notice Pays claims and closes them. Every attoFIL here is in one bounty's budget, staked on a live claim, or
/// owed to a provider or a claimant. A live claim has `rate × (termEnd − payFrom − paidEpochs)` committed to it.
abstract contract BountyClaims is IReplicaBounties, ProviderAccounts {
    /// @inheritdoc IReplicaBounties
    // solhint-disable-next-line immutable-vars-naming
    IReplicas public immutable replicas;
    /// @inheritdoc IReplicaBounties
    uint64 public bountyCount;
    /// @inheritdoc IReplicaBounties
    uint64 public claimCount;
    /// @inheritdoc IReplicaBounties
    mapping(address claimant => uint256) public bondsOf;

    uint64 internal immutable PROOF_PERIOD;
    mapping(uint64 id => Bounty) internal _bounties;
    /// @dev Claim zero stays empty, and stands for "none".
    mapping(uint64 claimId => Claim) internal _claims;

    constructor(IReplicas replicas_) {
        replicas = replicas_;
        PROOF_PERIOD = replicas_.proofPeriod();
    }

    /// @inheritdoc IReplicaBounties
    function terminateDeal(uint64 claimId) external {
        Claim storage claim = _existingClaim(claimId);
        _requireActingFor(claim.provider);
        if (!_isLive(claim)) revert ClaimInState(claim.state);
        _review(claimId);
        if (!_isLive(claim)) return;
        // It would burn a bond that `clearSlot` returns.
        if (block.number >= claim.termEnd) revert TermOver(claim.termEnd);
        _close(claimId, ClaimState.Quit);
    }

    /// @inheritdoc IReplicaBounties
    function clearSlot(uint64 claimId, bytes calldata location) external returns (ClaimState) {
        Claim storage claim = _existingClaim(claimId);
        if (claim.state == ClaimState.Bound) replicas.check(claim.replicaId, location);
        _review(claimId);
        return claim.state;
    }

    /// @inheritdoc IReplicaBounties
    function settle(uint64 id) external {
        _settled(id);
    }

    /// @inheritdoc IReplicaBounties
    function withdrawBonds(address payable recipient) external returns (uint256 amount) {
        amount = bondsOf[msg.sender];
        bondsOf[msg.sender] = 0;
        emit BondsWithdrawn(msg.sender, recipient, amount);
        _send(recipient, amount);
    }

    /// @dev The bounty, with all its claims paid up and those that are over closed.
    function _settled(uint64 id) internal returns (Bounty storage bounty) {
        bounty = _existing(id);
        for (uint256 place = 0; place < bounty.places(); ++place) {
            uint64 claimId = bounty.claimAt(place);
            if (claimId != 0) _review(claimId);
        }
    }

    /// @dev Makes the caller's claim the latest of its slot, and commits its whole term.
    function _reserve(Claim memory claim) internal returns (uint64 claimId) {
        claim.state = ClaimState.Reserved;
        claim.claimant = msg.sender;
        claim.claimedAt = uint64(block.number);
        claimId = ++claimCount;
        _claims[claimId] = claim;

        Bounty storage bounty = _bounties[claim.bountyId];
        bounty.committed += uint256(claim.rate) * (claim.termEnd - claim.payFrom);
        Slot storage slot = bounty.slots[claim.slot];
        (slot.previous, slot.latest) = (slot.latest, claimId);
        emit SlotClaimed(claim.bountyId, claimId, claim.provider, claim.rate, claim.termEnd);
    }

    function _existing(uint64 id) internal view returns (Bounty storage bounty) {
        bounty = _bounties[id];
        if (bounty.phase == Phase.None) revert BountyUnknown(id);
    }

    function _existingClaim(uint64 claimId) internal view returns (Claim storage claim) {
        claim = _claims[claimId];
        if (claim.state == ClaimState.None) revert ClaimUnknown(claimId);
    }

    function _review(uint64 claimId) private {
        Claim storage claim = _claims[claimId];
        if (claim.state == ClaimState.Reserved && block.number > claim.sealBy) _close(claimId, ClaimState.Lapsed);
        if (claim.state != ClaimState.Bound) return;

        uint64 epochs = replicas.provenBetween(claim.replicaId, claim.payFrom, claim.termEnd) - claim.paidEpochs;
        if (epochs > 0) {
            uint256 amount = uint256(claim.rate) * epochs;
            Bounty storage bounty = _bounties[claim.bountyId];
            claim.paidEpochs += epochs;
            bounty.committed -= amount;
            bounty.budget.spend(amount);
            earningsOf[claim.provider] += amount;
            emit ClaimPaid(claim.bountyId, claimId, epochs, amount);
        }
        ClaimState verdict = _verdict(claim);
        if (verdict != ClaimState.Bound) _close(claimId, verdict);
    }

    function _close(uint64 claimId, ClaimState state) private {
        Claim storage claim = _claims[claimId];
        Bounty storage bounty = _bounties[claim.bountyId];
        uint64 epoch = state == ClaimState.Lapsed ? claim.sealBy + 1 : uint64(block.number);
        bounty.committed -= uint256(claim.rate) * (claim.termEnd - claim.payFrom - claim.paidEpochs);
        _vacate(bounty, claimId, epoch);

        uint256 burnt;
        if (state == ClaimState.Completed) {
            bondsOf[claim.claimant] += claim.bond;
        } else {
            burnt = claim.bond + (claim.state == ClaimState.Reserved ? claim.deposit : 0);
            Penalty storage penalty = bounty.penalties[claim.provider];
            bool capped = penalty.cappedUntil > block.number;
            if (!capped || claim.rate < penalty.rateCap) penalty.rateCap = claim.rate;
            if (claim.termEnd > penalty.cappedUntil) penalty.cappedUntil = claim.termEnd;
            if (state != ClaimState.Lost) penalty.restsUntil = epoch + BountyRules.CLAIM_WINDOW;
        }
        claim.state = state;
        emit ClaimClosed(claim.bountyId, claimId, state, burnt);
        // Burnt, or a funder could farm bonds with a dead seed URL.
        Actors.transfer(Actors.BURNT_FUNDS, burnt);
    }

    function _vacate(Bounty storage bounty, uint64 claimId, uint64 epoch) private {
        Claim storage claim = _claims[claimId];
        Slot storage slot = bounty.slots[claim.slot];
        if (claim.state == ClaimState.Reserved) {
            bounty.slots[claim.slot] = bounty.afterLapse(slot, claim, epoch);
            return;
        }
        bounty.waitingSince = uint64(Math.max(bounty.waitingSince, Math.min(epoch, claim.termEnd)));
        if (_claims[slot.latest].state == ClaimState.Bound) {
            // The rate climbs from now at the earliest, unless the slot was open for renewal already.
            uint256 reopensAt = bounty.reopening(slot, _claims, PROOF_PERIOD);
            slot.climbsFrom = uint64(Math.max(slot.climbsFrom, Math.min(reopensAt, epoch)));
        }
        if (slot.latest == claimId) slot.latest = slot.previous;
        slot.previous = 0;
    }

    /// @dev `Bound` while the claim goes on.
    function _verdict(Claim storage claim) private view returns (ClaimState) {
        uint256 provenTo = Math.max(replicas.provenUntil(claim.replicaId), claim.boundAt);
        if (provenTo >= claim.termEnd) return ClaimState.Completed;
        IReplicas.Replica memory record = replicas.getReplica(claim.replicaId);
        bool ended = record.state == IReplicas.State.Ended;
        if (ended && record.checkedAt < claim.termEnd) return ClaimState.Lost;
        // A stale record says nothing against a provider while a check could still speak for it.
        bool isFinal = ended || record.checkedAt == block.number || block.number > claim.termEnd + PROOF_PERIOD;
        if (!isFinal) return ClaimState.Bound;
        uint256 overdueAfter = provenTo + PROOF_PERIOD + BountyRules.FAULT_GRACE;
        if (Math.min(block.number, claim.termEnd) > overdueAfter) return ClaimState.Lost;
        return block.number >= claim.termEnd ? ClaimState.Completed : ClaimState.Bound;
    }

    function _isLive(Claim storage claim) private view returns (bool) {
        return claim.state == ClaimState.Reserved || claim.state == ClaimState.Bound;
    }
}
