// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {DaoTerms, IDataDAO} from "../interfaces/IDataDAO.sol";
import {DaoTreasury} from "./DaoTreasury.sol";

/// @notice Proposals, their votes and their deposits. Who may vote, for how long and with what quorum is fixed when a
/// proposal is made.
abstract contract DaoVoting is DaoTreasury {
    uint256 private constant EPOCH = 30 seconds;
    /// @dev A decision that nobody has carried out must not hang over the DAO for ever.
    uint256 private constant TIME_TO_EXECUTE = 30 days;
    uint256 private constant MAX_DESCRIPTION_LENGTH = 1024;

    /// @inheritdoc IDataDAO
    uint64 public termsId;

    mapping(uint256 id => DaoTerms) internal _terms;
    /// @dev The count of proposals when the subject was last decided. Those up to it were made without knowing.
    mapping(bytes32 subject => uint256) internal _decidedAt;

    mapping(uint256 id => Proposal) private _proposals;
    mapping(uint256 id => Vote[]) private _votes;
    mapping(uint256 id => mapping(address voter => bool)) private _hasVoted;

    /// @inheritdoc IDataDAO
    function voteCIDProposal(uint256 id, bool upvote) external {
        Proposal storage proposal = _inState(id, State.Voting);
        if (!_wasMember(msg.sender, id)) revert NotVoter(msg.sender);
        if (msg.sender == proposal.proposer) revert OwnProposal();
        if (_hasVoted[id][msg.sender]) revert AlreadyVoted();
        _hasVoted[id][msg.sender] = true;
        _votes[id].push(Vote(msg.sender, upvote));
        if (upvote) ++proposal.upvotes;
        else ++proposal.downvotes;
        emit VoteCast(id, msg.sender, upvote);
    }

    /// @inheritdoc IDataDAO
    function releaseDeposit(uint256 id) public {
        State state = stateOf(id);
        if (state == State.Voting) revert ProposalInState(state);
        Proposal storage proposal = _proposals[id];
        uint256 deposit = proposal.deposit;
        if (deposit == 0) revert NoDepositHeld(id);
        proposal.deposit = 0;
        if (state == State.Rejected) _setAside[FIL] -= deposit;
        else owed[FIL][proposal.proposer] += deposit;
        emit DepositReleased(id, state == State.Rejected);
    }

    /// @inheritdoc IDataDAO
    function proposals(
        uint256 id
    )
        external
        view
        returns (
            uint256 proposalID,
            address storageProvider,
            bytes memory cidraw,
            uint256 size,
            uint256 upVoteCount,
            uint256 downVoteCount,
            uint256 proposedAt,
            uint256 proposalExpireAt
        )
    {
        Proposal storage proposal = _proposals[id];
        if (proposal.kind != Kind.None) proposalID = id;
        storageProvider = proposal.proposer;
        // The tuple has no kind, so a removal with its CID would be taken for the opposite.
        if (proposal.kind == Kind.AddCid) (cidraw, size) = (proposal.content.cid, proposal.content.size);
        upVoteCount = proposal.upvotes;
        downVoteCount = proposal.downvotes;
        proposedAt = proposal.proposedAt;
        proposalExpireAt = proposal.expiresAt;
    }

    /// @inheritdoc IDataDAO
    function getProposal(uint256 id) external view returns (Proposal memory) {
        return _existing(id);
    }

    /// @inheritdoc IDataDAO
    function getVotes(uint256 id) external view returns (Vote[] memory) {
        return _votes[id];
    }

    /// @inheritdoc IDataDAO
    function votingIsExpired(uint256 id) public view returns (bool) {
        return block.timestamp >= _existing(id).expiresAt;
    }

    /// @inheritdoc IDataDAO
    function stateOf(uint256 id) public view returns (State) {
        if (!votingIsExpired(id)) return State.Voting;
        Proposal storage proposal = _proposals[id];
        if (proposal.executed) return State.Executed;
        (uint256 up, uint256 down) = (proposal.upvotes, proposal.downvotes);
        if (up + down < proposal.quorum || up == down) return State.Failed;
        if (up < down) return State.Rejected;
        if (id <= _decidedAt[proposal.subject]) return State.Superseded;
        return block.timestamp < proposal.expiresAt + TIME_TO_EXECUTE ? State.Passed : State.Lapsed;
    }

    /// @inheritdoc IDataDAO
    function getTerms(uint256 id) public view returns (DaoTerms memory) {
        return _terms[id];
    }

    /// @dev Opens the next proposal, with the attached value as its deposit.
    function _open(
        Kind kind,
        bytes32 subject,
        string memory description
    ) internal returns (uint256 id, Proposal storage proposal) {
        if (bytes(description).length > MAX_DESCRIPTION_LENGTH) revert TextTooLong(MAX_DESCRIPTION_LENGTH);
        DaoTerms storage terms = _terms[termsId];
        // Members pay none, so that no deposit can be set too high to be lowered again.
        (uint128 deposit, uint256 voters) = (terms.deposit, _memberCount());
        if (isMember(msg.sender)) (deposit, voters) = (0, voters - 1);
        if (msg.value != deposit) revert WrongDeposit(deposit, msg.value);
        if (voters == 0) revert NobodyCouldVote();

        _setAside[FIL] += deposit;
        id = ++proposalCount;
        proposal = _proposals[id];
        proposal.kind = kind;
        proposal.proposer = msg.sender;
        proposal.createdAt = uint64(block.number);
        proposal.proposedAt = uint64(block.timestamp);
        proposal.expiresAt = uint64(block.timestamp + terms.votingPeriod * EPOCH);
        proposal.termsId = termsId;
        proposal.quorum = uint32(Math.min(terms.quorum, voters));
        proposal.deposit = deposit;
        proposal.subject = subject;
        proposal.description = description;
        emit ProposalCreated(id, msg.sender, kind);
    }

    function _inState(uint256 id, State expected) internal view returns (Proposal storage) {
        State state = stateOf(id);
        if (state != expected) revert ProposalInState(state);
        return _proposals[id];
    }

    function _existing(uint256 id) internal view returns (Proposal storage proposal) {
        proposal = _proposals[id];
        if (proposal.kind == Kind.None) revert ProposalUnknown(id);
    }
}
