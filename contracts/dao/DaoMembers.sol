// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Arrays} from "@openzeppelin/contracts/utils/Arrays.sol";
import {IDataDAO} from "../interfaces/IDataDAO.sol";

/// @notice Who is a member, and who was one when a proposal was made.
/// @dev The count of proposals is the clock, so that changes within one epoch keep their order.
abstract contract DaoMembers is IDataDAO {
    /// @dev Keeps the lists of members and of votes readable in one call.
    uint256 private constant MAX_MEMBERS = 1024;

    /// @inheritdoc IDataDAO
    uint256 public proposalCount;

    address[] private _members;
    mapping(address member => uint256) private _positions;
    /// @dev The count of proposals at each joining and leaving, which alternate.
    mapping(address account => uint256[]) private _changes;

    /// @inheritdoc IDataDAO
    function getMembers() external view returns (address[] memory) {
        return _members;
    }

    /// @inheritdoc IDataDAO
    function isMember(address account) public view returns (bool) {
        return _changes[account].length % 2 == 1;
    }

    function _setMember(address account, bool member) internal {
        _requireChange(account, member);
        if (member) {
            _positions[account] = _members.length;
            _members.push(account);
        } else {
            address last = _members[_members.length - 1];
            _positions[last] = _positions[account];
            _members[_positions[last]] = last;
            _members.pop();
        }
        _changes[account].push(proposalCount);
        emit MembershipChanged(account, member);
    }

    function _requireChange(address account, bool member) internal view {
        _requireUsable(account);
        if (isMember(account) == member) revert MembershipUnchanged(account, member);
        if (_memberCount() == (member ? MAX_MEMBERS : 1)) revert MemberCountOutOfRange();
    }

    function _requireUsable(address account) internal view {
        if (account == address(0) || account == address(this)) revert UnusableAccount(account);
    }

    function _wasMember(address account, uint256 proposalId) internal view returns (bool) {
        return Arrays.lowerBound(_changes[account], proposalId) % 2 == 1;
    }

    function _memberCount() internal view returns (uint256) {
        return _members.length;
    }
}
