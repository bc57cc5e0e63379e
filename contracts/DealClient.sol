// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {DealEscrow} from "./deals/DealEscrow.sol";
import {DealTerms} from "./deals/DealTerms.sol";
import {DealProposal, DealProposals} from "./fevm/DealProposal.sol";
import {FilAddress} from "./fevm/FilAddress.sol";
import {Market} from "./fevm/Market.sol";
import {IDealClient, IVaultCallbacks} from "./interfaces/IDealClient.sol";
import {DealRequest, ExtraParamsV1, IStarterDealClient} from "./interfaces/IStarterDealClient.sol";

/// @title DealClient
/// @notice Lets the market publish exactly the deals that funders have asked for.
contract DealClient is DealEscrow, IVaultCallbacks {
    using DealTerms for DealRequest;

    /// @param taken Slots whose deal has not ended. While the request is not closed, the others reserve escrow.
    struct Request {
        address funder;
        uint8 replicas;
        uint8 taken;
        bool closed;
        uint64 index;
        DealRequest deal;
        uint64[] providers;
        Slot[] slots;
    }

    uint64 private constant ANY_PROVIDER = 0;

    bytes32[] private _ids;
    mapping(bytes32 id => Request) private _requests;
    /// @dev Boost's signature is a constant, so a proposal can find its request only by its own fields.
    mapping(bytes32 terms => mapping(uint64 provider => bytes32 id)) private _byTerms;
    mapping(bytes pieceCid => address) private _firstFunder;
    mapping(bytes pieceCid => mapping(address funder => bytes32 id)) private _latest;

    /// @inheritdoc IStarterDealClient
    function makeDealProposal(DealRequest calldata deal) external payable returns (bytes32) {
        return _propose(deal, 1, new uint64[](0));
    }

    /// @inheritdoc IDealClient
    function proposeDeals(
        DealRequest calldata deal,
        uint8 replicas,
        uint64[] calldata providers
    ) external payable returns (bytes32) {
        return _propose(deal, replicas, providers);
    }

    /// @inheritdoc IDealClient
    function cancel(bytes32 id) external {
        Request storage request = _existing(id);
        if (msg.sender != request.funder) revert NotFunder(request.funder, msg.sender);
        _close(id, request, false);
    }

    /// @inheritdoc IDealClient
    function settle(bytes32 id) external {
        Request storage request = _existing(id);
        // Also slots already marked ended: the market unlocks nothing until their deals are settled.
        for (uint256 i = 0; i < request.slots.length; ++i) Market.settle(request.slots[i].dealId);
        refresh(id);
    }

    /// @inheritdoc IStarterDealClient
    function updateActivationStatus(bytes calldata pieceCid) external {
        refresh(_idForPiece(pieceCid));
    }

    /// @inheritdoc IDealClient
    function refresh(bytes32 id) public {
        Request storage request = _existing(id);
        bool started = _hasStarted(request);
        if (started) _close(id, request, true);
        for (uint256 i = 0; i < request.slots.length; ++i) {
            Slot storage slot = request.slots[i];
            if (slot.status == Status.DealTerminated) continue;
            (Market.Standing standing, ) = Market.standingOf(slot.dealId);
            if (standing == Market.Standing.Sealed && int256(block.number) < request.deal.end_epoch) {
                if (slot.status == Status.DealActivated) continue;
                slot.status = Status.DealActivated;
                emit DealActivated(id, slot.dealId);
            } else if (standing != Market.Standing.Published || started) {
                emit DealEnded(
                    id,
                    slot.dealId,
                    standing == Market.Standing.Sealed || slot.status == Status.DealActivated
                );
                slot.status = Status.DealTerminated;
                --request.taken;
                // Before the start, the market has handed the whole cost back.
                if (!request.closed) _reserve(request.funder, request.deal.cost());
            }
        }
    }

    /// @inheritdoc IVaultCallbacks
    function authenticateDeal(address funder, bytes calldata proposal) external view {
        _admit(funder, proposal);
    }

    /// @inheritdoc IVaultCallbacks
    function recordDeal(address funder, bytes calldata proposal, uint64 dealId) external {
        // The market authenticates a whole batch before it notifies, so two deals can have passed for one slot.
        (bytes32 id, uint64 provider) = _admit(funder, proposal);
        Request storage request = _requests[id];
        uint256 free = 0;
        while (free < request.slots.length && request.slots[free].status != Status.DealTerminated) ++free;
        if (free == request.slots.length) request.slots.push();
        request.slots[free] = Slot(dealId, provider, Status.DealPublished);
        ++request.taken;
        _release(funder, request.deal.cost());
        emit DealPublished(id, dealId, provider);
    }

    /// @inheritdoc IVaultCallbacks
    function recordDataCap(address funder) external {
        _requireVault(funder);
        emit ReceivedDataCap("DataCap Received!");
    }

    /// @inheritdoc IStarterDealClient
    function getDealProposal(bytes32 id) external view returns (bytes memory) {
        Request storage request = _existing(id);
        return DealProposals.encode(DealTerms.toProposal(request.deal, vaultOf(request.funder)));
    }

    /// @inheritdoc IStarterDealClient
    function getExtraParams(bytes32 id) external view returns (bytes memory) {
        return DealTerms.encodeExtraParams(_existing(id).deal.extra_params);
    }

    /// @inheritdoc IDealClient
    function getDealRequest(bytes32 id) public view returns (DealRequest memory) {
        return _existing(id).deal;
    }

    /// @inheritdoc IDealClient
    function getRequestStatus(bytes32 id) external view returns (RequestStatus memory) {
        Request storage request = _existing(id);
        return
            RequestStatus(
                request.funder,
                request.replicas,
                _openSlots(request),
                request.closed,
                request.providers,
                request.slots
            );
    }

    /// @inheritdoc IStarterDealClient
    function dealsLength() external view returns (uint256) {
        return _ids.length;
    }

    /// @inheritdoc IStarterDealClient
    function getDealByIndex(uint256 index) external view returns (DealRequest memory) {
        return getDealRequest(_ids[index]);
    }

    /// @inheritdoc IDealClient
    function requestIdAt(uint256 index) external view returns (bytes32) {
        return _ids[index];
    }

    /// @inheritdoc IStarterDealClient
    function getProposalIdSet(bytes calldata pieceCid) external view returns (RequestId memory set) {
        (set.requestId, set.valid) = pieceRequests(pieceCid);
    }

    /// @inheritdoc IStarterDealClient
    function getProviderSet(bytes calldata pieceCid) external view returns (ProviderSet memory set) {
        (set.provider, set.valid) = pieceProviders(pieceCid);
    }

    /// @inheritdoc IStarterDealClient
    function pieceProviders(bytes calldata pieceCid) public view returns (bytes memory provider, bool valid) {
        uint64 id = _furthestSlot(pieceCid).provider;
        if (id != 0) return (FilAddress.fromId(id), true);
    }

    /// @inheritdoc IStarterDealClient
    function pieceRequests(bytes calldata pieceCid) public view returns (bytes32 id, bool valid) {
        id = _idForPiece(pieceCid);
        valid = id != 0;
    }

    /// @inheritdoc IStarterDealClient
    function dealRequestIdx(bytes32 id) external view returns (uint256 idx, bool valid) {
        return (_requests[id].index, _requests[id].funder != address(0));
    }

    /// @inheritdoc IStarterDealClient
    function dealRequests(
        uint256 index
    )
        external
        view
        returns (
            bytes memory,
            uint64,
            bool,
            string memory,
            int64,
            int64,
            uint256,
            uint256,
            uint256,
            uint64,
            ExtraParamsV1 memory
        )
    {
        // Eleven values do not fit the stack. A struct's encoding is that of its fields, after one word of offset.
        bytes memory encoded = abi.encode(getDealRequest(_ids[index]));
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            return(add(encoded, 64), sub(mload(encoded), 32))
        }
    }

    /// @inheritdoc IStarterDealClient
    function pieceDeals(bytes calldata pieceCid) external view returns (uint64) {
        return _furthestSlot(pieceCid).dealId;
    }

    /// @inheritdoc IStarterDealClient
    function pieceStatus(bytes calldata pieceCid) external view returns (Status) {
        return _furthestSlot(pieceCid).status;
    }

    /// @inheritdoc IDealClient
    function requestId(
        address funder,
        DealRequest memory deal,
        uint8 replicas,
        uint64[] memory providers
    ) public pure returns (bytes32) {
        return keccak256(abi.encode(funder, deal, replicas, providers));
    }

    function _propose(
        DealRequest calldata deal,
        uint8 replicas,
        uint64[] memory providers
    ) private returns (bytes32 id) {
        DealRequest memory terms = deal;
        terms.validate(replicas, providers);
        id = requestId(msg.sender, terms, replicas, providers);
        Request storage request = _requests[id];
        if (request.funder != address(0)) revert DealRequestExists(id);
        request.funder = msg.sender;
        request.replicas = replicas;
        request.deal = terms;
        request.providers = providers;
        request.index = uint64(_ids.length);
        _ids.push(id);

        bytes32 key = _termsKey(terms.toProposal(vaultOf(msg.sender)));
        if (providers.length == 0) _register(key, ANY_PROVIDER, id);
        for (uint256 i = 0; i < providers.length; ++i) _register(key, providers[i], id);
        if (_firstFunder[terms.piece_cid] == address(0)) _firstFunder[terms.piece_cid] = msg.sender;
        _latest[terms.piece_cid][msg.sender] = id;

        _depositAndReserve(request.deal.cost() * replicas);
        emit DealProposalCreate(id, terms.piece_size, terms.verified_deal, terms.storage_price_per_epoch);
    }

    function _register(bytes32 key, uint64 provider, bytes32 id) private {
        bytes32 other = _byTerms[key][provider];
        if (other == id) revert DealTerms.InvalidProviderList();
        if (_isOpen(_requests[other])) revert DealRequestExists(other);
        _byTerms[key][provider] = id;
    }

    function _close(bytes32 id, Request storage request, bool expired) private {
        if (request.closed) return;
        request.closed = true;
        _release(request.funder, request.deal.cost() * (request.replicas - request.taken));
        emit DealRequestClosed(id, expired);
    }

    /// @dev Finds the request that has a slot for this proposal, or reverts with the reason why none has.
    function _admit(address funder, bytes calldata encoded) private view returns (bytes32 id, uint64 provider) {
        _requireVault(funder);
        // Addresses come as submitted at authentication and as IDs at notification, so they are compared as IDs.
        DealProposal memory proposal = DealProposals.decode(encoded);
        provider = FilAddress.resolve(proposal.provider);
        bytes memory vault = FilAddress.delegated(msg.sender);
        if (FilAddress.resolve(proposal.client) != FilAddress.resolve(vault)) revert ProposalNotRequested();
        proposal.client = vault;
        proposal.provider = FilAddress.fromId(ANY_PROVIDER);

        mapping(uint64 provider => bytes32 id) storage matching = _byTerms[_termsKey(proposal)];
        id = matching[provider];
        // A request that names the provider comes first, unless only the one for any provider has room.
        bytes32 forAny = matching[ANY_PROVIDER];
        if (id == 0 || (_openSlots(_requests[id]) == 0 && _openSlots(_requests[forAny]) > 0)) id = forAny;
        if (id == 0) revert ProposalNotRequested();

        Request storage request = _requests[id];
        if (!_isOpen(request)) revert DealRequestNotOpen(id);
        for (uint256 i = 0; i < request.slots.length; ++i) {
            Slot storage slot = request.slots[i];
            if (slot.provider == provider && slot.status != Status.DealTerminated) revert ProviderHasSlot(id, provider);
        }
        if (request.taken == request.replicas) revert AllSlotsTaken(id);
    }

    function _furthestSlot(bytes calldata pieceCid) private view returns (Slot memory furthest) {
        Request storage request = _requests[_idForPiece(pieceCid)];
        if (request.funder == address(0)) return furthest;
        furthest.status = _isOpen(request) ? Status.RequestSubmitted : Status.DealTerminated;
        for (uint256 i = 0; i < request.slots.length; ++i) {
            Slot storage slot = request.slots[i];
            if (slot.status == Status.DealActivated) return slot;
            if (slot.status == Status.DealPublished || furthest.dealId == 0) furthest = slot;
        }
    }

    function _idForPiece(bytes calldata pieceCid) private view returns (bytes32 id) {
        id = _latest[pieceCid][msg.sender];
        if (id == 0) id = _latest[pieceCid][_firstFunder[pieceCid]];
    }

    function _openSlots(Request storage request) private view returns (uint8) {
        return _isOpen(request) ? request.replicas - request.taken : 0;
    }

    function _isOpen(Request storage request) private view returns (bool) {
        return request.funder != address(0) && !request.closed && !_hasStarted(request);
    }

    function _hasStarted(Request storage request) private view returns (bool) {
        return int256(block.number) > request.deal.start_epoch;
    }

    function _existing(bytes32 id) private view returns (Request storage request) {
        request = _requests[id];
        if (request.funder == address(0)) revert DealRequestUnknown(id);
    }

    /// @dev Covers every field. Encoding the decoded fields again makes padded amounts compare equal.
    function _termsKey(DealProposal memory proposal) private pure returns (bytes32) {
        return keccak256(DealProposals.encode(proposal));
    }
}
