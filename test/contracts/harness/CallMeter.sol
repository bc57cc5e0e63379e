// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

// solhint-disable avoid-low-level-calls

/// @notice Makes many calls in one, and tells how each ended and what gas it took.
contract CallMeter {
    struct Outcome {
        bool returned;
        bytes output;
        uint256 gasUsed;
    }

    uint256 private constant GAS_FOR_EACH = 5_000_000;

    error Undone(Outcome outcome);

    /// @notice Each call is undone before the next.
    function measure(address target, bytes[] calldata calls) external returns (Outcome[] memory outcomes) {
        outcomes = new Outcome[](calls.length);
        for (uint256 i = 0; i < calls.length; ++i) {
            (, bytes memory undone) = address(this).call(abi.encodeCall(this.callAndUndo, (target, calls[i])));
            outcomes[i] = this.outcomeIn(undone);
        }
    }

    function callAndUndo(address target, bytes memory input) external {
        uint256 before = gasleft();
        (bool returned, bytes memory output) = target.call{gas: GAS_FOR_EACH}(input);
        revert Undone(Outcome(returned, output, before - gasleft()));
    }

    function outcomeIn(bytes calldata undone) external pure returns (Outcome memory) {
        return abi.decode(undone[4:], (Outcome));
    }
}
