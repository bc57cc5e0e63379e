// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {InclusionProof} from "../proofs/Inclusion.sol";
import {Piece} from "../proofs/Piece.sol";
import {IReplicas} from "./IReplicas.sol";

/// @notice What a funder offers. Rates are attoFIL for one copy and one epoch.
/// @param payloadCid The binary root CID of the CAR in the piece. No contract can check it.
/// @param seedUrl Where the piece's bytes can be downloaded, up to 256 bytes. May be empty once there are copies.
/// @param replicas The number of slots, from 1 to 16.
/// @param endEpoch Nothing claimed from now on is paid past it. Zero means no end.
/// @param renewLead How long before the end of a term its slot reopens: 14 to 90 days. Zero means 30.
/// @param baseRate The rate of a slot that has just opened. It climbs to `maxRate` in 14 days unclaimed.
/// @param verified Asks providers to set the deal's verified flag. Nothing here depends on it.
/// @param providers Up to 32 actor IDs, or none to admit any provider.
struct BountyTerms {
    bytes payloadCid;
    string seedUrl;
    uint8 replicas;
    uint64 endEpoch;
    uint64 renewLead;
    uint128 baseRate;
    uint128 maxRate;
    bool verified;
    uint64[] providers;
}

/// @notice The limits within which a provider claims.
/// @param minTerm The fewest paid epochs that are worth its while. The budget or the bounty's end may cut a term short.
/// @param maxTerm The most epochs that it will keep the piece for; 180 days at least.
struct Bid {
    uint64 provider;
    uint128 minRate;
    uint64 minTerm;
    uint64 maxTerm;
}

/// @notice "Keep this piece for good": funded slots that any provider may claim, reopened before each term ends.
interface IReplicaBounties {
    /// @notice Only `Open` takes claims. `Cancelled` and `Commissioned` are final.
    enum Phase {
        None,
        Open,
        Suspended,
        Cancelled,
        Commissioned
    }

    /// @notice `Reserved` and `Bound` are live. Of the rest only `Completed` returns the bond; the others burn it.
    enum ClaimState {
        None,
        Reserved,
        Bound,
        Completed,
        Lapsed,
        Quit,
        Lost
    }

    /// @notice One provider's term in one slot. Its rate and its end never change.
    /// @param claimant Who posted the bond, and gets it back.
    /// @param sealBy The last epoch for `publishDeal`.
    /// @param payFrom The first epoch that can be paid: never before the binding or the end of the term before it.
    /// @param offset Where the piece starts in the replica's piece, in padded bytes.
    /// @param deposit What was posted beyond the bond because of earlier lapses. It comes back at the binding.
    struct Claim {
        uint64 bountyId;
        uint64 provider;
        uint64 claimedAt;
        uint64 sealBy;
        address claimant;
        ClaimState state;
        uint8 slot;
        uint64 boundAt;
        uint64 payFrom;
        uint64 termEnd;
        uint64 replicaId;
        uint64 offset;
        uint64 paidEpochs;
        uint128 rate;
        uint128 bond;
        uint128 deposit;
    }

    /// @param shared Whether anyone but the funder has put money in.
    /// @param revision Counts the changes of terms.
    /// @param balance What is neither paid to providers nor set aside for refunds.
    /// @param committed The part of the balance that live claims may still earn.
    struct BountyView {
        address funder;
        Phase phase;
        bool shared;
        uint32 revision;
        uint64 createdAt;
        Piece piece;
        uint256 balance;
        uint256 committed;
        BountyTerms terms;
    }

    /// @param previous The live claim that `latest` takes over from, or zero.
    /// @param latest The slot's newest live claim, or zero.
    /// @param opensAt The epoch from which it can be claimed as things stand, or zero for never.
    /// @param climbsFrom The epoch at which its rate starts to climb.
    /// @param coveredUntil The end of the latest term that has a replica, or zero.
    /// @param rate What a claim would get now, or at the opening. It gets less if the budget cannot pay that for 30
    /// days, or if its provider has broken a term at a lower rate.
    /// @param stake The value that such a claim must attach: its bond and its deposit.
    struct SlotView {
        uint64 previous;
        uint64 latest;
        uint64 opensAt;
        uint64 climbsFrom;
        uint64 coveredUntil;
        uint128 rate;
        uint256 stake;
    }

