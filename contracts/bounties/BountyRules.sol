// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {BountyTerms, IReplicaBounties} from "../interfaces/IReplicaBounties.sol";
import {Cids} from "../proofs/Cids.sol";

/// @notice The bounds on a bounty's terms, and the figures that follow from terms alone.
library BountyRules {
    uint64 internal constant DAY = 2880;
    uint64 internal constant CLAIM_WINDOW = 7 * DAY;
    uint64 internal constant LONGEST_COMMISSION_WINDOW = 14 * DAY;
    /// @dev Beyond a proof period.
    uint64 internal constant FAULT_GRACE = 14 * DAY;
    /// @dev No budget is claimed for less, unless the bounty ends sooner.
    uint64 internal constant SHORTEST_TERM = 30 * DAY;
    uint64 internal constant NOTICE = DAY;
    uint64 internal constant LONGEST_STALL = 90 * DAY;

    uint64 private constant CLIMB = 14 * DAY;
    /// @dev Twice the claim window, so that one lapse leaves time for another claim.
    uint64 private constant SHORTEST_LEAD = 14 * DAY;
    uint64 private constant DEFAULT_LEAD = 30 * DAY;
    uint64 private constant LONGEST_LEAD = 90 * DAY;
    uint128 private constant LEAST_BOND = 0.01 ether;
    uint64 private constant BOND_EPOCHS = 30 * DAY;
    uint128 private constant HIGHEST_RATE = 1 ether;
    uint256 private constant MAX_SLOTS = 16;
    uint256 private constant MAX_PROVIDERS = 32;
    uint256 private constant MAX_URL_LENGTH = 256;

    /// @notice Checks `terms`, and stores them with their defaults filled in.
    function set(BountyTerms storage stored, BountyTerms memory terms) internal {
        Cids.requireWellFormed(terms.payloadCid);
        if (bytes(terms.seedUrl).length > MAX_URL_LENGTH) revert IReplicaBounties.SeedUrlTooLong(MAX_URL_LENGTH);
        if (terms.replicas == 0 || terms.replicas > MAX_SLOTS) revert IReplicaBounties.SlotCountOutOfRange(MAX_SLOTS);
        if (hasEnded(terms.endEpoch)) revert IReplicaBounties.BountyEnded(terms.endEpoch);
        if (terms.renewLead == 0) terms.renewLead = DEFAULT_LEAD;
        if (terms.renewLead < SHORTEST_LEAD || terms.renewLead > LONGEST_LEAD) {
            revert IReplicaBounties.RenewLeadOutOfRange(SHORTEST_LEAD, LONGEST_LEAD);
        }
        if (terms.baseRate > terms.maxRate || terms.maxRate > HIGHEST_RATE) revert IReplicaBounties.RatesOutOfRange();
        if (terms.providers.length > MAX_PROVIDERS) revert IReplicaBounties.ProviderListTooLong(MAX_PROVIDERS);

        stored.payloadCid = terms.payloadCid;
        stored.seedUrl = terms.seedUrl;
        stored.replicas = terms.replicas;
        stored.endEpoch = terms.endEpoch;
        stored.renewLead = terms.renewLead;
        stored.baseRate = terms.baseRate;
        stored.maxRate = terms.maxRate;
        stored.verified = terms.verified;
        stored.providers = terms.providers;
    }

    /// @notice Refuses a change by which a funder could steer others' money to a miner of its own.
    function requireNoSteering(BountyTerms storage terms, BountyTerms memory changed) internal view {
        bool steers = changed.baseRate > terms.baseRate || changed.maxRate > terms.maxRate;
        if (changed.providers.length > 0) {
            uint64[] memory listed = terms.providers;
            steers = steers || keccak256(abi.encode(changed.providers)) != keccak256(abi.encode(listed));
            // Nobody else could compete for more slots or more time.
            bool endsLater = terms.endEpoch != 0 && (changed.endEpoch == 0 || changed.endEpoch > terms.endEpoch);
            steers = steers || endsLater || changed.replicas > terms.replicas;
        }
        if (steers) revert IReplicaBounties.TermsLockedByContributors();
    }

    function hasEnded(uint64 endEpoch) internal view returns (bool) {
        return endEpoch != 0 && block.number >= endEpoch;
    }

    function admits(BountyTerms storage terms, uint64 provider) internal view returns (bool) {
        for (uint256 i = 0; i < terms.providers.length; ++i) if (terms.providers[i] == provider) return true;
        return terms.providers.length == 0;
    }

    /// @notice The rate of a slot that has stood unclaimed for so many epochs.
    function rateAfter(BountyTerms storage terms, uint256 epochs) internal view returns (uint128) {
        if (epochs >= CLIMB) return terms.maxRate;
        return terms.baseRate + uint128(((terms.maxRate - terms.baseRate) * epochs) / CLIMB);
    }

    function bond(BountyTerms storage terms) internal view returns (uint128) {
        return LEAST_BOND + terms.maxRate * BOND_EPOCHS;
    }
}
