// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {DaoContent, DaoTerms} from "../interfaces/IDataDAO.sol";
import {IPinningRequests, PinTerms} from "../interfaces/IPinningRequests.sol";
import {BountyTerms, IReplicaBounties} from "../interfaces/IReplicaBounties.sol";
import {IReplicas} from "../interfaces/IReplicas.sol";
import {PinRules} from "../pinning/PinRules.sol";
import {Cids} from "../proofs/Cids.sol";
import {Piece} from "../proofs/Piece.sol";
import {DaoRules} from "./DaoRules.sol";

/// @notice A DAO's dealings with bounties and pin requests, which would take it past the limit on code size.
/// @dev A library in all but name: it has no storage and takes no money, and the DAO runs `buy`, `stop` and `reclaim`
/// by delegatecall. Each DAO creates its own, so deploying one is a single message with nothing to link.
contract DaoBuyer {
    bytes32 private constant BASE32 = "abcdefghijklmnopqrstuvwxyz234567";
    uint256 private constant TIME_TO_FILL = 30 * 2880;

    IReplicaBounties private immutable BOUNTIES;
    IPinningRequests private immutable REQUESTS;

    constructor(IReplicaBounties bounties, IPinningRequests requests) {
        DaoRules.requireContract(address(bounties));
        DaoRules.requireContract(address(requests));
        BOUNTIES = bounties;
        REQUESTS = requests;
    }

    /// @notice Spends `cost` on the content: on its present bounty or request if that can go on under these terms, and
    /// otherwise on a new one.
    /// @param present Zero if there is none.
    function buy(
        DaoContent memory content,
        DaoTerms memory terms,
        uint256 cost,
        uint64 present
    ) external returns (uint64 storageId) {
        (bool isPiece, Piece memory piece) = Cids.asPiece(content.cid);
        piece.size = content.size;
        return isPiece ? _offerBounty(piece, content, terms, cost, present) : _pin(content, terms, cost, present);
    }

    /// @notice Takes back what is not committed. Live claims and an accepted request run on.
    function stop(bytes memory cid, uint64 storageId) public returns (uint256 amount) {
        if (_isPiece(cid)) return BOUNTIES.cancel(storageId, payable(address(this)));
        if (REQUESTS.getRequest(storageId).phase != IPinningRequests.Phase.Open) return reclaim(cid, storageId);
        return REQUESTS.cancel(storageId, payable(address(this)));
    }

    function reclaim(bytes memory cid, uint64 storageId) public returns (uint256 amount) {
        address payable dao = payable(address(this));
        return _isPiece(cid) ? BOUNTIES.refund(storageId, dao) : REQUESTS.refund(storageId, dao);
    }

    /// @notice Whether a copy is in its term, and was found active within the last proof period.
    function isStored(bytes memory cid, uint64 storageId) external view returns (bool) {
        if (!_isPiece(cid)) return REQUESTS.copiesOf(storageId) > 0;
        IReplicaBounties.SlotView[] memory slots = BOUNTIES.getSlots(storageId);
        for (uint256 i = 0; i < slots.length; ++i) {
            if (_hasCopy(slots[i].latest) || _hasCopy(slots[i].previous)) return true;
        }
        return false;
    }

    function checkTerms(DaoTerms memory terms) external view {
        DaoRules.requireValid(terms);
    }

    function costOf(DaoContent memory content, DaoTerms memory terms) external pure returns (uint256) {
        return DaoRules.costOf(content, terms);
    }

    function _offerBounty(
        Piece memory piece,
        DaoContent memory content,
        DaoTerms memory terms,
        uint256 cost,
        uint64 present
    ) private returns (uint64) {
        IReplicaBounties.BountyView memory old;
        if (present != 0) old = BOUNTIES.getBounty(present);
        BountyTerms memory offer = _offerOf(piece, content, terms, old.terms);
        if (present != 0) {
            // Anyone can lock a bounty's rates with a small top-up. That must not overrule a vote.
            bool isLocked = old.shared && (offer.baseRate > old.terms.baseRate || offer.maxRate > old.terms.maxRate);
            if (!isLocked && !_mayStall(present, old.createdAt)) {
                BOUNTIES.updateBounty(present, offer);
                if (cost > 0) BOUNTIES.topUp{value: cost}(present, BOUNTIES.getBounty(present).revision, true);
                return present;
            }
            stop(content.cid, present);
        }
        return BOUNTIES.createBounty{value: cost}(piece, offer);
    }

    function _pin(
        DaoContent memory content,
        DaoTerms memory terms,
        uint256 cost,
        uint64 present
    ) private returns (uint64) {
        PinTerms memory request;
        request.cid = content.cid;
        request.replicas = terms.replicas;
        request.duration = terms.duration;
        request.rate = DaoRules.payloadRate(terms, content.size);
        request.oracle = terms.oracle == address(0) ? REQUESTS.defaultOracle() : terms.oracle;
        if (bytes(content.seedUrl).length > 0) {
            request.origins = new string[](1);
            request.origins[0] = content.seedUrl;
        }
        if (present != 0) {
            // This cancels a request that nobody has accepted, and ends the slots that its oracle has neglected.
            stop(content.cid, present);
            if (_canExtend(present, request)) {
                REQUESTS.topUp{value: cost}(present);
                return present;
            }
        }
        return uint64(REQUESTS.pin{value: cost}(request));
    }

    /// @dev Any contributor can empty a bounty that has had no copy for 90 days, and a top-up does not restart those.
    function _mayStall(uint64 id, uint64 createdAt) private view returns (bool) {
        IReplicaBounties.SlotView[] memory slots = BOUNTIES.getSlots(id);
        for (uint256 i = 0; i < slots.length; ++i) if (slots[i].coveredUntil > block.number) return false;
        return block.number > createdAt + TIME_TO_FILL;
    }

    /// @dev Whether a top-up would buy just what a new request would.
    function _canExtend(uint64 id, PinTerms memory wanted) private view returns (bool) {
        IPinningRequests.RequestView memory request = REQUESTS.getRequest(id);
        PinTerms memory terms = request.terms;
        bool isAlike = terms.oracle == wanted.oracle && terms.rate == wanted.rate && terms.replicas == wanted.replicas;
        if (!isAlike || terms.rate == 0 || request.phase != IPinningRequests.Phase.Accepted) return false;
        IPinningRequests.SlotView[] memory slots = REQUESTS.getSlots(id);
        for (uint256 i = 0; i < slots.length; ++i) {
            if (block.number >= (slots[i].start == 0 ? terms.deadline : slots[i].end)) return false;
        }
        return terms.duration + wanted.duration <= PinRules.MAX_DURATION;
    }

    function _hasCopy(uint64 claimId) private view returns (bool) {
        if (claimId == 0) return false;
        IReplicaBounties.Claim memory claim = BOUNTIES.getClaim(claimId);
        if (claim.state != IReplicaBounties.ClaimState.Bound || block.number >= claim.termEnd) return false;
        IReplicas replicas = BOUNTIES.replicas();
        IReplicas.Replica memory record = replicas.getReplica(claim.replicaId);
        return record.state == IReplicas.State.Active && block.number - record.checkedAt <= replicas.proofPeriod();
    }

    /// @dev What the proposal leaves out stays as it was, or else falls back on the piece CID and the DAO's gateway.
    function _offerOf(
        Piece memory piece,
        DaoContent memory content,
        DaoTerms memory terms,
        BountyTerms memory old
    ) private pure returns (BountyTerms memory offer) {
        bytes memory pieceCid = Cids.fromRoot(piece.root);
        offer.payloadCid = content.payloadCid.length > 0 ? content.payloadCid : old.payloadCid;
        if (offer.payloadCid.length == 0) offer.payloadCid = pieceCid;
        offer.seedUrl = bytes(content.seedUrl).length > 0 ? content.seedUrl : old.seedUrl;
        if (bytes(offer.seedUrl).length == 0 && bytes(terms.gateway).length > 0) {
            offer.seedUrl = string.concat(terms.gateway, "/piece/b", _base32(pieceCid));
        }
        offer.replicas = terms.replicas;
        offer.baseRate = DaoRules.pieceRate(terms, terms.baseRate, piece.size);
        offer.maxRate = DaoRules.pieceRate(terms, terms.maxRate, piece.size);
    }

    function _base32(bytes memory data) private pure returns (string memory) {
        bytes memory text = new bytes((data.length * 8 + 4) / 5);
        data = bytes.concat(data, hex"00");
        for (uint256 i = 0; i < text.length; ++i) {
            uint256 bit = i * 5;
            uint256 pair = (uint256(uint8(data[bit / 8])) << 8) | uint8(data[bit / 8 + 1]);
            text[i] = BASE32[(pair >> (11 - (bit % 8))) & 31];
        }
        return string(text);
    }

    function _isPiece(bytes memory cid) private pure returns (bool isPiece) {
        (isPiece, ) = Cids.asPiece(cid);
    }
}
