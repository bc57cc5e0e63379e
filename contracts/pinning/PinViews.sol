// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAggregatorOracle} from "../interfaces/IAggregatorOracle.sol";
import {IPinningRequests} from "../interfaces/IPinningRequests.sol";
import {IReplicas} from "../interfaces/IReplicas.sol";
import {PinLedger} from "./PinLedger.sol";
import {Request} from "./PinSlots.sol";

/// @notice The read side of `PinningRequests`, with the lists by CID that only it uses.
abstract contract PinViews is PinLedger {
    struct Listing {
        uint256[] requestIds;
        uint64[] replicaIds;
        mapping(uint64 replicaId => bool) isListed;
    }

    enum Filter {
        All,
        Active,
        Expiring
    }

    mapping(bytes cid => Listing) private _listings;

    /// @inheritdoc IPinningRequests
    function getRequest(uint256 id) external view returns (RequestView memory) {
        Request storage request = _existing(id);
        return RequestView(request.requester, request.phase, request.createdAt, request.budget.balance, request.terms);
    }

    /// @inheritdoc IPinningRequests
    function getSlots(uint256 id) external view returns (SlotView[] memory slots) {
        Request storage request = _existing(id);
        slots = new SlotView[](request.terms.replicas);
        for (uint256 i = 0; i < slots.length; ++i) {
            Holding[] memory holdings = new Holding[](request.terms.pieces.length);
            for (uint256 shard = 0; shard < holdings.length; ++shard)
                holdings[shard] = request.slots[i].holdings[shard];
            slots[i] = SlotView(request.slots[i].start, request.endOf(i), request.slots[i].paidEpochs, holdings);
        }
    }

    /// @inheritdoc IPinningRequests
    function copiesOf(uint256 id) external view returns (uint256 copies) {
        Request storage request = _existing(id);
        for (uint256 i = 0; i < request.terms.replicas; ++i) if (request.isWhole(replicas, i)) ++copies;
    }

    /// @inheritdoc IPinningRequests
    function requestsFor(
        bytes calldata cid,
        uint256 offset,
        uint256 limit
    ) external view returns (uint256[] memory ids) {
        uint256[] storage all = _listings[cid].requestIds;
        uint256 left = offset < all.length ? all.length - offset : 0;
        ids = new uint256[](left < limit ? left : limit);
        for (uint256 i = 0; i < ids.length; ++i) ids[i] = all[offset + i];
    }

    /// @inheritdoc IAggregatorOracle
    function getAllCIDs() external view returns (bytes[] memory cids) {
        cids = new bytes[](requestCount);
        for (uint256 i = 0; i < cids.length; ++i) cids[i] = _existing(i + 1).terms.cid;
    }

    /// @inheritdoc IAggregatorOracle
    function getAllDeals(bytes calldata cid) external view returns (Deal[] memory) {
        return _deals(cid, Filter.All, 0);
    }

    /// @inheritdoc IAggregatorOracle
    function getActiveDeals(bytes calldata cid) external view returns (Deal[] memory) {
        return _deals(cid, Filter.Active, 0);
    }

    /// @inheritdoc IAggregatorOracle
    function getExpiringDeals(bytes calldata cid, uint64 epochs) external view returns (Deal[] memory) {
        return _deals(cid, Filter.Expiring, epochs);
    }

    function _listRequest(bytes memory cid, uint256 id) internal {
        _listings[cid].requestIds.push(id);
    }

    function _listReplica(bytes memory cid, uint64 replicaId) internal {
        Listing storage listing = _listings[cid];
        if (listing.isListed[replicaId]) return;
        listing.isListed[replicaId] = true;
        listing.replicaIds.push(replicaId);
    }

    function _deals(bytes calldata cid, Filter filter, uint64 epochs) private view returns (Deal[] memory deals) {
        uint64[] storage replicaIds = _listings[cid].replicaIds;
        deals = new Deal[](replicaIds.length);
        uint256 count;
        for (uint256 i = 0; i < deals.length; ++i) {
            IReplicas.Replica memory replica = replicas.getReplica(replicaIds[i]);
            if (filter != Filter.All) {
                (IReplicas.State state, ) = replicas.probe(replicaIds[i]);
                if (filter == Filter.Active && state != IReplicas.State.Active) continue;
                if (state == IReplicas.State.Ended) continue;
                if (filter == Filter.Expiring && replica.endEpoch > block.number + epochs) continue;
            }
            deals[count++] = Deal(replica.dealId, replica.provider);
        }
        // Shortens the array to what passed the filter.
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            mstore(deals, count)
        }
    }
}
