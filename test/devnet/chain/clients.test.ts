import { expect } from "chai";
import { ContractFactory, id, JsonRpcProvider, Wallet, WebSocketProvider } from "ethers";
import { createPublicClient, createWalletClient, http, webSocket } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { startChain } from "../../../devnet/chain/start.ts";
import { closeEthers } from "../../support/ethers.ts";
import { rejection, scratchFolder, testLog, until } from "../../support/helpers.ts";
import { connect, deployment, REVERTER } from "./setup.ts";

const ABI = ["event Pinged(uint256 value)", "function ping(uint256 value)"];
const PINGER = deployment(`6004355f527f${id("Pinged(uint256)").slice(2)}60205fa100`);

describe("local chain: ordinary clients and the clock", () => {
  let chain, wsUrl;
  before(async () => {
    chain = await startChain({ dir: scratchFolder(), port: 0, log: testLog, busyEpochMs: 10, nullRoundInterval: 5 });
    wsUrl = chain.rpcUrl.replace("http", "ws");
  });
  after(() => chain.stop());

  for (const transport of ["HTTP", "WebSocket"]) {
    it(`works with ethers over ${transport}`, async () => {
      const options = { pollingInterval: 20, cacheTimeout: -1 };
      const provider =
        transport === "HTTP"
          ? new JsonRpcProvider(chain.rpcUrl, undefined, options)
          : new WebSocketProvider(wsUrl, undefined, options);
      try {
        const wallet = new Wallet(chain.accounts[0].privateKey, provider);
        const deploy = async (code) => (await new ContractFactory(ABI, code, wallet).deploy()).waitForDeployment();
        const [pinger, reverter] = [await deploy(PINGER), await deploy(REVERTER)];
        const heard = [];
        await pinger.on("Pinged", (value) => heard.push(value));
        const { blockNumber } = await (await pinger.ping(7)).wait(2);
        await until("the event is heard", () => heard.length);
        expect(heard).to.deep.equal([7n]);
        expect(await pinger.queryFilter("Pinged", blockNumber)).to.have.length(1);
        expect((await provider.getBlock(blockNumber, true)).prefetchedTransactions[0].from).to.equal(wallet.address);
        expect((await rejection(reverter.ping(1))).code).to.equal("CALL_EXCEPTION");
      } finally {
        provider.on("error", () => {});
        await closeEthers(provider);
      }
    });
  }

  it("works with viem", async () => {
    const wallet = createWalletClient({
      account: privateKeyToAccount(chain.accounts[1].privateKey),
      transport: http(chain.rpcUrl),
    });
    const client = createPublicClient({ transport: webSocket(wsUrl, { reconnect: false, keepAlive: false }) });
    try {
      const heads = [];
      client.watchBlockNumber({ onBlockNumber: (number) => heads.push(number) });
      await client.getChainId();
      const hash = await wallet.sendTransaction({ data: PINGER, chain: null });
      const { status, blockNumber } = await connect(chain).client.waitForTransactionReceipt({ hash });
      expect(status).to.equal("success");
      await until("the block is announced", () => heads.includes(blockNumber));
      expect((await client.getFeeHistory({ blockCount: 2, rewardPercentiles: [50] })).reward).to.have.length(2);
    } finally {
      (await client.transport.getRpcClient()).close();
    }
  });

  it("mines on for confirmations after a jump, with null rounds", async () => {
    const { latest, block } = connect(chain);
    const start = await chain.advance(1000);
    await until("twelve more epochs have passed", async () => (await latest()) >= start + 12);
    expect((await rejection(block(start + 5 - (start % 5)))).code).to.equal(12);
  });

  it("mines pending messages before a jump, not after it", async () => {
    const { send, receipt } = connect(chain);
    const hash = await send({ account: 2 });
    const epoch = await chain.advance(1000);
    expect(Number((await receipt(hash)).blockNumber)).to.be.below(epoch - 900);
  });
});
