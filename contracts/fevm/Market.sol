// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Actors} from "./Actors.sol";
import {Cbor} from "./Cbor.sol";
import {CborReader, Cursor} from "./CborReader.sol";
import {FilAddress} from "./FilAddress.sol";

/// @notice The storage market actor, f05.
library Market {
    /// @notice What the market can say of a deal. `Sealed` also covers a faulty sector and an unsettled deal past
    /// its end; `Gone` does not tell completion, termination and time-out apart.
    enum Standing {
        Unknown,
        Published,
        Sealed,
        Gone
    }

    /// @notice The sender of the market's callbacks.
    address internal constant ADDRESS = 0xff00000000000000000000000000000000000005;
    uint64 internal constant AUTHENTICATE_MESSAGE = 2643134072;
    uint64 internal constant NOTIFY_DEAL = 4186741094;

    uint64 internal constant MIN_DURATION = 518_400;
    uint64 internal constant MAX_DURATION = 3_680_640;
    uint256 internal constant MAX_LABEL_LENGTH = 256;
    uint256 internal constant MAX_AMOUNT = 2_000_000_000 ether;

    uint64 private constant ACTOR = 5;
    uint64 private constant ADD_BALANCE = 822473126;
    uint64 private constant WITHDRAW_BALANCE = 2280458852;
    uint64 private constant GET_BALANCE = 726108461;
    uint64 private constant SETTLE_DEAL_PAYMENTS = 1900091594;
    uint64 private constant GET_DEAL_DATA_COMMITMENT = 1157985802;
    uint64 private constant GET_DEAL_PROVIDER = 935081690;
    uint64 private constant GET_DEAL_TERM = 163777312;
    uint64 private constant GET_DEAL_SECTOR = 2611213344;

    int256 private constant DEAL_EXPIRED = 32;
    int256 private constant DEAL_NOT_ACTIVATED = 33;

    /// @notice Moves `amount` from this contract's balance into `client`'s escrow.
    function addBalance(address client, uint256 amount) internal {
        Actors.send(ACTOR, ADD_BALANCE, amount, _client(client));
    }

    /// @notice Takes `amount` out of this contract's escrow, or all that is unlocked if that is less.
    function withdrawBalance(uint256 amount) internal returns (uint256) {
        bytes memory params = bytes.concat(Cbor.array(2), _client(address(this)), Cbor.amount(amount));
        return CborReader.open(Actors.send(ACTOR, WITHDRAW_BALANCE, 0, params)).readAmount();
    }

    /// @return total The whole escrow, with the locked part.
    /// @return locked What published deals have locked.
    function balanceOf(address client) internal view returns (uint256 total, uint256 locked) {
        Cursor memory cursor = CborReader.openArray(Actors.read(ACTOR, GET_BALANCE, _client(client)), 2);
        total = cursor.readAmount();
        locked = cursor.readAmount();
    }

    /// @notice Pays the provider up to now, and unlocks the client's funds if the deal has ended or timed out.
    /// @dev The market reports a deal that is gone in its result and does not abort.
    function settle(uint64 dealId) internal {
        Actors.send(ACTOR, SETTLE_DEAL_PAYMENTS, 0, Cbor.singleBit(dealId));
    }

    /// @return The deal's standing, and its sector once it is `Sealed`.
    function standingOf(uint64 dealId) internal view returns (Standing, uint64) {
        (int256 exitCode, bytes memory result) = Actors.tryRead(ACTOR, GET_DEAL_SECTOR, Cbor.unsigned(dealId));
        if (exitCode == Actors.NOT_FOUND) return (Standing.Unknown, 0);
        if (exitCode == DEAL_NOT_ACTIVATED) return (Standing.Published, 0);
        if (exitCode == DEAL_EXPIRED) return (Standing.Gone, 0);
        Actors.requireOk(ACTOR, GET_DEAL_SECTOR, exitCode);
        return (Standing.Sealed, CborReader.open(result).readUint());
    }

    function pieceOf(uint64 dealId) internal view returns (bytes memory pieceCid, uint64 size) {
        Cursor memory cursor = CborReader.openArray(_get(GET_DEAL_DATA_COMMITMENT, dealId), 2);
        pieceCid = cursor.readCid();
        size = cursor.readUint();
    }

    function providerOf(uint64 dealId) internal view returns (uint64) {
        return CborReader.open(_get(GET_DEAL_PROVIDER, dealId)).readUint();
    }

    function endOf(uint64 dealId) internal view returns (uint64) {
        // The term is a start and a duration.
        Cursor memory cursor = CborReader.openArray(_get(GET_DEAL_TERM, dealId), 2);
        return cursor.readUint() + cursor.readUint();
    }

    function _get(uint64 method, uint64 dealId) private view returns (bytes memory) {
        return Actors.read(ACTOR, method, Cbor.unsigned(dealId));
    }

    function _client(address client) private pure returns (bytes memory) {
        return Cbor.byteString(FilAddress.delegated(client));
    }
}
