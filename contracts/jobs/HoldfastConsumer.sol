// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {IExecutionProvider} from "../interfaces/IExecutionProvider.sol";
import {IHoldfastJobs, JobKinds} from "../interfaces/IHoldfastJobs.sol";
import {PinTerms} from "../interfaces/IPinningRequests.sol";
import {OracleConsumer} from "./OracleConsumer.sol";

/// @notice Inherit this to store data from a contract: send a job, and implement `_onStored`.
/// @dev `_pin`, `_storeUrl` and `_ask` spend all of `msg.value` for `msg.sender`, so call one of them once in a call.
/// To split the value, or to pay from the contract's own funds, use `_sendFor`.
abstract contract HoldfastConsumer is OracleConsumer {
    /// @notice The provider that this contract's jobs go to.
    // solhint-disable-next-line immutable-vars-naming
    IHoldfastJobs public immutable holdfast;
    /// @notice Who may cancel a job and take its refunds.
    mapping(uint256 jobId => address) public payerOf;

    error NotPayer(address payer, address caller);

    /// @param jobs The address of `HoldfastJobs`.
    constructor(address jobs) {
        holdfast = IHoldfastJobs(jobs);
    }

    /// @notice Calls off a job that the oracle has not accepted yet, and refunds it. Only for its payer.
    function cancelJob(uint256 jobId, address payable recipient) external returns (uint256 amount) {
        _requirePayer(jobId);
        return holdfast.cancel(jobId, recipient);
    }

    /// @notice Sends what a job has neither spent nor committed. Only for its payer.
    function refundJob(uint256 jobId, address payable recipient) external returns (uint256 amount) {
        _requirePayer(jobId);
        return holdfast.refund(jobId, recipient);
    }

    /// @dev Has a CID kept, given in binary or as text. The value sets the rate; none asks for the free tier.
    function _pin(bytes memory cid) internal returns (uint256 jobId) {
        return _sendFor(msg.sender, JobKinds.PIN, abi.encode(_pinTerms(cid, msg.value)), msg.value);
    }

    /// @dev Has what a URL serves kept, as one file.
    function _storeUrl(string memory url) internal returns (uint256 jobId) {
        (uint8 replicas, uint64 duration) = _storagePlan();
        return _sendFor(msg.sender, JobKinds.URL, abi.encode(url, replicas, duration), msg.value);
    }

    /// @dev Asks whether some request keeps a CID. It costs only the fee.
    function _ask(bytes memory cid) internal returns (uint256 jobId) {
        return _sendFor(msg.sender, JobKinds.ASK, cid, msg.value);
    }

    /// @dev Sends any job of `JobKinds`, with `value` from this contract's balance.
    /// @param payer Can take the value back, so it must be the one whose money it is.
    function _sendFor(
        address payer,
        bytes32 kind,
        bytes memory params,
        uint256 value
    ) internal returns (uint256 jobId) {
        jobId = _sendJob(holdfast, kind, params, value);
        payerOf[jobId] = payer;
    }

    /// @dev The chain shows live copies of the job's content.
    /// @param requestId The request in `PinningRequests` that keeps it, for `copiesOf` and `topUp`.
    /// @param copies For a job that stores, fewer than were asked for only if its deadline has passed.
    function _onStored(uint256 jobId, bytes memory cid, uint256 requestId, uint256 copies) internal virtual;

    /// @dev The job was declined, cancelled or not done in time, or the answer to `_ask` is no.
    // solhint-disable-next-line no-empty-blocks
    function _onNotStored(uint256 jobId, string memory reason) internal virtual {}

    /// @dev An heir that also uses other providers overrides this, and passes Holdfast's answers on.
    function _onAnswer(
        IExecutionProvider provider,
        uint256 id,
        bool success,
        bytes calldata answer
    ) internal virtual override {
        if (address(provider) != address(holdfast)) revert UnexpectedAnswer(address(provider), id);
        if (!success) return _onNotStored(id, string(answer));
        (bytes memory cid, uint256 requestId, uint256 copies) = abi.decode(answer, (bytes, uint256, uint256));
        _onStored(id, cid, requestId, copies);
    }

    /// @dev How many copies to keep, and for how many epochs: two for 180 days, unless overridden.
    function _storagePlan() internal view virtual returns (uint8 replicas, uint64 duration) {
        return (2, 180 * 2880);
    }

    /// @dev The plan, at the highest rate that `value` pays for. Override it to add origins or pieces.
    function _pinTerms(bytes memory cid, uint256 value) internal view virtual returns (PinTerms memory terms) {
        terms.cid = cid;
        (terms.replicas, terms.duration) = _storagePlan();
        // All the FIL there is fits 128 bits.
        terms.rate = uint128(Math.saturatingSub(value, holdfast.fee()) / terms.replicas / terms.duration);
    }

    function _requirePayer(uint256 jobId) private view {
        if (msg.sender != payerOf[jobId]) revert NotPayer(payerOf[jobId], msg.sender);
    }
}
