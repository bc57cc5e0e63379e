// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {DaoCuration} from "./dao/DaoCuration.sol";
import {DaoRules} from "./dao/DaoRules.sol";
import {DaoTerms, IDataDAO} from "./interfaces/IDataDAO.sol";
import {IPinningRequests} from "./interfaces/IPinningRequests.sol";
import {IReplicaBounties} from "./interfaces/IReplicaBounties.sol";

/// @title DataDAO
/// @notice Carries out what its members decide. Whoever deploys it has no rights afterwards.
contract DataDAO is DaoCuration {
    /// @dev A member's subject is its address, which is too short to be one of these or a CID's hash.
    bytes32 private constant TERMS = "terms";
    bytes32 private constant WITHDRAWAL = "withdrawal";

    /// @notice The attached value is the first treasury.
    constructor(
        IReplicaBounties bounties_,
        IPinningRequests pinningRequests_,
        address[] memory members,
        DaoTerms memory terms
    ) payable DaoCuration(bounties_, pinningRequests_) {
        if (members.length == 0) revert MemberCountOutOfRange();
        for (uint256 i = 0; i < members.length; ++i) _setMember(members[i], true);
        _draft(0, terms);
    }

    /// @inheritdoc IDataDAO
    function proposeMembership(
        address account,
        bool member,
        string memory description
    ) external payable returns (uint256 id) {
        _requireChange(account, member);
        Proposal storage proposal;
        (id, proposal) = _open(
            member ? Kind.AddMember : Kind.RemoveMember,
            bytes32(uint256(uint160(account))),
            description
        );
        proposal.account = account;
    }

    /// @inheritdoc IDataDAO
    function proposeTerms(DaoTerms memory terms, string memory description) external payable returns (uint256 id) {
        (id, ) = _open(Kind.SetTerms, TERMS, description);
        _draft(id, terms);
    }

    /// @inheritdoc IDataDAO
    function proposeWithdrawal(
        address token,
        address recipient,
        uint256 amount,
        string memory description
    ) external payable returns (uint256 id) {
        _requireUsable(recipient);
        if (token != FIL) DaoRules.requireContract(token);
        Proposal storage proposal;
        (id, proposal) = _open(Kind.Withdraw, WITHDRAWAL, description);
        (proposal.token, proposal.account, proposal.amount) = (token, recipient, amount);
    }

    /// @inheritdoc IDataDAO
    function execute(uint256 id) external {
        Proposal storage proposal = _inState(id, State.Passed);
        proposal.executed = true;
        Kind kind = proposal.kind;
        // Withdrawals do not compete with each other.
        if (kind != Kind.Withdraw) _decidedAt[proposal.subject] = proposalCount;
        emit ProposalExecuted(id);
        if (proposal.deposit > 0) releaseDeposit(id);

        if (kind == Kind.AddCid) _addCid(id, proposal);
        else if (kind == Kind.RemoveCid) _removeCid(proposal);
        else if (kind == Kind.SetTerms) termsId = uint64(id);
        else if (kind == Kind.Withdraw) _award(proposal.token, proposal.account, proposal.amount);
        else _setMember(proposal.account, kind == Kind.AddMember);
    }

    function _draft(uint256 id, DaoTerms memory terms) private {
        BUYER.checkTerms(terms);
        _terms[id] = terms;
    }
}
