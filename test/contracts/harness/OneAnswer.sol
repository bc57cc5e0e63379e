// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Stands in for the call-actor precompile and answers one exact input, with up to 64 bytes.
/// @dev It is reached by DELEGATECALL, so what it knows must be in its code.
contract OneAnswer {
    bytes32 private immutable INPUT_HASH;
    bytes32 private immutable HEAD;
    bytes32 private immutable TAIL;
    uint256 private immutable LENGTH;

    error UnexpectedInput();

    constructor(bytes32 inputHash, bytes memory result) {
        INPUT_HASH = inputHash;
        LENGTH = result.length;
        (HEAD, TAIL) = abi.decode(bytes.concat(result, new bytes(64)), (bytes32, bytes32));
    }

    // solhint-disable-next-line payable-fallback, no-complex-fallback
    fallback(bytes calldata input) external returns (bytes memory) {
        if (keccak256(input) != INPUT_HASH) revert UnexpectedInput();
        // The exit code, the codec, and the result's offset, length and bytes.
        return abi.encode(0, 0x51, 96, LENGTH, HEAD, TAIL);
    }
}
