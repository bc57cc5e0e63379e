// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {EPOCHS_PER_DAY, NO_EPOCH, alignUp, currentEpoch} from "../runtime/Network.sol";

/// @param id Zero once the deal is deleted.
/// @param doomed When the deal's faulty sector will die, or -1.
/// @param paidByCron Cron adopts a deal that someone settled before its first visit, and settles it every 30 days.
struct Deal {
    uint64 id;
    int64 start;
    int64 end;
    int64 activated;
    int64 updated;
    int64 doomed;
    bool paidByCron;
    bool verified;
    uint64 sector;
    uint64 client;
    uint64 provider;
    uint64 pieceSize;
    uint128 price;
    uint128 providerCollateral;
    uint128 clientCollateral;
    bytes32 proposalHash;
    bytes pieceCid;
    bytes label;
}

/// @notice What a settlement, termination or time-out does to a deal and to its parties' escrow.
/// @param epoch When it happens; zero if nothing does.
/// @param refund Unlocked for the client.
/// @param released Unlocked for the provider.
/// @param burnt Taken from the provider.
struct Outcome {
    int64 epoch;
    bool closes;
    uint256 payment;
    uint256 refund;
    uint256 released;
    uint256 burnt;
}

using Deals for Deal global;

/// @notice The market's money rules, as calculations that change nothing.
library Deals {
    int64 private constant CRON_INTERVAL = 30 * EPOCHS_PER_DAY;

    function settlement(Deal storage self, int64 epoch) internal view returns (Outcome memory outcome) {
        outcome.epoch = epoch;
        outcome.payment = _price(self, self.updated, epoch);
        if (epoch < self.end) return outcome;
        outcome.closes = true;
        outcome.refund = self.clientCollateral;
        outcome.released = self.providerCollateral;
    }

    /// @notice Ends the deal before its term. A time-out is a termination at the start epoch.
    function termination(Deal storage self, int64 epoch) internal view returns (Outcome memory outcome) {
        outcome = settlement(self, epoch);
        outcome.closes = true;
        outcome.refund = _price(self, epoch, self.end) + self.clientCollateral;
        outcome.burnt = self.providerCollateral;
    }

    /// @notice What cron, which runs at the end of each epoch, would have done to the deal by now.
    function overdue(Deal storage self) internal view returns (Outcome memory nothing) {
        int64 lastCron = currentEpoch() - 1;
        int64 visit = firstCronVisit(self);
        if (self.activated == NO_EPOCH) return visit <= lastCron ? termination(self, self.start) : nothing;
        if (self.doomed != NO_EPOCH && self.doomed <= lastCron) return termination(self, self.doomed);
        if (!self.paidByCron || visit > lastCron) return nothing;
        visit = lastCron - ((lastCron - visit) % CRON_INTERVAL);
        if (visit > self.updated) return settlement(self, visit);
    }

    /// @notice Whether `overdue` can ever find something to do.
    function awaitsCron(Deal storage self) internal view returns (bool) {
        return self.activated == NO_EPOCH || self.doomed != NO_EPOCH || self.paidByCron;
    }

    function firstCronVisit(Deal storage self) internal view returns (int64) {
        return alignUp(self.start, CRON_INTERVAL, int64(self.id));
    }

    function totalPrice(Deal storage self) internal view returns (uint256) {
        return _price(self, self.start, self.end);
    }

    function _price(Deal storage self, int64 from, int64 to) private view returns (uint256) {
        if (from < self.start) from = self.start;
        if (to > self.end) to = self.end;
        return to > from ? uint256(self.price) * uint64(to - from) : 0;
    }
}
