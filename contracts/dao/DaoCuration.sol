// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {DaoContent, DaoTerms, IDataDAO} from "../interfaces/IDataDAO.sol";
import {IPinningRequests} from "../interfaces/IPinningRequests.sol";
import {IReplicaBounties} from "../interfaces/IReplicaBounties.sol";
import {Cids} from "../proofs/Cids.sol";
import {Piece} from "../proofs/Piece.sol";
import {DaoBuyer} from "./DaoBuyer.sol";
import {DaoRules} from "./DaoRules.sol";
import {DaoVoting} from "./DaoVoting.sol";

/// @notice The curated set, and what is paid for it. A proposal is funded whole and once, so whoever picks the moment
/// can neither spend more than was voted nor leave it with too little.
abstract contract DaoCuration is DaoVoting {
    /// @inheritdoc IDataDAO
    // solhint-disable-next-line immutable-vars-naming
    IReplicaBounties public immutable bounties;
    /// @inheritdoc IDataDAO
    // solhint-disable-next-line immutable-vars-naming
    IPinningRequests public immutable pinningRequests;

    DaoBuyer internal immutable BUYER;

    /// @dev By the subject of the proposals that add the CID. That of its removals is the complement.
    mapping(bytes32 key => Entry) private _entries;

    constructor(IReplicaBounties bounties_, IPinningRequests pinningRequests_) {
        bounties = bounties_;
        pinningRequests = pinningRequests_;
        BUYER = new DaoBuyer(bounties_, pinningRequests_);
    }

    /// @inheritdoc IDataDAO
    function createCIDProposal(bytes memory cid, uint256 size) external payable returns (uint256) {
        return proposeCID(cid, size, "", "", "");
    }

    /// @inheritdoc IDataDAO
    function proposeCID(
        bytes memory cid,
        uint256 size,
        bytes memory payloadCid,
        string memory seedUrl,
        string memory description
    ) public payable returns (uint256 id) {
        if (size > DaoRules.MAX_SIZE) revert SizeOutOfRange(size);
        DaoContent memory content = DaoContent(cid, uint64(size), payloadCid, seedUrl);
        uint256 cost = BUYER.costOf(content, getTerms(termsId));
        (bytes32 key, bool isPiece, ) = _keyOf(cid);
        uint256 curated = _entries[key].size;
        if (isPiece && curated != 0 && curated != size) revert SizeMismatch(curated, size);

        Proposal storage proposal;
        (id, proposal) = _open(Kind.AddCid, key, description);
        proposal.content = content;
        proposal.amount = cost;
    }

    /// @inheritdoc IDataDAO
    function proposeRemoval(bytes memory cid, string memory description) external payable returns (uint256 id) {
        Entry memory entry = getEntry(cid);
        if (entry.addedBy == 0) revert CidNotCurated();
        Proposal storage added = _existing(entry.addedBy);
        Proposal storage proposal;
        // A subject of its own, so that a renewal which is executed first does not void it.
        (id, proposal) = _open(Kind.RemoveCid, ~added.subject, description);
        bytes memory curated = added.content.cid;
        proposal.content.cid = curated;
        proposal.content.size = entry.size;
    }

    /// @inheritdoc IDataDAO
    function fund(uint256 id) public {
        Proposal storage proposal = _existing(id);
        Entry storage entry = _entries[proposal.subject];
        if (entry.unfunded != id) revert NothingToFund(id);
        uint256 cost = proposal.amount;
        _requireTreasury(FIL, cost);
        entry.unfunded = 0;
        DaoTerms memory terms = getTerms(proposal.termsId);
        uint64 storageId = uint64(_run(abi.encodeCall(DaoBuyer.buy, (proposal.content, terms, cost, entry.storageId))));
        entry.storageId = proposal.storageId = storageId;
        emit ProposalFunded(id, storageId, cost);
    }

    /// @inheritdoc IDataDAO
    function reclaim(uint256 id) external returns (uint256 amount) {
        Proposal storage proposal = _existing(id);
        if (proposal.storageId == 0) revert NeverFunded(id);
        return _run(abi.encodeCall(DaoBuyer.reclaim, (proposal.content.cid, proposal.storageId)));
    }

    /// @inheritdoc IDataDAO
    function releaseReward(uint256 id) external {
        Proposal storage proposal = _existing(id);
        Entry storage entry = _entries[proposal.subject];
        DaoTerms storage terms = _terms[proposal.termsId];
        if (entry.addedBy != id || entry.rewarded || terms.reward == 0) revert NoRewardDue(id);
        if (entry.storageId == 0 || !BUYER.isStored(proposal.content.cid, entry.storageId)) revert NotStoredYet(id);
        entry.rewarded = true;
        _award(terms.rewardToken, proposal.proposer, terms.reward);
        emit RewardReleased(id);
    }

    /// @inheritdoc IDataDAO
    function cidSet(bytes memory cid) external view returns (bool) {
        return getEntry(cid).addedBy != 0;
    }

    /// @inheritdoc IDataDAO
    function cidSizes(bytes memory cid) external view returns (uint256) {
        return getEntry(cid).size;
    }

    /// @inheritdoc IDataDAO
    function getEntry(bytes memory cid) public view returns (Entry memory entry) {
        (bytes32 key, , uint64 size) = _keyOf(cid);
        Entry storage found = _entries[key];
        // The same root with another size is another piece.
        if (size == 0 || found.size == 0 || found.size == size) entry = found;
    }

    /// @dev A renewal takes the place of an earlier proposal that still waits for money.
    function _addCid(uint256 id, Proposal storage proposal) internal {
        Entry storage entry = _entries[proposal.subject];
        if (entry.addedBy == 0) entry.addedBy = uint64(id);
        entry.size = proposal.content.size;
        entry.unfunded = uint64(id);
        if (treasury(FIL) >= proposal.amount) fund(id);
    }

    function _removeCid(Proposal storage proposal) internal {
        bytes32 key = ~proposal.subject;
        _decidedAt[key] = proposalCount;
        Entry storage entry = _entries[key];
        uint64 storageId = entry.storageId;
        (entry.size, entry.addedBy, entry.unfunded, entry.storageId) = (0, 0, 0, 0);
        if (storageId != 0) _run(abi.encodeCall(DaoBuyer.stop, (proposal.content.cid, storageId)));
    }

    /// @dev Runs the buyer's code as this contract. It calls only `bounties` and `pinningRequests`.
    function _run(bytes memory data) private returns (uint256) {
        return abi.decode(Address.functionDelegateCall(address(BUYER), data), (uint256));
    }

    /// @return key The same for both versions of a piece CID.
    /// @return isPiece Whether it is one.
    /// @return size What the CID itself says, or zero.
    function _keyOf(bytes memory cid) private pure returns (bytes32 key, bool isPiece, uint64 size) {
        Piece memory piece;
        (isPiece, piece) = Cids.asPiece(cid);
        return (keccak256(isPiece ? Cids.fromRoot(piece.root) : cid), isPiece, piece.size);
    }
}
