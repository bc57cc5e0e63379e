// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {IDataDAO} from "../interfaces/IDataDAO.sol";
import {DaoMembers} from "./DaoMembers.sol";

/// @notice A DAO's money. All that it holds is a deposit, owed to somebody, or the treasury. Strangers' code runs only
/// in `collect` and in reading a token's balance, so no token or recipient can hold up anything but its own payment.
abstract contract DaoTreasury is DaoMembers {
    address internal constant FIL = address(0);

    /// @inheritdoc IDataDAO
    mapping(address token => mapping(address account => uint256)) public owed;

    /// @dev Deposits, and all that is owed.
    mapping(address token => uint256) internal _setAside;

    receive() external payable {
        emit TreasuryFunded(msg.sender, msg.value);
    }

    /// @inheritdoc IDataDAO
    function collect(address token, address account, address recipient) external returns (uint256 amount) {
        // A withdrawal may be for an address that cannot make calls, such as an exchange's.
        if (msg.sender != account && (recipient != account || !isMember(msg.sender))) revert NotCollector(account);
        if (recipient == address(0)) revert UnusableAccount(recipient);
        amount = owed[token][account];
        if (amount == 0) revert NothingOwed();
        owed[token][account] = 0;
        emit Collected(token, account, recipient, amount);
        if (token == FIL) Address.sendValue(payable(recipient), amount);
        else SafeERC20.safeTransfer(IERC20(token), recipient, amount);
        // Last: a token may call back before its balances change, and the amount must not pass for treasury then.
        // solhint-disable-next-line reentrancy
        _setAside[token] -= amount;
    }

    /// @inheritdoc IDataDAO
    function treasury(address token) public view returns (uint256) {
        uint256 balance = token == FIL ? address(this).balance : IERC20(token).balanceOf(address(this));
        return Math.saturatingSub(balance, _setAside[token]);
    }

    /// @dev Takes the amount out of the treasury, for the account to collect.
    function _award(address token, address account, uint256 amount) internal {
        _requireTreasury(token, amount);
        _setAside[token] += amount;
        owed[token][account] += amount;
    }

    function _requireTreasury(address token, uint256 amount) internal view {
        uint256 available = treasury(token);
        if (available < amount) revert TreasuryTooSmall(amount, available);
    }
}
