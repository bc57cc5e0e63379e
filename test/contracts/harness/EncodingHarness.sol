// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Addresses} from "../../../devnet/contracts/encoding/Addresses.sol";
import {Bitfield} from "../../../devnet/contracts/encoding/Bitfield.sol";
import {Decode, Reader} from "../../../devnet/contracts/encoding/Decode.sol";

/// @notice Makes the simulated actors' decoders callable.
contract EncodingHarness {
    function bitfield(bytes memory data) external pure returns (uint64[] memory) {
        return Bitfield.decode(data);
    }

    function isAddress(bytes memory raw) external pure returns (bool) {
        return Addresses.isValid(raw);
    }

    /// @notice Reads a tuple that has one item of each kind.
    function items(
        bytes memory data
    )
        external
        pure
        returns (
            uint64 count,
            int64 epoch,
            bool flag,
            bytes memory account,
            bytes memory cid,
            int256 big,
            bytes memory label
        )
    {
        Reader memory reader = Decode.open(data);
        reader.tuple(7);
        (count, epoch, flag) = (reader.unsigned(), reader.signed(), reader.boolean());
        account = reader.filecoinAddress();
        cid = reader.cid();
        big = reader.big();
        (label, ) = reader.label();
        reader.finish();
    }
}
