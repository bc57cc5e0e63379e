// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {MarketAPI} from "@zondax/filecoin-solidity/contracts/v0.8/MarketAPI.sol";
import {MinerAPI} from "@zondax/filecoin-solidity/contracts/v0.8/MinerAPI.sol";
import {PowerAPI} from "@zondax/filecoin-solidity/contracts/v0.8/PowerAPI.sol";
import {PrecompilesAPI} from "@zondax/filecoin-solidity/contracts/v0.8/PrecompilesAPI.sol";
import {SendAPI} from "@zondax/filecoin-solidity/contracts/v0.8/SendAPI.sol";
import {CommonTypes} from "@zondax/filecoin-solidity/contracts/v0.8/types/CommonTypes.sol";
import {MarketTypes} from "@zondax/filecoin-solidity/contracts/v0.8/types/MarketTypes.sol";
import {PowerTypes} from "@zondax/filecoin-solidity/contracts/v0.8/types/PowerTypes.sol";

/// @notice Zondax's library, unchanged, as an independent client of the simulated actors.
contract ZondaxClient {
    struct DealView {
        MarketTypes.GetDealDataCommitmentReturn commitment;
        uint64 client;
        uint64 provider;
        CommonTypes.DealLabel label;
        MarketTypes.GetDealTermReturn term;
        CommonTypes.BigInt totalPrice;
        CommonTypes.BigInt clientCollateral;
        CommonTypes.BigInt providerCollateral;
        bool verified;
        MarketTypes.GetDealActivationReturn activation;
    }

    struct MinerView {
        bytes owner;
        bool controlled;
        uint64 sectorSize;
        bytes peerId;
        CommonTypes.FilAddress[] multiaddrs;
        PowerTypes.MinerRawPowerReturn power;
    }

    function addBalance(CommonTypes.FilAddress memory party) external payable {
        MarketAPI.addBalance(party, msg.value);
    }

    function withdrawBalance(MarketTypes.WithdrawBalanceParams memory params) external returns (bytes memory) {
        return MarketAPI.withdrawBalance(params).val;
    }

    function getBalance(CommonTypes.FilAddress memory party) external returns (MarketTypes.GetBalanceReturn memory) {
        return MarketAPI.getBalance(party);
    }

    function publish(
        MarketTypes.PublishStorageDealsParams memory params
    ) external returns (MarketTypes.PublishStorageDealsReturn memory) {
        return MarketAPI.publishStorageDeals(params);
    }

    function deal(uint64 id) external returns (DealView memory found) {
        found.commitment = MarketAPI.getDealDataCommitment(id);
        found.client = MarketAPI.getDealClient(id);
        found.provider = MarketAPI.getDealProvider(id);
        found.label = MarketAPI.getDealLabel(id);
        found.term = MarketAPI.getDealTerm(id);
        found.totalPrice = MarketAPI.getDealTotalPrice(id);
        found.clientCollateral = MarketAPI.getDealClientCollateral(id);
        found.providerCollateral = MarketAPI.getDealProviderCollateral(id);
        found.verified = MarketAPI.getDealVerified(id);
        found.activation = MarketAPI.getDealActivation(id);
    }

    function miner(uint64 id, CommonTypes.FilAddress memory asker) external returns (MinerView memory found) {
        CommonTypes.FilActorId target = CommonTypes.FilActorId.wrap(id);
        found.owner = MinerAPI.getOwner(target).owner.data;
        found.controlled = MinerAPI.isControllingAddress(target, asker);
        found.sectorSize = MinerAPI.getSectorSize(target);
        found.peerId = MinerAPI.getPeerId(target).data;
        found.multiaddrs = MinerAPI.getMultiaddresses(target).multi_addrs;
        found.power = PowerAPI.minerRawPower(id);
    }

    function pay(CommonTypes.FilActorId target) external payable {
        // solhint-disable-next-line check-send-result
        SendAPI.send(target, msg.value);
    }

    function resolve(address account) external view returns (uint64 id, bytes memory delegated) {
        id = PrecompilesAPI.resolveEthAddress(account);
        delegated = PrecompilesAPI.lookupDelegatedAddress(id);
    }
}
