// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Clones} from "@openzeppelin/contracts/proxy/Clones.sol";
import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {Actors} from "../fevm/Actors.sol";
import {Cbor} from "../fevm/Cbor.sol";
import {CborReader, Cursor} from "../fevm/CborReader.sol";
import {Market} from "../fevm/Market.sol";
import {IVaultCallbacks} from "../interfaces/IDealClient.sol";

/// @title DealVault
/// @notice The market's client for one funder's deals: an immutable clone whose argument is the funder. The market
/// pools escrow by client and does not say how a deal ended, so only a client of one's own can refund exactly.
contract DealVault {
    address private constant DATACAP_ACTOR = 0xfF00000000000000000000000000000000000007;
    uint64 private constant RECEIVE_TOKENS = 3726118371;

    IVaultCallbacks private immutable DEAL_CLIENT = IVaultCallbacks(msg.sender);

    error VaultWrongCaller(address expected, address caller);
    error VaultUnhandledMethod(uint64 method);

    /// @notice Sends `amount` of unlocked escrow to `recipient`, with anything that was sent to the vault itself.
    function withdraw(address payable recipient, uint256 amount) external returns (uint256 sent) {
        _requireCaller(address(DEAL_CLIENT));
        if (amount > 0) Market.withdrawBalance(amount);
        sent = address(this).balance;
        Address.sendValue(recipient, sent);
    }

    /// @notice Where the FEVM delivers calls from built-in actors. It refuses by reverting, since providers read
    /// only the exit code when they test a proposal.
    // solhint-disable-next-line func-name-mixedcase
    function handle_filecoin_method(
        uint64 method,
        uint64,
        bytes calldata params
    ) external returns (uint32 exitCode, uint64 codec, bytes memory result) {
        if (method == Market.AUTHENTICATE_MESSAGE) {
            _requireCaller(Market.ADDRESS);
            Cursor memory cursor = CborReader.openArray(params, 2);
            // The signature means nothing: the request on chain is the approval.
            cursor.readBytes();
            DEAL_CLIENT.authenticateDeal(funder(), cursor.readBytes());
            return (0, Actors.CBOR_CODEC, Cbor.boolean(true));
        }
        if (method == Market.NOTIFY_DEAL) {
            _requireCaller(Market.ADDRESS);
            Cursor memory cursor = CborReader.openArray(params, 2);
            bytes memory proposal = cursor.readBytes();
            DEAL_CLIENT.recordDeal(funder(), proposal, cursor.readUint());
        } else if (method == RECEIVE_TOKENS) {
            _requireCaller(DATACAP_ACTOR);
            DEAL_CLIENT.recordDataCap(funder());
        } else {
            revert VaultUnhandledMethod(method);
        }
    }

    /// @notice Whose vault this is.
    function funder() public view returns (address) {
        return address(bytes20(Clones.fetchCloneArgs(address(this))));
    }

    function _requireCaller(address expected) private view {
        if (msg.sender != expected) revert VaultWrongCaller(expected, msg.sender);
    }
}
