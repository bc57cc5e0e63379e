// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Exit, abortUnless} from "../runtime/Exit.sol";
import {BURNT_FUNDS} from "../runtime/Network.sol";
import {Runtime} from "../runtime/Runtime.sol";
import {Deal, Outcome} from "./Deals.sol";
import {IdSet} from "./IdSet.sol";

/// @notice The market's state: escrow and deals.
/// @dev No cron runs. Reads add in what it would have done, and writes first carry that out.
abstract contract MarketLedger {
    /// @param balance Includes what is locked.
    struct Escrow {
        uint256 balance;
        uint256 locked;
        IdSet awaitingCron;
    }

    mapping(uint64 actor => Escrow) internal _escrow;
    mapping(uint64 id => Deal) internal _deals;
    mapping(bytes32 proposalHash => bool) internal _pending;
    uint64 internal _lastDeal;
    IdSet private _participants;

    function balanceOf(uint64 actor) public view returns (uint256 balance, uint256 locked) {
        Escrow storage escrow = _escrow[actor];
        (balance, locked) = (escrow.balance, escrow.locked);
        for (uint256 i = escrow.awaitingCron.members.length; i > 0; i--) {
            Deal storage deal = _deals[escrow.awaitingCron.members[i - 1]];
            Outcome memory due = deal.overdue();
            if (due.epoch == 0) continue;
            if (deal.client == actor) (balance, locked) = (balance - due.payment, locked - due.payment - due.refund);
            if (deal.provider == actor) {
                (balance, locked) = (balance + due.payment - due.burnt, locked - due.released - due.burnt);
            }
        }
    }

    /// @notice Every actor that ever had escrow.
    function participants() external view returns (uint64[] memory) {
        return _participants.members;
    }

    function _deposit(uint64 actor, uint256 amount) internal {
        _escrow[actor].balance += amount;
        _participants.add(actor);
    }

    /// @dev Carries out cron's work on the actor's deals, and returns what it may then spend.
    function _unlocked(uint64 actor) internal returns (uint256) {
        Escrow storage escrow = _escrow[actor];
        // Backwards, since closing a deal moves the last one into its place.
        for (uint256 i = escrow.awaitingCron.members.length; i > 0; i--) _catchUp(escrow.awaitingCron.members[i - 1]);
        return escrow.balance - escrow.locked;
    }

    /// @dev Carries out cron's work on one deal, which may be gone afterwards.
    function _catchUp(uint64 id) internal returns (Deal storage deal) {
        deal = _deals[id];
        if (deal.id == 0) return deal;
        Outcome memory due = deal.overdue();
        if (due.epoch != 0) _apply(deal, due);
    }

    function _apply(Deal storage deal, Outcome memory outcome) internal {
        Escrow storage client = _escrow[deal.client];
        Escrow storage provider = _escrow[deal.provider];
        client.balance -= outcome.payment;
        client.locked -= outcome.payment + outcome.refund;
        provider.balance = provider.balance + outcome.payment - outcome.burnt;
        provider.locked -= outcome.released + outcome.burnt;

        delete _pending[deal.proposalHash];
        deal.proposalHash = 0;
        deal.updated = outcome.epoch;
        _watch(deal, !outcome.closes && deal.awaitsCron());
        if (outcome.closes) deal.id = 0;

        if (outcome.burnt == 0) return;
        (bool burnt, ) = BURNT_FUNDS.call{value: outcome.burnt}("");
        abortUnless(burnt, Exit.ILLEGAL_STATE);
    }

    function _watch(Deal storage deal, bool awaitsCron) internal {
        if (awaitsCron) {
            _escrow[deal.client].awaitingCron.add(deal.id);
            _escrow[deal.provider].awaitingCron.add(deal.id);
        } else {
            _escrow[deal.client].awaitingCron.remove(deal.id);
            _escrow[deal.provider].awaitingCron.remove(deal.id);
        }
    }

    function _requireWritable() internal {
        abortUnless(!Runtime.isReadOnly(), Exit.READ_ONLY);
    }

    function _liveDeal(uint64 id) internal view returns (Deal storage deal) {
        abortUnless(id <= _lastDeal, Exit.NOT_FOUND);
        deal = _deals[id];
        abortUnless(deal.id != 0 && !deal.overdue().closes, Exit.DEAL_EXPIRED);
    }
}
