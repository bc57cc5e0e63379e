// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice What a contract implements to be told the answers to its jobs.
interface IExecutionConsumer {
    /// @param answer On success, what the job's kind defines. Otherwise the reason, as UTF-8.
    function onJobAnswered(uint256 id, bool success, bytes calldata answer) external;
}

/// @notice Takes jobs that cannot be done within a transaction, answers each once, and calls its sender back.
/// @dev A call that answers or delivers needs a quarter more gas left than `callbackGas`, and else runs out of gas.
interface IExecutionProvider {
    /// @notice `Answered` means that the callback has failed so far.
    enum Status {
        None,
        Pending,
        Answered,
        Delivered
    }

    /// @param consumer Who submitted it. It gets the callback and every refund.
    /// @param digest Of the consumer, kind, parameters and value. A reorg can give a job's ID to another job.
    /// @param escrow The job's money that rests in the provider.
    struct Job {
        address consumer;
        Status status;
        bool success;
        bytes32 kind;
        bytes32 digest;
        uint256 escrow;
        bytes answer;
    }

    event JobSubmitted(uint256 indexed id, address indexed consumer, bytes32 indexed kind, uint256 budget);
    event JobAnswered(uint256 indexed id, bool success);
    event JobDelivered(uint256 indexed id);
    event CallbackFailed(uint256 indexed id);
    event JobRefunded(uint256 indexed id, address recipient, uint256 amount);
    event FeesWithdrawn(address indexed earner, address recipient, uint256 amount);

    error JobUnknown(uint256 id);
    error UnknownKind(bytes32 kind);
    error FeeNotCovered(uint256 fee, uint256 attached);
    error WrongStatus(Status expected, Status actual);
    error NotConsumer(address consumer, address caller);
    /// @notice Money sent to the zero address, or to the provider itself, would be lost.
    error InvalidRecipient(address recipient);
    error ZeroCallbackGas();

    /// @notice Opens a job. The attached value, less the fee, is its budget.
    /// @return id IDs start at 1.
    function submit(bytes32 kind, bytes calldata params) external payable returns (uint256 id);

    /// @notice Tries a callback that has failed again. For anyone.
    function deliver(uint256 id) external returns (bool delivered);

    /// @notice Answers a job that no work is committed to as failed, and refunds it. Only for its consumer.
    function cancel(uint256 id, address payable recipient) external returns (uint256 amount);

    /// @notice Sends what the job has neither spent nor committed. Only for its consumer, as often as it likes.
    /// @dev Simulate it to learn the amount.
    function refund(uint256 id, address payable recipient) external returns (uint256 amount);

    /// @notice Sends the fees of the jobs that the caller has answered.
    function withdrawFees(address payable recipient) external returns (uint256 amount);

    /// @notice What each job pays for the gas of its answer and its callback.
    function fee() external view returns (uint256);

    /// @notice The gas that every callback gets, in the chain's own units.
    function callbackGas() external view returns (uint256);

    function jobCount() external view returns (uint256);

    function getJob(uint256 id) external view returns (Job memory);

    function feesOf(address earner) external view returns (uint256);
}
