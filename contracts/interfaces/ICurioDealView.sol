// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice What Curio asks of the market contract that an MK2.0 deal names. The deal's ID is a claim's.
interface ICurioDealView {
    /// @param clientId The bytes of the Filecoin address that proposed the deal.
    /// @param pieceCidV2 In binary.
    /// @param startEpoch Zero if the deal names none.
    struct CurioDeal {
        uint256 dealId;
        uint8 state;
        uint256 providerActorId;
        bytes clientId;
        bytes pieceCidV2;
        uint256 startEpoch;
        uint256 duration;
        uint256 allocationId;
        uint256 finalizedEpoch;
    }

    error DealNotFound(uint256 dealId);

    /// @notice Of this interface: 1.
    function version() external pure returns (uint256);

    /// @notice Whether sealing this deal would be paid: the claim is reserved for this provider and piece, its
    /// claimant proposes it, and it starts in time and lasts to the end of the term.
    function verifyDeal(CurioDeal calldata deal) external view returns (bool);

    /// @notice 0 while the claim is reserved, 1 while it is bound, and 2 afterwards.
    function getDealState(uint256 dealId) external view returns (uint8);
}