    event BountyCreated(uint64 indexed id, address indexed funder, bytes32 indexed root, uint64 size, uint256 budget);
    event BountyChanged(uint64 indexed id, Phase phase, uint32 revision);
    event BountyFunded(uint64 indexed id, address indexed contributor, uint256 amount);
    event BountyRefunded(uint64 indexed id, address indexed contributor, address recipient, uint256 amount);
    event SlotClaimed(uint64 indexed id, uint64 indexed claimId, uint64 indexed provider, uint128 rate, uint64 termEnd);
    event ClaimBound(uint64 indexed id, uint64 indexed claimId, uint64 indexed replicaId);
    event ClaimPaid(uint64 indexed id, uint64 indexed claimId, uint64 epochs, uint256 amount);
    event ClaimClosed(uint64 indexed id, uint64 indexed claimId, ClaimState state, uint256 burnt);
    event BondsWithdrawn(address indexed claimant, address recipient, uint256 amount);

    error BountyUnknown(uint64 id);
    error ClaimUnknown(uint64 claimId);
    error NotBountyFunder(address funder, address caller);
    /// @notice The call is not possible in this phase.
    error BountyInPhase(Phase phase);
    /// @notice The call is not possible for a claim in this state.
    error ClaimInState(ClaimState state);
    error BountyEnded(uint64 endEpoch);
    /// @notice The terms have changed since the contributor read them.
    error TermsChanged(uint32 revision);
    /// @notice A live claim has a higher rate, a later end or a higher slot than the present terms allow.
    error ClaimsExceedTerms(uint64 claimId);
    /// @notice A top-up must pay for a day of every slot at the maximum rate.
    error TopUpTooSmall(uint256 needed);
    /// @notice Others have contributed, so rates cannot rise, and the provider list can only be dropped. While there
    /// is a list, there can be no more slots and no later end.
    error TermsLockedByContributors();
    error SlotCountOutOfRange(uint256 most);
    /// @notice The base rate is above the maximum, or the maximum above 1 FIL.
    error RatesOutOfRange();
    error RenewLeadOutOfRange(uint64 least, uint64 most);
    error SeedUrlTooLong(uint256 most);
    error ProviderListTooLong(uint256 most);
    /// @notice A bid must offer 180 days. A commission must have its deadline within 14 days, and end after it.
    error TermOutOfRange();
    error ProviderNotAdmitted(uint64 provider);
    /// @param nextOpening The epoch at which the next slot opens, or zero if none will.
    error AllSlotsClaimed(uint64 nextOpening);
    /// @param renewsAt The epoch from which the provider may renew, or zero if its slot will not reopen.
    error ProviderHoldsSlot(uint64 renewsAt);
    /// @notice The provider has just let a claim lapse or given one up, and others get their turn.
    error ProviderResting(uint64 until);
    error RateBelowBid(uint128 rate);
    /// @notice The budget or the bounty's end leaves only this many epochs.
    error TermBelowBid(uint64 term);
    error StakeTooSmall(uint256 needed);
    error SealedTooLate(uint64 sealBy);
    /// @notice There is nothing left to give up. `clearSlot` closes the claim.
    error TermOver(uint64 termEnd);
    error ReplicaOfAnother(uint64 provider);
    error ReplicaNotLive(IReplicas.State state);
    error ReplicaEndsEarly(uint64 endEpoch, uint64 termEnd);
    error PieceNotInReplica();

    /// @notice Opens a bounty with the attached value as its budget, which may be nothing yet. IDs start at 1.
    function createBounty(Piece calldata piece, BountyTerms calldata terms) external payable returns (uint64 id);

    /// @notice Opens a bounty for one term with the one provider in `terms.providers`, claimed in its name at
    /// `terms.baseRate` until `terms.endEpoch`, with no bond. This is how a deal without a price is paid.
    /// @dev The value must cover the rate from now to the end. What is not earned comes back through `refund`.
    function commission(
        Piece calldata piece,
        BountyTerms calldata terms,
        uint64 sealBy
    ) external payable returns (uint64 id, uint64 claimId);

