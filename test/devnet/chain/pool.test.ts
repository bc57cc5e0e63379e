import { expect } from "chai";
import { parseEther } from "viem";
import { rejection } from "../../support/helpers.ts";
import { LOGGER, pausedChain } from "./setup.ts";

describe("Lotus front: the message pool and reorgs", () => {
  let chain, rpc, sign, send, receipt, block, transact, deploy;
  before(async () => ({ chain, rpc, sign, send, receipt, block, transact, deploy } = await pausedChain()));
  after(() => chain.stop());

  const refusal = async (fields) => (await rejection(send(fields))).message;
  const nonce = async (account, at) =>
    Number(await rpc("eth_getTransactionCount", chain.accounts[account].address, at));

  it("replaces a message only for a premium more than a tenth higher", async () => {
    const first = await send({ nonce: 0 });
    expect(await refusal({ nonce: 0 })).to.include("message with nonce already exists");
    expect(await refusal({ nonce: 0, maxPriorityFeePerGas: 1100n })).to.include(
      "replace by fee has too low GasPremium",
    );
    const second = await send({ nonce: 0, maxPriorityFeePerGas: 1101n });
    expect((await rpc("eth_getTransactionByHash", second)).blockNumber).to.equal(null);
    await chain.mine();
    expect(await receipt(first)).to.equal(null);
    expect(await receipt(second)).to.include({ status: "0x1", effectiveGasPrice: `0x${(1201).toString(16)}` });
    expect(await refusal({ nonce: 0 })).to.include("message nonce too low");
  });

  it("holds messages behind a small gap, and refuses a large one", async () => {
    expect(await refusal({ account: 1, nonce: 5 })).to.include("unfulfilled nonce gap");
    const later = await send({ account: 1, nonce: 1 });
    await chain.mine();
    expect([await receipt(later), await nonce(1, "pending")]).to.deep.equal([null, 0]);
    await send({ account: 1, nonce: 0 });
    expect([await nonce(1, "latest"), await nonce(1, "pending")]).to.deep.equal([0, 2]);
    await chain.mine();
    expect(await nonce(1, "latest")).to.equal(2);
  });

  it("takes legacy transactions, and refuses what Lotus refuses", async () => {
    expect(await transact({ gasPrice: 500n })).to.include({ status: "0x1", type: "0x0" });
    const accessList = [{ address: chain.accounts[0].address, storageKeys: [] }];
    expect(await refusal({ gasPrice: 500n, accessList })).to.include("EIP-2930 transaction is not supported");
    expect(await refusal({ accessList })).to.include("access list should be an empty list");
    expect(await refusal({ chainId: 314 })).to.include("invalid chain id");
    expect(await refusal({ data: `0x${"00".repeat(65_536)}` })).to.include("message too big");
    expect(await refusal({ gas: 20_999n })).to.include("'GasLimit' field cannot be less than");
    expect(await refusal({ gasPrice: 99n })).to.include("gas fee cap too low");
    expect((await rejection(rpc("eth_sendRawTransaction", (await sign()).slice(0, -8)))).message).to.include(
      "failed to parse",
    );
  });

  it("counts pending messages against the balance", async () => {
    expect(await refusal({ account: 2, value: parseEther("1000001") })).to.include("not enough funds to execute");
    const hash = await send({ account: 2, value: parseEther("600000") });
    expect(await refusal({ account: 2, value: parseEther("600000") })).to.include("including pending messages");
    expect([await chain.dropMessage(hash), await chain.dropMessage(hash)]).to.deep.equal([true, false]);
    await chain.mine();
    expect(await receipt(hash)).to.equal(null);
  });

  it("keeps messages under the base fee waiting, with those behind them", async () => {
    await chain.setBaseFee(20_000n);
    const hashes = [await send({ account: 3 }), await send({ account: 3, maxFeePerGas: 50_000n })];
    await chain.mine(3);
    expect(Number((await block("latest")).baseFeePerGas)).to.equal(20_000);
    expect(await nonce(3, "latest")).to.equal(0);
    await chain.setBaseFee(100n);
    await chain.mine();
    expect((await block("latest")).transactions).to.deep.equal(hashes);
  });

  it("undoes blocks in a reorg, and mines their messages again unless they are dropped", async () => {
    const to = await deploy(LOGGER);
    const ancestor = await block("latest");
    const filter = await rpc("eth_newFilter", { address: to });
    const [kept, lost] = [await transact({ to, account: 4 }), await transact({ to, account: 5 })];
    await chain.reorg(2, { dropMessages: [lost.transactionHash] });

    const replacement = await block(Number(kept.blockNumber));
    expect(replacement).to.deep.include({ parentHash: ancestor.hash, transactions: [] });
    expect(replacement.hash).to.not.equal(kept.blockHash);
    expect(await receipt(kept.transactionHash)).to.equal(null);
    expect(await rpc("eth_getLogs", { fromBlock: ancestor.number })).to.deep.equal([]);
    expect((await rpc("eth_getLogs", { blockHash: kept.blockHash }))[0].removed).to.equal(true);
    expect((await rpc("eth_getFilterChanges", filter)).map(({ removed }) => removed)).to.deep.equal([
      false,
      false,
      true,
      true,
    ]);

    await chain.mine();
    expect((await block("latest")).transactions).to.deep.equal([kept.transactionHash]);
    expect(await nonce(5, "pending")).to.equal(0);
  });

  it("gives empty blocks a new hash in every reorg", async () => {
    const hashes = new Set();
    await chain.advance(50);
    for (let i = 0; i < 3; i++) {
      hashes.add((await block("latest")).hash);
      await chain.reorg(1);
    }
    expect(hashes.size).to.equal(3);
    expect((await rejection(chain.reorg(65))).code).to.equal("invalid-amount");
  });
});
