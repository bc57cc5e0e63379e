// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IPinningRequests} from "./IPinningRequests.sol";
import {IReplicaBounties} from "./IReplicaBounties.sol";

/// @notice How a DAO votes and what it pays. A proposal keeps the terms under which it was made.
/// @param quorum The votes, up and down together, that a decision needs. At least 1.
/// @param votingPeriod In epochs, from an hour to 90 days.
/// @param deposit What anyone but a member attaches to a proposal, in attoFIL. At most 1,000 FIL.
/// @param replicas The copies of each CID, from 1 to 16.
/// @param duration The epochs that one proposal pays for, from 180 days to 100 years.
/// @param baseRate What a bounty offers at first, in attoFIL per copy, GiB and epoch.
/// @param maxRate What a bounty's offer climbs to, and what a pin request pays. At most 0.01 FIL.
/// @param pieceFee Added for each copy of each piece, spread over the duration, so that small ones pay for their gas.
/// @param cap The most that one proposal may cost in storage.
/// @param oracle Who serves pin requests. Zero means the default oracle.
/// @param rewardToken An ERC-20, or zero for FIL.
/// @param reward What the proposer of a new CID gets once it is stored.
/// @param gateway Seeds a piece that came with no URL, at `<gateway>/piece/<CID>`. Empty, or up to 160 bytes.
struct DaoTerms {
    uint32 quorum;
    uint32 votingPeriod;
    uint128 deposit;
    uint8 replicas;
    uint32 duration;
    uint64 baseRate;
    uint64 maxRate;
    uint64 pieceFee;
    uint128 cap;
    address oracle;
    address rewardToken;
    uint256 reward;
    string gateway;
}

/// @notice What a proposal asks to keep.
/// @param cid In binary. A piece CID of either version leads to a bounty, and any other to a pin request.
/// @param size For a piece, its padded size. Otherwise the content's bytes, from which the rate follows.
/// @param payloadCid For a piece, the root of the CAR in it, or empty. No contract can check it.
/// @param seedUrl For a piece, the URL of its bytes. Otherwise a gateway or multiaddr that has the content. Up to 256
/// bytes, and may be empty.
struct DaoContent {
    bytes cid;
    uint64 size;
    bytes payloadCid;
    string seedUrl;
}

/// @notice Members vote on CIDs, and the treasury pays for keeping those that pass.
/// @dev A quorum's majority can spend the whole treasury, but not deposits or what is owed to others.
interface IDataDAO {
    enum Kind {
        None,
        AddCid,
        RemoveCid,
        AddMember,
        RemoveMember,
        SetTerms,
        Withdraw
    }

    /// @notice Only `Passed` can be executed. `Rejected` had a quorum and more downvotes than upvotes, and forfeits its
    /// deposit; `Failed` had a tie or no quorum. `Superseded` passed, but another proposal decided its subject after
    /// it was made. `Lapsed` passed, and was not executed within 30 days.
    enum State {
        Voting,
        Passed,
        Executed,
        Failed,
        Rejected,
        Superseded,
        Lapsed
    }

    /// @param createdAt An epoch. `proposedAt` and `expiresAt` are timestamps.
    /// @param termsId The terms under which it was made.
    /// @param quorum That of its terms, or everyone who may vote on it if they are fewer.
    /// @param storageId The bounty or pin request that it has funded, or zero.
    /// @param deposit What is still held of it.
    /// @param subject What it decides. Of the proposals on one subject that exist together, one can be executed.
    /// @param account The member, or the recipient of a withdrawal.
    /// @param amount The cost of storing the content, or what is withdrawn of `token`.
    struct Proposal {
        Kind kind;
        bool executed;
        address proposer;
        uint64 createdAt;
        uint64 proposedAt;
        uint64 expiresAt;
        uint64 termsId;
        uint32 quorum;
        uint32 upvotes;
        uint32 downvotes;
        uint64 storageId;
        uint128 deposit;
        bytes32 subject;
        address account;
        address token;
        uint256 amount;
        DaoContent content;
        string description;
    }

    struct Vote {
        address voter;
        bool upvote;
    }

    /// @notice A CID's place in the curated set. Both versions of a piece CID have the same.
    /// @param addedBy The proposal that brought it in, or zero while it is not in the set.
    /// @param unfunded The executed proposal that waits for money, or zero.
    /// @param storageId Its present bounty or pin request, or zero.
    /// @param rewarded Stays true through a removal, so that a CID is rewarded once.
    struct Entry {
        uint64 size;
        uint64 addedBy;
        uint64 unfunded;
        uint64 storageId;
        bool rewarded;
    }

    event ProposalCreated(uint256 indexed id, address indexed proposer, Kind kind);
    event VoteCast(uint256 indexed id, address indexed voter, bool upvote);
    event ProposalExecuted(uint256 indexed id);
    event MembershipChanged(address indexed account, bool isMember);
    event ProposalFunded(uint256 indexed id, uint64 storageId, uint256 amount);
    event DepositReleased(uint256 indexed id, bool forfeited);
    event RewardReleased(uint256 indexed id);
    event TreasuryFunded(address indexed sender, uint256 amount);
    event Collected(address indexed token, address indexed account, address recipient, uint256 amount);

