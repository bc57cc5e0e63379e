// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Addresses} from "./encoding/Addresses.sol";
import {Reader} from "./encoding/Decode.sol";
import {Encode} from "./encoding/Encode.sol";
import {Deal} from "./market/Deals.sol";
import {MarketLifecycle} from "./market/MarketLifecycle.sol";
import {MarketPublishing} from "./market/MarketPublishing.sol";
import {Proposals} from "./market/Proposals.sol";
import {IMiner, IPower, MinerInfo} from "./miner/Interfaces.sol";
import {BuiltinActor} from "./runtime/BuiltinActor.sol";
import {Abort, Exit, abortUnless} from "./runtime/Exit.sol";
import {Methods} from "./runtime/Methods.sol";
import {NO_EPOCH, POWER, REGISTRY} from "./runtime/Network.sol";
import {IRegistry, Message, Runtime} from "./runtime/Runtime.sol";

/// @notice The storage market actor (f05).
contract MarketActor is BuiltinActor, MarketPublishing, MarketLifecycle {
    /// @notice A deal as a node reads it from the state tree.
    function dealOf(uint64 id) external view returns (Deal memory deal) {
        deal = _liveDeal(id);
        int64 cronVisit = _deals[id].overdue().epoch;
        if (cronVisit != 0) deal.updated = cronVisit;
    }

    function providerCollateralBounds(uint64 pieceSize) external pure returns (uint256 min, uint256 max) {
        return (Proposals.minProviderCollateral(pieceSize), uint256(Proposals.TOTAL_SUPPLY));
    }

    function _dispatch(uint64 method, Reader memory params) internal override returns (bytes memory) {
        if (method == Methods.ADD_BALANCE) return _addBalance(_onlyAddress(params));
        if (method == Methods.WITHDRAW_BALANCE) return _withdrawBalance(params);
        if (method == Methods.GET_BALANCE) return _getBalance(_onlyAddress(params));
        if (method == Methods.PUBLISH_STORAGE_DEALS) return _publish(params);
        if (method == Methods.SETTLE_DEAL_PAYMENTS) return _settlePayments(params);
        return _getDealField(method, params);
    }

    function _addBalance(bytes memory party) private returns (bytes memory nothing) {
        abortUnless(msg.value > 0, Exit.ILLEGAL_ARGUMENT);
        _deposit(_existingActor(party), msg.value);
        IRegistry(REGISTRY).remember(party);
        return nothing;
    }

    function _withdrawBalance(Reader memory params) private returns (bytes memory) {
        params.tuple(2);
        bytes memory party = params.filecoinAddress();
        int256 asked = params.big();
        params.finish();
        abortUnless(asked >= 0, Exit.ILLEGAL_ARGUMENT);

        uint64 id = _existingActor(party);
        uint64 caller = Addresses.idOf(msg.sender);
        if (IPower(POWER).isMiner(id)) {
            MinerInfo memory miner = IMiner(Addresses.masked(id)).info();
            abortUnless(caller == miner.owner || caller == miner.worker, Exit.FORBIDDEN);
            party = Addresses.fromId(miner.owner);
        } else {
            abortUnless(caller == id, Exit.FORBIDDEN);
        }

        _requireWritable();
        uint256 amount = _unlocked(id);
        if (amount > uint256(asked)) amount = uint256(asked);
        _escrow[id].balance -= amount;
        if (amount > 0) {
            abortUnless(Runtime.send(Message(party, Methods.SEND, amount, false, 0, "")).exit == 0, Exit.ILLEGAL_STATE);
        }
        return Encode.big(amount);
    }

    function _getBalance(bytes memory party) private view returns (bytes memory) {
        (bool found, uint64 id) = IRegistry(REGISTRY).resolve(party);
        abortUnless(found, Exit.ILLEGAL_ARGUMENT);
        (uint256 balance, uint256 locked) = balanceOf(id);
        return Encode.pair(Encode.big(balance), Encode.big(locked));
    }

    function _getDealField(uint64 method, Reader memory params) private view returns (bytes memory) {
        if (method == Methods.GET_DEAL_CLIENT) return Encode.unsigned(_deal(params).client);
        if (method == Methods.GET_DEAL_PROVIDER) return Encode.unsigned(_deal(params).provider);
        if (method == Methods.GET_DEAL_LABEL) return _deal(params).label;
        if (method == Methods.GET_DEAL_VERIFIED) return Encode.boolean(_deal(params).verified);
        if (method == Methods.GET_DEAL_TOTAL_PRICE) return Encode.big(_deal(params).totalPrice());
        if (method == Methods.GET_DEAL_CLIENT_COLLATERAL) return Encode.big(_deal(params).clientCollateral);
        if (method == Methods.GET_DEAL_PROVIDER_COLLATERAL) return Encode.big(_deal(params).providerCollateral);
        if (method == Methods.GET_DEAL_ACTIVATION) {
            return Encode.pair(Encode.signed(_deal(params).activated), Encode.signed(NO_EPOCH));
        }
        if (method == Methods.GET_DEAL_DATA_COMMITMENT) {
            Deal storage deal = _deal(params);
            return Encode.pair(Encode.cid(deal.pieceCid), Encode.unsigned(deal.pieceSize));
        }
        if (method == Methods.GET_DEAL_TERM) {
            Deal storage deal = _deal(params);
            return Encode.pair(Encode.signed(deal.start), Encode.signed(deal.end - deal.start));
        }
        if (method == Methods.GET_DEAL_SECTOR) {
            Deal storage deal = _deal(params);
            abortUnless(deal.activated != NO_EPOCH, Exit.DEAL_NOT_ACTIVATED);
            return Encode.unsigned(deal.sector);
        }
        revert Abort(Exit.UNHANDLED_METHOD);
    }

    function _deal(Reader memory params) private view returns (Deal storage) {
        return _liveDeal(_onlyNumber(params));
    }

    function _existingActor(bytes memory party) private view returns (uint64) {
        (bool exists, ) = IRegistry(REGISTRY).locate(party, msg.sender);
        abortUnless(exists, Exit.ILLEGAL_ARGUMENT);
        return Addresses.derivedId(party);
    }
}
