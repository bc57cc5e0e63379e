// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Makes many calls in one transaction, to fill a local chain with events.
contract Repeater {
    /// @notice Calls `target` for each of `count` IDs, `times` over, and shares the value among the calls.
    /// @dev Each ID takes the place of the first argument in `data`, unless `firstId` is 0.
    function repeat(address target, bytes memory data, uint256 firstId, uint256 count, uint256 times) external payable {
        uint256 value = msg.value / (count * times);
        for (uint256 i = 0; i < count * times; ++i) {
            if (firstId != 0) {
                uint256 id = firstId + (i % count);
                assembly {
                    mstore(add(data, 36), id)
                }
            }
            (bool succeeded, ) = target.call{value: value}(data);
            require(succeeded);
        }
    }
}
