// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Addresses} from "../encoding/Addresses.sol";
import {Bitfield} from "../encoding/Bitfield.sol";
import {Reader} from "../encoding/Decode.sol";
import {Encode} from "../encoding/Encode.sol";
import {IPower, ISectorDeals} from "../miner/Interfaces.sol";
import {Exit, abortUnless} from "../runtime/Exit.sol";
import {NO_EPOCH, POWER, currentEpoch} from "../runtime/Network.sol";
import {Deal, Outcome} from "./Deals.sol";
import {MarketLedger} from "./MarketLedger.sol";

/// @notice What happens to a deal once it is published: activation, settlement and termination.
abstract contract MarketLifecycle is MarketLedger, ISectorDeals {
    function activate(uint64[] calldata ids, uint64 sector, int64 expiration, uint64 sectorSize) external {
        uint64 miner = _callingMiner();
        uint256 used;
        for (uint256 i = 0; i < ids.length; i++) {
            Deal storage deal = _liveDeal(ids[i]);
            abortUnless(deal.provider == miner, Exit.FORBIDDEN);
            abortUnless(currentEpoch() <= deal.start, Exit.DEAL_EXPIRED);
            abortUnless(deal.end <= expiration && deal.activated == NO_EPOCH, Exit.ILLEGAL_ARGUMENT);
            used += deal.pieceSize;
            (deal.activated, deal.sector) = (currentEpoch(), sector);
            _watch(deal, false);
        }
        abortUnless(used <= sectorSize, Exit.ILLEGAL_ARGUMENT);
    }

    function terminate(uint64[] calldata ids) external {
        _callingMiner();
        for (uint256 i = 0; i < ids.length; i++) {
            Deal storage deal = _catchUp(ids[i]);
            if (deal.id != 0 && currentEpoch() < deal.end) _apply(deal, deal.termination(currentEpoch()));
        }
    }

    /// @inheritdoc ISectorDeals
    function scheduleTermination(uint64[] calldata ids, int64 epoch) external {
        _callingMiner();
        for (uint256 i = 0; i < ids.length; i++) {
            Deal storage deal = _catchUp(ids[i]);
            if (deal.id == 0) continue;
            deal.doomed = epoch < deal.end ? epoch : NO_EPOCH;
            _watch(deal, deal.awaitsCron());
        }
    }

    function _settlePayments(Reader memory params) internal returns (bytes memory) {
        uint64[] memory ids = Bitfield.decode(params.byteString());
        params.finish();
        _requireWritable();

        uint256 settled;
        bytes memory failures;
        bytes memory summaries;
        for (uint256 i = 0; i < ids.length; i++) {
            (bool live, Outcome memory outcome) = _settle(_catchUp(ids[i]));
            if (live) {
                settled++;
                summaries = bytes.concat(
                    summaries,
                    Encode.pair(Encode.big(outcome.payment), Encode.boolean(outcome.closes))
                );
            } else {
                failures = bytes.concat(failures, Encode.pair(Encode.unsigned(i), Encode.unsigned(Exit.DEAL_EXPIRED)));
            }
        }
        failures = bytes.concat(Encode.array(ids.length - settled), failures);
        summaries = bytes.concat(Encode.array(settled), summaries);
        return Encode.pair(Encode.pair(Encode.unsigned(settled), failures), summaries);
    }

    function _settle(Deal storage deal) private returns (bool live, Outcome memory outcome) {
        if (deal.id == 0) return (false, outcome);
        if (deal.activated == NO_EPOCH) {
            live = currentEpoch() < deal.start;
            if (!live) _apply(deal, deal.termination(deal.start));
            return (live, outcome);
        }
        if (currentEpoch() <= deal.firstCronVisit()) deal.paidByCron = true;
        outcome = deal.settlement(currentEpoch());
        _apply(deal, outcome);
        return (true, outcome);
    }

    function _callingMiner() private view returns (uint64 id) {
        id = Addresses.idOf(msg.sender);
        abortUnless(IPower(POWER).isMiner(id), Exit.FORBIDDEN);
    }
}
