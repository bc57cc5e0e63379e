// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Addresses} from "./encoding/Addresses.sol";
import {Decode, Reader} from "./encoding/Decode.sol";
import {Encode} from "./encoding/Encode.sol";
import {BuiltinActor} from "./runtime/BuiltinActor.sol";
import {Abort, Exit} from "./runtime/Exit.sol";
import {Methods} from "./runtime/Methods.sol";
import {BURNT_FUNDS, CBOR_CODEC, MARKET, POWER, REGISTRY, ROUTER} from "./runtime/Network.sol";
import {IRegistry, IRouter, Message, Reply, Runtime} from "./runtime/Runtime.sol";
import {Words} from "./runtime/Words.sol";

/// @notice Plays the FVM's call manager: finds a message's receiver, moves its value and runs the right kind of code.
/// @dev Runs in the sender's storage, so it keeps no state.
contract MessageRouter is IRouter {
    using Addresses for bytes;
    using Words for bytes;

    /// @dev A forbidden write burns all the gas of a static call, so a read-only contract gets no more than this.
    uint256 private constant READ_ONLY_GAS = 5_000_000;

    /// @inheritdoc IRouter
    function route(Message memory message) external payable {
        Reply memory reply = _deliver(message);
        bytes memory encoded = abi.encode(reply);
        bool failed = reply.exit != 0;
        assembly ("memory-safe") {
            if failed {
                revert(add(encoded, 32), mload(encoded))
            }
            return(add(encoded, 32), mload(encoded))
        }
    }

    /// @notice Unwraps a CBOR byte string. It is external so that `route` can catch its failure.
    function unwrap(bytes memory params) external pure returns (bytes memory value) {
        Reader memory reader = Decode.open(params);
        value = reader.byteString();
        reader.finish();
    }

    function _deliver(Message memory message) private returns (Reply memory) {
        message.readOnly = message.readOnly || Runtime.isReadOnly();
        if (message.readOnly && message.value > 0) return _systemError(Exit.SYS_READ_ONLY);

        (bool exists, address target) = IRegistry(REGISTRY).locate(message.to, address(this));
        if (!exists && !_canBeCreated(message.to)) return _systemError(Exit.SYS_NOT_FOUND);
        if (!exists && message.readOnly) return _systemError(Exit.SYS_READ_ONLY);
        if (message.value > address(this).balance) return _systemError(Exit.SYS_INSUFFICIENT_FUNDS);
        if (!message.readOnly) {
            IRegistry(REGISTRY).remember(Addresses.fromEvm(address(this)));
            IRegistry(REGISTRY).remember(message.to);
        }

        if (message.method == Methods.SEND) return _transfer(target, message.value);
        if (_isUnsimulatedSingleton(target)) return _exit(Exit.UNHANDLED_METHOD);
        if (target.code.length == 0) return _callAccount(target, message);
        if (Addresses.isMasked(target)) return _callBuiltin(target, message);
        return message.method == Methods.INVOKE_EVM ? _invokeEvm(target, message) : _callHandler(target, message);
    }

    function _transfer(address target, uint256 value) private returns (Reply memory success) {
        if (value == 0) return success;
        (bool sent, ) = target.code.length == 0
            ? target.call{value: value}("")
            : REGISTRY.call{value: value}(abi.encodeCall(IRegistry.credit, (target)));
        if (!sent) Runtime.runOutOfGas();
    }

    function _callAccount(address target, Message memory message) private returns (Reply memory) {
        if (message.method < Methods.FIRST_EXPORTED) return _exit(Exit.UNHANDLED_METHOD);
        // Signatures of f1 and f3 accounts are not simulated, so none is valid.
        if (message.method == Methods.AUTHENTICATE_MESSAGE && Addresses.isMasked(target)) {
            return _exit(Exit.ILLEGAL_ARGUMENT);
        }
        return _transfer(target, message.value);
    }

    function _callBuiltin(address target, Message memory message) private returns (Reply memory) {
        bytes memory input = abi.encodeCall(BuiltinActor.invoke, (message.method, message.codec, message.params));
        (uint32 exit, bytes memory output) = _run(target, message, input, gasleft());
        if (exit == 0) {
            output = abi.decode(output, (bytes));
            return Reply(0, output.length == 0 ? 0 : CBOR_CODEC, output);
        }
        if (exit != Exit.CONTRACT_REVERTED) return _exit(Exit.OUT_OF_GAS);
        if (bytes4(output) == Abort.selector) return _exit(uint32(output.word(4)));
        // Without data, the actor is passing on the failure of a call that ran out of gas.
        return _exit(output.length == 0 ? Exit.OUT_OF_GAS : Exit.ASSERTION_FAILED);
    }

    function _invokeEvm(address target, Message memory message) private returns (Reply memory) {
        bytes memory input;
        if (message.codec != 0) {
            try MessageRouter(ROUTER).unwrap(message.params) returns (bytes memory unwrapped) {
                input = unwrapped;
            } catch {
                return _exit(Exit.SERIALIZATION);
            }
        }
        (uint32 exit, bytes memory output) = _run(target, message, input, READ_ONLY_GAS);
        return exit == 0 ? Reply(0, CBOR_CODEC, Encode.byteString(output)) : _contractFailure(exit, output);
    }

    function _callHandler(address target, Message memory message) private returns (Reply memory) {
        bytes memory input = abi.encodeWithSignature(
            "handle_filecoin_method(uint64,uint64,bytes)",
            message.method,
            message.codec,
            message.params
        );
        (uint32 exit, bytes memory output) = _run(target, message, input, READ_ONLY_GAS);
        if (exit != 0) return _contractFailure(exit, output);
        if (output.length == 0) return _exit(0);

        (bool valid, bytes memory data) = output.pointedBytes(64);
        uint256 codec = output.word(32);
        valid =
            valid &&
            output.word(0) <= type(uint32).max &&
            (codec == CBOR_CODEC || (codec == 0 && data.length == 0));
        return valid ? Reply(int256(output.word(0)), uint64(codec), data) : _exit(Exit.SERIALIZATION);
    }

    /// @dev Tells a revert from a halt by the gas that is left, since a halt uses up all that was forwarded.
    function _run(
        address target,
        Message memory message,
        bytes memory input,
        uint256 readOnlyGas
    ) private returns (uint32 exit, bytes memory output) {
        uint256 allowance = gasleft() - gasleft() / 32;
        bool capped = message.readOnly && allowance > readOnlyGas;
        if (capped) allowance = readOnlyGas;

        uint256 gasBefore = gasleft();
        bool success;
        if (message.readOnly) (success, output) = target.staticcall{gas: allowance}(input);
        else (success, output) = target.call{gas: allowance, value: message.value}(input);

        if (success) return (0, output);
        if (output.length > 0 || gasBefore - gasleft() < allowance) return (Exit.CONTRACT_REVERTED, output);
        return (capped ? Exit.READ_ONLY : Exit.OUT_OF_GAS, output);
    }

    function _contractFailure(uint32 exit, bytes memory output) private pure returns (Reply memory reply) {
        reply = _exit(exit);
        if (exit == Exit.CONTRACT_REVERTED) (reply.codec, reply.data) = (CBOR_CODEC, Encode.byteString(output));
    }

    /// @dev The first message to a key's address creates its account.
    function _canBeCreated(bytes memory to) private pure returns (bool) {
        if (to.isEthereum()) return !Addresses.isMasked(to.toEthereum());
        return to.protocol() == Addresses.SECP256K1 || to.protocol() == Addresses.BLS;
    }

    function _isUnsimulatedSingleton(address target) private pure returns (bool) {
        return Addresses.isMasked(target) && target < BURNT_FUNDS && target != MARKET && target != POWER;
    }

    function _exit(uint32 code) private pure returns (Reply memory reply) {
        reply.exit = int256(uint256(code));
    }

    function _systemError(int256 code) private pure returns (Reply memory reply) {
        reply.exit = code;
    }
}