    error ProposalUnknown(uint256 id);
    /// @notice The call is not possible for a proposal in this state.
    error ProposalInState(State state);
    error WrongDeposit(uint256 expected, uint256 attached);
    /// @notice The proposer is the only member, and may not vote on its own proposal.
    error NobodyCouldVote();
    /// @notice The account was not a member when the proposal was made.
    error NotVoter(address account);
    error OwnProposal();
    error AlreadyVoted();
    /// @notice The account's membership is already as proposed.
    error MembershipUnchanged(address account, bool isMember);
    /// @notice There must be from 1 to 1,024 members.
    error MemberCountOutOfRange();
    /// @notice The zero address and the DAO itself can neither vote nor collect.
    error UnusableAccount(address account);
    /// @notice There is no code, or the address is an actor ID where the contract's own 0x address is needed.
    error NotContract(address account);
    /// @param name The field of `DaoTerms`.
    error TermOutOfBounds(string name);
    error TextTooLong(uint256 most);
    /// @notice From one byte to 1,008 GiB, less with over 4 copies. For a piece, a power of two from 128 bytes to
    /// 64 GiB.
    error SizeOutOfRange(uint256 size);
    /// @notice The CID, or the curated set, gives the piece another size.
    error SizeMismatch(uint256 expected, uint256 size);
    /// @notice Only a piece has a payload CID beside its own.
    error PayloadOfPayload();
    error CostAboveCap(uint256 cap, uint256 cost);
    error CidNotCurated();
    error TreasuryTooSmall(uint256 needed, uint256 available);
    /// @notice The proposal is not executed, is funded already, or has been overtaken by a renewal or a removal.
    error NothingToFund(uint256 id);
    error NeverFunded(uint256 id);
    error NoDepositHeld(uint256 id);
    /// @notice The proposal did not bring a CID into the present set, had no reward, or the CID's reward is paid.
    error NoRewardDue(uint256 id);
    error NotStoredYet(uint256 id);
    error NothingOwed();
    /// @notice Only the account may collect. A member may send the money on to the account itself.
    error NotCollector(address account);

    /// @notice `proposeCID` with no payload CID, seed or description.
    function createCIDProposal(bytes calldata cid, uint256 size) external payable returns (uint256 id);

    /// @notice Proposes to keep a CID, or to pay again for one that is kept. IDs start at 1. This and the other
    /// proposals are for anyone, with exactly the deposit attached. See `DaoContent` for the arguments.
    /// @param description Up to 1,024 bytes.
    function proposeCID(
        bytes calldata cid,
        uint256 size,
        bytes calldata payloadCid,
        string calldata seedUrl,
        string calldata description
    ) external payable returns (uint256 id);

    /// @notice Proposes to drop a CID and take back what is not committed to its storage.
    function proposeRemoval(bytes calldata cid, string calldata description) external payable returns (uint256 id);

    function proposeMembership(
        address account,
        bool member,
        string calldata description
    ) external payable returns (uint256 id);

    /// @notice Proposes terms for later proposals. They get this proposal's ID.
    function proposeTerms(DaoTerms calldata terms, string calldata description) external payable returns (uint256 id);

    /// @param token An ERC-20, or zero for FIL.
    function proposeWithdrawal(
        address token,
        address recipient,
        uint256 amount,
        string calldata description
    ) external payable returns (uint256 id);

    /// @notice Votes on a proposal of any kind: once, before it expires, and never on one's own. For those who were
    /// members when it was made.
    function voteCIDProposal(uint256 id, bool upvote) external;

    /// @notice Carries out a passed proposal, and releases its deposit. For anyone. A CID is funded too if the treasury
    /// has its whole cost.
    function execute(uint256 id) external;

    /// @notice Pays the whole cost of a CID that was curated while the treasury was short. For anyone.
    function fund(uint256 id) external;

    /// @notice Brings back to the treasury whatever the proposal's bounty or request can refund now. For anyone.
    function reclaim(uint256 id) external returns (uint256 amount);

    /// @notice Once voting is over, makes the deposit the proposer's to collect, or the treasury's if the proposal was
    /// rejected. For anyone.
    function releaseDeposit(uint256 id) external;

    /// @notice Makes the reward the proposer's to collect, if a copy was found alive within the last proof period. For
    /// anyone.
    function releaseReward(uint256 id) external;

    /// @notice Sends all that `account` is owed of `token`: deposits, rewards and withdrawals.
    function collect(address token, address account, address recipient) external returns (uint256 amount);

    function bounties() external view returns (IReplicaBounties);

    function pinningRequests() external view returns (IPinningRequests);

    function proposalCount() external view returns (uint256);

    /// @notice The starter kit's tuple, with zeros for an unknown ID. `storageProvider` is the proposer. Only a
    /// proposal to keep a CID has `cidraw` and `size`; see `getProposal` for the other kinds.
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
        );

    function getProposal(uint256 id) external view returns (Proposal memory);

    function stateOf(uint256 id) external view returns (State);

    function votingIsExpired(uint256 id) external view returns (bool);

    /// @notice In the order in which they were cast.
    function getVotes(uint256 id) external view returns (Vote[] memory);

    function cidSet(bytes calldata cid) external view returns (bool);

    /// @notice Zero unless the CID is in the set.
    function cidSizes(bytes calldata cid) external view returns (uint256);

    function getEntry(bytes calldata cid) external view returns (Entry memory);

    function getMembers() external view returns (address[] memory);

    function isMember(address account) external view returns (bool);

    /// @notice The proposal that set the present terms, or zero for the first ones.
    function termsId() external view returns (uint64);

    function getTerms(uint256 id) external view returns (DaoTerms memory);

    /// @notice What the DAO holds of `token`, less deposits and what it owes.
    function treasury(address token) external view returns (uint256);

    function owed(address token, address account) external view returns (uint256);
}
