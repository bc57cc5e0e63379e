// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {IPinningRequests} from "../interfaces/IPinningRequests.sol";
import {IReplicas} from "../interfaces/IReplicas.sol";
import {PinRules} from "./PinRules.sol";
import {Request, Slot} from "./PinSlots.sol";

/// @notice The money side of `PinningRequests`. Every attoFIL here is in one request's balance, set aside for its
/// contributors, or an oracle's earnings. Value leaves only as the last step of a call by the one it is owed to.
abstract contract PinLedger is IPinningRequests {
    /// @inheritdoc IPinningRequests
    // solhint-disable-next-line immutable-vars-naming
    IReplicas public immutable replicas;
    /// @inheritdoc IPinningRequests
    uint256 public requestCount;
    /// @inheritdoc IPinningRequests
    mapping(address oracle => uint256) public earningsOf;

    mapping(uint256 id => Request) private _requests;

    constructor(IReplicas replicas_) {
        if (address(replicas_) == address(0)) revert ZeroAddress();
        replicas = replicas_;
    }

    /// @inheritdoc IPinningRequests
    function settle(uint256 id) public {
        Request storage request = _existing(id);
        for (uint8 i = 0; i < request.terms.replicas; ++i) {
            Slot storage slot = request.slots[i];
            if (slot.start == 0) continue;
            uint64 epochs = request.proven(replicas, i) - slot.paidEpochs;
            if (epochs == 0) continue;
            uint256 amount = uint256(request.terms.rate) * epochs;
            slot.paidEpochs += epochs;
            request.budget.spend(amount);
            earningsOf[request.terms.oracle] += amount;
            emit SlotPaid(id, i, epochs, amount);
        }
    }

    /// @inheritdoc IPinningRequests
    function withdraw(address payable recipient) external returns (uint256 amount) {
        amount = earningsOf[msg.sender];
        earningsOf[msg.sender] = 0;
        emit EarningsWithdrawn(msg.sender, recipient, amount);
        _send(recipient, amount);
    }

    /// @inheritdoc IPinningRequests
    function topUp(uint256 id) external payable {
        Request storage request = _existing(id);
        _requirePhase(request, Phase.Accepted);
        // First, so that the new shares have no part in what was earned or left over before them.
        _reconcile(id, request);
        uint256 perEpoch = request.terms.rate * request.closeFinished();
        if (perEpoch == 0) revert NothingToExtend(id);
        if (msg.value < perEpoch) revert BudgetTooSmall(perEpoch, msg.value);
        request.terms.duration = PinRules.toDuration(request.terms.duration + msg.value / perEpoch);
        request.budget.contribute(msg.sender, msg.value);
        emit ToppedUp(id, msg.sender, msg.value, request.terms.duration);
    }

    /// @inheritdoc IPinningRequests
    function cancel(uint256 id, address payable recipient) external returns (uint256) {
        Request storage request = _existing(id);
        if (msg.sender != request.requester) revert NotRequester(request.requester, msg.sender);
        _requirePhase(request, Phase.Open);
        request.phase = Phase.Cancelled;
        emit RequestCancelled(id);
        return refund(id, recipient);
    }

    /// @inheritdoc IPinningRequests
    function refund(uint256 id, address payable recipient) public returns (uint256 amount) {
        Request storage request = _existing(id);
        if (msg.sender == request.requester) _endNeglectedSlots(id, request);
        _reconcile(id, request);
        amount = request.budget.claim(msg.sender);
        emit Refunded(id, msg.sender, recipient, amount);
        _send(recipient, amount);
    }

    /// @dev Opens the next request with the attached value as its budget.
    function _open(uint256 cost) internal returns (uint256 id, Request storage request) {
        if (msg.value < cost) revert BudgetTooSmall(cost, msg.value);
        id = ++requestCount;
        request = _requests[id];
        request.requester = msg.sender;
        request.phase = Phase.Open;
        request.createdAt = uint64(block.number);
        request.budget.contribute(msg.sender, msg.value);
    }

    function _existing(uint256 id) internal view returns (Request storage request) {
        request = _requests[id];
        if (request.phase == Phase.None) revert RequestUnknown(id);
    }

    function _requirePhase(Request storage request, Phase expected) internal view {
        if (request.phase != expected) revert WrongPhase(expected, request.phase);
    }

    /// @dev Pays what is earned, keeps what can still be, and sets the rest aside for the contributors.
    function _reconcile(uint256 id, Request storage request) private {
        settle(id);
        uint64 proofPeriod = replicas.proofPeriod();
        uint256 epochs;
        for (uint256 i = 0; i < request.terms.replicas; ++i) epochs += request.earnable(i, proofPeriod);
        request.budget.releaseAbove(epochs * request.terms.rate);
    }

    function _endNeglectedSlots(uint256 id, Request storage request) private {
        for (uint8 i = 0; i < request.terms.replicas; ++i) {
            if (!request.isNeglected(replicas, i)) continue;
            request.slots[i].closedAt = uint64(block.number);
            emit SlotAbandoned(id, i);
        }
    }

    function _send(address payable recipient, uint256 amount) private {
        if (recipient == address(0)) revert ZeroAddress();
        if (amount > 0) Address.sendValue(recipient, amount);
    }
}
