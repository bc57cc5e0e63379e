// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/* solhint-disable avoid-low-level-calls, no-inline-assembly, func-name-mixedcase */

/// @notice Sends raw input to the precompiles, and answers native messages however a test tells it to.
contract ActorProbe {
    enum Behaviour {
        Answer,
        RecordAndAnswer,
        Revert,
        Spin
    }

    struct Script {
        Behaviour behaviour;
        bytes output;
    }

    mapping(uint64 method => Script) private _scripts;
    uint256 public recorded;

    event Received(address sender, uint64 method, uint64 codec, bytes params, uint256 value);

    error Refused();

    receive() external payable {
        revert Refused();
    }

    /// @dev Payable, so that a test can fund the probe.
    function script(uint64 method, Behaviour behaviour, bytes calldata output) external payable {
        _scripts[method] = Script(behaviour, output);
    }

    function delegate(address precompile, bytes calldata input) external payable returns (bool, bytes memory) {
        return precompile.delegatecall(input);
    }

    function delegateInStaticCall(address precompile, bytes calldata input) external view returns (bool, bytes memory) {
        (, bytes memory output) = address(this).staticcall(abi.encodeCall(this.delegate, (precompile, input)));
        return abi.decode(output, (bool, bytes));
    }

    function callStatically(address precompile, bytes calldata input) external view returns (bool, bytes memory) {
        return precompile.staticcall(input);
    }

    function handle_filecoin_method(uint64 method, uint64 codec, bytes calldata params) external payable {
        Script memory planned = _scripts[method];
        if (planned.behaviour == Behaviour.Revert) revert Refused();
        while (planned.behaviour == Behaviour.Spin) recorded++;
        if (planned.behaviour == Behaviour.RecordAndAnswer) {
            recorded++;
            emit Received(msg.sender, method, codec, params, msg.value);
        }
        bytes memory output = planned.output;
        assembly ("memory-safe") {
            return(add(output, 32), mload(output))
        }
    }
}
