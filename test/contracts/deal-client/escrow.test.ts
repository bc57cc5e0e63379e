import { expect } from "chai";
import { MaxUint256, toQuantity, ZeroAddress } from "ethers";
import { DAY } from "../../support/actors.ts";
import { pieceCid } from "../support/pieces.ts";
import { eventsOf, payee, PIECE, resetWorld, Status, world } from "../support/world.ts";

const { ethers, actors, miners, client, funder, other, stranger, propose, publish, at, balanceOf } = world;
const [miner] = miners;
const fails = (call, error) => expect(call).to.be.revertedWithCustomError(client, error);
const deposit = (amount, from = funder) => client.connect(from).addBalance(amount, { value: amount });

/** What the funder really receives on asking for everything. */
async function withdrawn(from = funder) {
  const before = await balanceOf(payee(from.address));
  await client.connect(from).withdrawBalance(payee(from.address), MaxUint256);
  return (await balanceOf(payee(from.address))) - before;
}

async function activeDeal(changes = {}) {
  const request = await propose(changes);
  const dealId = await publish(miner, request);
  await miner.proveSector([dealId]);
  return { ...request, dealId, price: request.deal.storage_price_per_epoch };
}

describe("DealClient: escrow", () => {
  beforeEach(resetWorld);

  it("puts a deposit into the market under the funder's own vault, and keeps nothing", async () => {
    const vault = await client.vaultOf(funder);
    expect(await client.escrowOf(funder)).to.deep.equal([0, 0, 0]);
    await expect(deposit(500n)).to.emit(client, "VaultCreated").withArgs(funder, vault);
    await expect(deposit(20n)).to.emit(client, "EscrowAdded").withArgs(funder, 20);
    expect(await actors.marketBalance(vault)).to.deep.equal({ balance: 520n, locked: 0n });
    expect([await balanceOf(client), await balanceOf(vault)]).to.deep.equal([0, 0]);
    expect(await (await ethers.getContractAt("DealVault", vault)).funder()).to.equal(funder);
  });

  it("refuses a deposit that differs from the attached value", () =>
    fails(client.addBalance(5, { value: 4 }), "ValueMismatch").withArgs(5, 4));

  it("reserves every replica's cost, and promises no attoFIL twice", async () => {
    const { cost } = await propose({ copies: 3 });
    expect(await client.escrowOf(funder)).to.deep.equal([0, 3n * cost, 0]);
    expect(await withdrawn()).to.equal(0);
    await fails(propose({ value: cost - 1n }), "InsufficientEscrow").withArgs(cost, cost - 1n);
  });

  it("frees what a cancelled request's open slots had reserved", async () => {
    const request = await propose({ copies: 3 });
    await publish(miner, request);
    await client.connect(funder).cancel(request.id);
    expect(await withdrawn()).to.equal(2n * request.cost);
    expect(await client.escrowOf(funder)).to.deep.equal([0, 0, request.cost]);
  });

  it("lets a request that nobody answers expire visibly, and returns its deposit", async () => {
    const { id, deal, cost } = await propose({ copies: 2 });
    await at(deal.start_epoch);
    await expect(client.refresh(id)).not.to.emit(client, "DealRequestClosed");
    await expect(client.refresh(id)).to.emit(client, "DealRequestClosed").withArgs(id, true);
    expect((await client.getRequestStatus(id)).closed).to.equal(true);
    expect(await client.pieceStatus(pieceCid(PIECE))).to.equal(Status.Terminated);
    expect(await withdrawn()).to.equal(2n * cost);
  });

  it("pays the provider the whole price and returns the collateral when a deal runs out", async () => {
    const { id, dealId, deal, cost } = await activeDeal();
    const before = (await actors.marketBalance(miner)).balance;
    await at(deal.start_epoch + 90 * DAY);
    await client.settle(id);
    expect(await withdrawn()).to.equal(0);
    await at(deal.end_epoch);
    await expect(client.refresh(id)).to.emit(client, "DealEnded").withArgs(id, dealId, true);
    await client.settle(id);
    expect(await withdrawn()).to.equal(deal.client_collateral);
    expect((await actors.marketBalance(miner)).balance - before).to.equal(cost - deal.client_collateral);
  });

  it("returns exactly the unspent price when a sector is terminated", async () => {
    const { deal, cost, price } = await activeDeal();
    await at(deal.start_epoch + 1234);
    await miner.terminate();
    expect(await withdrawn()).to.equal(cost - 1234n * price);
  });

  it("unlocks a deal that never started, also after a refresh has marked it ended", async () => {
    const request = await propose({ lead: 10 });
    await publish(miner, request);
    await actors.advance(11);
    await client.refresh(request.id);
    expect(await withdrawn()).to.equal(0);
    await client.settle(request.id);
    expect(await withdrawn()).to.equal(request.cost);
  });

  it("keeps one funder's refund from every other", async () => {
    const ours = await activeDeal();
    const theirs = await propose({ from: other });
    await publish(miners[1], theirs);
    await miner.terminate();
    expect([await withdrawn(other), await withdrawn(stranger)]).to.deep.equal([0, 0]);
    const vault = await ethers.getContractAt("DealVault", await client.vaultOf(funder));
    for (const caller of [other, funder]) {
      await expect(vault.connect(caller).withdraw(caller, 1)).to.be.revertedWithCustomError(vault, "VaultWrongCaller");
    }
    expect(await withdrawn()).to.equal(ours.cost);
  });

  it("takes this contract, the vault and the zero address to mean the caller", async () => {
    await deposit(100n);
    for (const recipient of [client.target, await client.vaultOf(funder), ZeroAddress]) {
      const sent = client.connect(funder).withdrawBalance(recipient, 30);
      await expect(sent).to.changeEtherBalance(ethers, funder, 30);
      expect(await eventsOf(sent, client, "EscrowWithdrawn")).to.deep.equal([[funder.address, funder.address, 30]]);
    }
  });

  it("hands over what reached a vault's escrow or balance before the vault existed", async () => {
    const vault = await client.vaultOf(funder);
    await ethers.provider.send("hardhat_setBalance", [vault, toQuantity(9)]);
    await actors.addBalance(vault, 40n);
    expect(await withdrawn()).to.equal(49);
  });

  it("keeps the escrow when the recipient refuses it", async () => {
    const wallet = await ethers.deployContract("Wallet");
    await wallet.refusePayments();
    await deposit(100n);
    await expect(client.connect(funder).withdrawBalance(wallet, 100)).to.be.revertedWithCustomError(wallet, "Refused");
    expect(await withdrawn()).to.equal(100);
  });

  it("pays a funder that calls back in no more than it has", async () => {
    const wallet = await ethers.deployContract("Wallet");
    await deposit(1000n);
    await wallet.execute(client, client.interface.encodeFunctionData("addBalance", [100]), { value: 100 });
    const withdrawal = client.interface.encodeFunctionData("withdrawBalance", [wallet.target, 70]);
    await wallet.callOnPayment(client, withdrawal);
    await wallet.execute(client, withdrawal);
    expect([await wallet.callbacks(), await balanceOf(wallet)]).to.deep.equal([1, 100]);
  });
});
