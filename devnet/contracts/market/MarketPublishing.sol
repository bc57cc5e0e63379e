// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Addresses} from "../encoding/Addresses.sol";
import {Bitfield} from "../encoding/Bitfield.sol";
import {Reader} from "../encoding/Decode.sol";
import {Encode} from "../encoding/Encode.sol";
import {IMiner, IPower} from "../miner/Interfaces.sol";
import {Exit, abortUnless} from "../runtime/Exit.sol";
import {Methods} from "../runtime/Methods.sol";
import {CBOR_CODEC, NO_EPOCH, POWER, REGISTRY} from "../runtime/Network.sol";
import {IRegistry, Message, Reply, Runtime} from "../runtime/Runtime.sol";
import {Deal} from "./Deals.sol";
import {MarketLedger} from "./MarketLedger.sol";
import {Proposal, Proposals} from "./Proposals.sol";

/// @notice PublishStorageDeals. Every client is asked before any is notified.
abstract contract MarketPublishing is MarketLedger {
    /// @param position The deal's place in the batch.
    event DealPublished(uint64 indexed id, uint64 position);

    function _publish(Reader memory params) internal returns (bytes memory) {
        params.tuple(1);
        Proposal[] memory batch = new Proposal[](params.array());
        for (uint256 i = 0; i < batch.length; i++) batch[i] = Proposals.read(params);
        params.finish();
        abortUnless(batch.length > 0, Exit.ILLEGAL_ARGUMENT);
        uint64 provider = _publishingMiner(batch[0].provider);

        bool[] memory valid = new bool[](batch.length);
        for (uint256 i = 0; i < batch.length; i++) valid[i] = _isAuthentic(batch[i]) && batch[i].isWithinBounds();

        uint64 firstId = _lastDeal + 1;
        uint64[] memory positions = new uint64[](batch.length);
        uint256 count;
        for (uint64 i = 0; i < batch.length; i++) if (valid[i] && _admit(batch[i], provider)) positions[count++] = i;
        abortUnless(count > 0, Exit.ILLEGAL_ARGUMENT);
        assembly ("memory-safe") {
            mstore(positions, count)
        }

        bytes memory ids = Encode.array(count);
        for (uint64 i = 0; i < count; i++) {
            _notify(batch[positions[i]], firstId + i);
            emit DealPublished(firstId + i, positions[i]);
            ids = bytes.concat(ids, Encode.unsigned(firstId + i));
        }
        return Encode.pair(ids, Encode.byteString(Bitfield.encode(positions)));
    }

    function _publishingMiner(bytes memory provider) private view returns (uint64 id) {
        (bool exists, ) = IRegistry(REGISTRY).locate(provider, msg.sender);
        abortUnless(exists, Exit.NOT_FOUND);
        id = Addresses.derivedId(provider);
        abortUnless(IPower(POWER).isMiner(id), Exit.ILLEGAL_ARGUMENT);
        abortUnless(IMiner(Addresses.masked(id)).isControlledBy(Addresses.idOf(msg.sender)), Exit.FORBIDDEN);
    }

    function _isAuthentic(Proposal memory proposal) private returns (bool) {
        bytes memory params = Encode.pair(Encode.byteString(proposal.signature), Encode.byteString(proposal.encode()));
        Reply memory reply = _tell(proposal.client, Methods.AUTHENTICATE_MESSAGE, params);
        return reply.exit == 0 && reply.data.length == 1 && reply.data[0] == 0xf5;
    }

    function _notify(Proposal memory proposal, uint64 id) private {
        bytes memory params = Encode.pair(Encode.byteString(proposal.encode()), Encode.unsigned(id));
        abortUnless(_tell(proposal.client, Methods.MARKET_NOTIFY_DEAL, params).exit == 0, Exit.ILLEGAL_ARGUMENT);
    }

    function _tell(bytes memory client, uint64 method, bytes memory params) private returns (Reply memory reply) {
        reply = Runtime.send(Message(client, method, 0, method == Methods.AUTHENTICATE_MESSAGE, CBOR_CODEC, params));
        // The real market sets no gas limit on its sends, so it runs out together with the client.
        if (reply.exit == int32(Exit.OUT_OF_GAS)) Runtime.runOutOfGas();
    }

    /// @dev Locks the deal's funds at once, which makes later deals of the batch count against the running total.
    function _admit(Proposal memory proposal, uint64 provider) private returns (bool) {
        if (Addresses.derivedId(proposal.provider) != provider) return false;
        _requireWritable();
        uint64 client = Addresses.derivedId(proposal.client);
        uint256 collateral = uint256(proposal.providerCollateral);
        if (_unlocked(client) < proposal.clientLockup() || _unlocked(provider) < collateral) return false;

        IRegistry(REGISTRY).remember(proposal.client);
        proposal.client = Addresses.fromId(client);
        bytes32 proposalHash = keccak256(proposal.encode());
        if (_pending[proposalHash]) return false;

        _pending[proposalHash] = true;
        _escrow[client].locked += proposal.clientLockup();
        _escrow[provider].locked += collateral;

        Deal storage deal = _deals[++_lastDeal];
        (deal.id, deal.client, deal.provider, deal.proposalHash) = (_lastDeal, client, provider, proposalHash);
        (deal.start, deal.end) = (proposal.start, proposal.end);
        (deal.activated, deal.updated, deal.doomed) = (NO_EPOCH, NO_EPOCH, NO_EPOCH);
        (deal.pieceSize, deal.verified) = (proposal.pieceSize, proposal.verified);
        deal.pieceCid = proposal.pieceCid;
        deal.label = proposal.label;
        deal.price = uint128(uint256(proposal.price));
        deal.providerCollateral = uint128(collateral);
        deal.clientCollateral = uint128(uint256(proposal.clientCollateral));
        _watch(deal, true);
        return true;
    }
}