    /// @notice Adds to the budget, for a pro rata share of any refund. If that makes the shortest term affordable at the
    /// base rate or at the maximum, the climb of rates restarts.
    /// @param revision From `getBounty`, so that the terms cannot change under the contributor.
    /// @param despiteClaims Shares the cost of live claims even if they were made on more generous terms.
    function topUp(uint64 id, uint32 revision, bool despiteClaims) external payable;

    /// @notice Sets the terms for later claims, and restarts the climb of rates. Only for the funder.
    /// @dev Once others have contributed, slots open a day after this or `resume`, so the funder has no head start.
    function updateBounty(uint64 id, BountyTerms calldata terms) external;

    /// @notice Stops new claims until `resume`. Live ones run on. Only for the funder.
    function suspend(uint64 id) external;

    function resume(uint64 id) external;

    /// @notice Stops new claims for good, then refunds. Live claims run on. Only for the funder.
    function cancel(uint64 id, address payable recipient) external returns (uint256 amount);

    /// @notice Pays the caller its share of what is neither earned nor committed, once the bounty is cancelled, is
    /// past its end, or has had no copy for 90 days. Call it again when claims have closed.
    function refund(uint64 id, address payable recipient) external returns (uint256 amount);

    /// @notice Reserves the most urgent open slot for 7 days, against the attached stake. For those who act for the
    /// provider. Value beyond the stake can be taken back at once with `withdrawBonds`.
    /// @return claimId Also the market deal ID for Curio.
    /// @return claim Its rate and term.
    /// @return seedUrl Where the funder serves the piece.
    /// @return holders The providers that have copies.
    function claimDeal(
        uint64 id,
        Bid calldata bid
    ) external payable returns (uint64 claimId, Claim memory claim, string memory seedUrl, uint64[] memory holders);

    /// @notice Ties a live replica of the claim's provider to it. The replica must last to the end of the term.
    /// For the claimant, and those who act for the provider.
    /// @param location From `Replicas.probe`, or empty.
    /// @param proof Empty if the replica's piece is the bounty's.
    function publishDeal(
        uint64 claimId,
        uint64 replicaId,
        bytes calldata location,
        InclusionProof calldata proof
    ) external;

    /// @notice Gives a claim up, keeping what it has earned. The bond is burnt. For those who act for the provider.
    function terminateDeal(uint64 claimId) external;

    /// @notice Checks the claim's replica, pays what is proven, and closes the claim if it is over: unsealed past its
    /// deadline, dead, faulty and unproven for 14 days beyond a proof period, or at the end of its term. For anyone.
    function clearSlot(uint64 claimId, bytes calldata location) external returns (ClaimState);

    /// @notice The same for all of a bounty's claims, from the checks that `Replicas` has already. For anyone.
    function settle(uint64 id) external;

    /// @notice Pays out the caller's returned bonds and deposits.
    function withdrawBonds(address payable recipient) external returns (uint256 amount);

    function replicas() external view returns (IReplicas);

    function bountyCount() external view returns (uint64);

    function claimCount() external view returns (uint64);

    function bondsOf(address claimant) external view returns (uint256);

    function getBounty(uint64 id) external view returns (BountyView memory);

    function getClaim(uint64 claimId) external view returns (Claim memory);

    /// @notice Every slot that the bounty has or has had. A dead replica shows once its claim is cleared.
    function getSlots(uint64 id) external view returns (SlotView[] memory);

    /// @return count The slots that can be claimed now, if the budget allows.
    /// @return nextOpening The epoch at which the next of the others opens, or zero.
    function openSlots(uint64 id) external view returns (uint8 count, uint64 nextOpening);

    /// @notice The epoch until which the budget keeps every slot filled, if all later claims get the maximum rate, and
    /// if they all get the base rate. It takes no account of the bounty's end.
    function runway(uint64 id) external view returns (uint64 atMaxRate, uint64 atBaseRate);
}
