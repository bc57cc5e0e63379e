// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Decode, Reader} from "../encoding/Decode.sol";
import {Encode} from "../encoding/Encode.sol";
import {Exit, abortUnless} from "../runtime/Exit.sol";
import {Methods} from "../runtime/Methods.sol";
import {CBOR_CODEC} from "../runtime/Network.sol";
import {Message, Reply, Runtime} from "../runtime/Runtime.sol";

/// @notice A piece that is sealed without a market deal.
/// @param notify The Filecoin address to tell, or nothing.
struct DirectPiece {
    bytes32 root;
    uint64 size;
    bytes notify;
    bytes payload;
}

/// @notice Sends `SectorContentChanged` for a new sector: one message to each receiver, listing all its pieces.
library Notifications {
    bytes private constant PIECE_CID_PREFIX = hex"0181e203922020";

    function send(DirectPiece[] memory pieces, uint64 sector, int64 expiration, bool requireSuccess) internal {
        bool[] memory told = new bool[](pieces.length);
        for (uint256 first = 0; first < pieces.length; first++) {
            bytes memory receiver = pieces[first].notify;
            if (told[first] || receiver.length == 0) continue;
            (bytes memory listed, uint256 count) = _listFor(receiver, pieces, told);
            bytes memory params = bytes.concat(hex"8183", Encode.unsigned(sector), Encode.signed(expiration), listed);
            Reply memory reply = _tell(receiver, params);
            if (requireSuccess) _requireAccepted(reply, count);
        }
    }

    function _tell(bytes memory receiver, bytes memory params) private returns (Reply memory reply) {
        reply = Runtime.send(Message(receiver, Methods.SECTOR_CONTENT_CHANGED, 0, false, CBOR_CODEC, params));
        // The miner sets no gas limit, so it runs out together with the receiver.
        if (reply.exit == int32(Exit.OUT_OF_GAS)) Runtime.runOutOfGas();
    }

    function _listFor(
        bytes memory receiver,
        DirectPiece[] memory pieces,
        bool[] memory told
    ) private pure returns (bytes memory listed, uint256 count) {
        for (uint256 i = 0; i < pieces.length; i++) {
            if (keccak256(pieces[i].notify) != keccak256(receiver)) continue;
            told[i] = true;
            count++;
            listed = bytes.concat(listed, _encode(pieces[i]));
        }
        listed = bytes.concat(Encode.array(count), listed);
    }

    function _encode(DirectPiece memory piece) private pure returns (bytes memory) {
        bytes memory cid = Encode.cid(bytes.concat(PIECE_CID_PREFIX, piece.root));
        return bytes.concat(Encode.array(3), cid, Encode.unsigned(piece.size), Encode.byteString(piece.payload));
    }

    function _requireAccepted(Reply memory reply, uint256 count) private pure {
        abortUnless(reply.exit >= 0, Exit.NOTIFICATION_SEND_FAILED);
        abortUnless(reply.exit == 0, Exit.NOTIFICATION_RECEIVER_ABORTED);
        Reader memory answers = Decode.open(reply.data);
        answers.failure = Exit.NOTIFICATION_RESPONSE_INVALID;
        answers.tuple(1);
        answers.tuple(count);
        bool accepted = true;
        for (uint256 i = 0; i < count; i++) accepted = answers.boolean() && accepted;
        answers.finish();
        abortUnless(accepted, Exit.NOTIFICATION_REJECTED);
    }
}
