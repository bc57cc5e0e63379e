// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {IExecutionConsumer, IExecutionProvider} from "../interfaces/IExecutionProvider.sol";

/// @notice Keeps jobs, their money and their answers. What a job means, and who may answer it, is left to the heir.
/// @dev Every attoFIL here is a pending job's fee, a job's escrow, or a fee that someone has earned.
abstract contract ExecutionProvider is IExecutionProvider {
    /// @inheritdoc IExecutionProvider
    // solhint-disable-next-line immutable-vars-naming
    uint256 public immutable fee;
    /// @inheritdoc IExecutionProvider
    // solhint-disable-next-line immutable-vars-naming
    uint256 public immutable callbackGas;
    /// @inheritdoc IExecutionProvider
    uint256 public jobCount;
    /// @inheritdoc IExecutionProvider
    mapping(address earner => uint256) public feesOf;

    mapping(uint256 id => Job) private _jobs;
    mapping(uint256 id => address) private _feeEarners;

    constructor(uint256 callbackGas_, uint256 fee_) {
        if (callbackGas_ == 0) revert ZeroCallbackGas();
        callbackGas = callbackGas_;
        fee = fee_;
    }

    /// @inheritdoc IExecutionProvider
    function submit(bytes32 kind, bytes calldata params) external payable returns (uint256 id) {
        if (msg.value < fee) revert FeeNotCovered(fee, msg.value);
        id = ++jobCount;
        Job storage job = _jobs[id];
        job.consumer = msg.sender;
        job.status = Status.Pending;
        job.kind = kind;
        job.digest = keccak256(abi.encode(msg.sender, kind, params, msg.value));
        job.escrow = msg.value - fee;
        emit JobSubmitted(id, msg.sender, kind, job.escrow);
        _start(id, kind, params);
    }

    /// @inheritdoc IExecutionProvider
    function deliver(uint256 id) external returns (bool) {
        return _callBack(id, _jobIn(id, Status.Answered));
    }

    /// @inheritdoc IExecutionProvider
    function cancel(uint256 id, address payable recipient) external returns (uint256) {
        Job storage job = _jobIn(id, Status.Pending);
        _requireConsumer(job);
        job.escrow += _stop(id);
        // Nobody else has paid for this answer, so its fee goes back with the budget.
        if (_feeEarners[id] == address(0)) job.escrow += fee;
        else feesOf[_feeEarners[id]] += fee;
        _close(id, job, false, "The consumer cancelled the job.");
        return refund(id, recipient);
    }

    /// @inheritdoc IExecutionProvider
    function withdrawFees(address payable recipient) external returns (uint256 amount) {
        amount = feesOf[msg.sender];
        feesOf[msg.sender] = 0;
        emit FeesWithdrawn(msg.sender, recipient, amount);
        _pay(recipient, amount);
    }

    /// @inheritdoc IExecutionProvider
    function getJob(uint256 id) external view returns (Job memory) {
        return _existing(id);
    }

    /// @inheritdoc IExecutionProvider
    function refund(uint256 id, address payable recipient) public returns (uint256 amount) {
        Job storage job = _existing(id);
        _requireConsumer(job);
        amount = _reclaim(id);
        if (job.status != Status.Pending) amount += _takeEscrow(id);
        emit JobRefunded(id, recipient, amount);
        _pay(recipient, amount);
    }

    /// @dev Checks a new job and keeps what it needs of the parameters. Reverts with `UnknownKind` for a foreign kind.
    function _start(uint256 id, bytes32 kind, bytes calldata params) internal virtual;

    /// @dev Calls a pending job off, or reverts if it is too late. Must not call anyone who is not trusted.
    /// @return returned What this has brought back into the contract's balance.
    function _stop(uint256 id) internal virtual returns (uint256 returned);

    /// @dev Fetches what the job has put elsewhere and no longer needs there.
    /// @return returned What this has brought back into the contract's balance.
    function _reclaim(uint256 id) internal virtual returns (uint256 returned);

    /// @dev Answers a pending job for good, credits its fee, and calls the consumer. Call it last.
    function _answer(uint256 id, bool success, bytes memory answer) internal {
        Job storage job = _jobIn(id, Status.Pending);
        feesOf[_feeEarners[id] == address(0) ? msg.sender : _feeEarners[id]] += fee;
        _close(id, job, success, answer);
    }

    /// @dev Promises the fee to one who has paid for a step of the job, so that no cancellation takes it away.
    function _reserveFee(uint256 id, address earner) internal {
        _feeEarners[id] = earner;
    }

    /// @dev Takes the job's escrow off the books. The caller spends it.
    function _takeEscrow(uint256 id) internal returns (uint256 amount) {
        amount = _jobs[id].escrow;
        _jobs[id].escrow = 0;
    }

    function _jobIn(uint256 id, Status expected) internal view returns (Job storage job) {
        job = _existing(id);
        if (job.status != expected) revert WrongStatus(expected, job.status);
    }

    function _existing(uint256 id) internal view returns (Job storage job) {
        job = _jobs[id];
        if (job.status == Status.None) revert JobUnknown(id);
    }

    function _close(uint256 id, Job storage job, bool success, bytes memory answer) private {
        job.success = success;
        job.answer = answer;
        emit JobAnswered(id, success);
        _callBack(id, job);
    }

    function _callBack(uint256 id, Job storage job) private returns (bool delivered) {
        // Before the call, so that the consumer cannot have it delivered again from within.
        job.status = Status.Delivered;
        bytes memory data = abi.encodeCall(IExecutionConsumer.onJobAnswered, (id, job.success, job.answer));
        (address consumer, uint256 limit) = (job.consumer, callbackGas);
        // The quarter covers the 64th that a call holds back, and the FEVM's saving of state before it.
        if (gasleft() < limit + limit / 4) _runOutOfGas();
        // In assembly, since Solidity would copy whatever the consumer returns, at the caller's cost.
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            delivered := call(limit, consumer, 0, add(data, 32), mload(data), 0, 0)
        }
        if (delivered) {
            emit JobDelivered(id);
        } else {
            job.status = Status.Answered;
            emit CallbackFailed(id);
        }
    }

    function _pay(address payable recipient, uint256 amount) private {
        if (recipient == address(0) || recipient == address(this)) revert InvalidRecipient(recipient);
        if (amount > 0) Address.sendValue(recipient, amount);
    }

    function _requireConsumer(Job storage job) private view {
        if (msg.sender != job.consumer) revert NotConsumer(job.consumer, msg.sender);
    }

    /// @dev Lotus raises an estimate only for a call that runs out of gas. After a revert it would give up.
    function _runOutOfGas() private view {
        while (gasleft() > 0) continue;
    }
}
