import { expect } from "chai";
import { amountBytes } from "../../../formats/deals/cbor.ts";
import { actorId, DAY, filecoinAddress, MARKET, maskedAddress, readAmount } from "../../support/actors.ts";
import { rejection } from "../../support/helpers.ts";
import { CLIENT_COLLATERAL, ESCROW, freshWorld, PIECE, PRICE, PROVIDER_COLLATERAL } from "./setup.ts";

describe("simulated market: the life of a deal", () => {
  let ethers, actors, miner, client, publish, start, end;
  beforeEach(async () => ({ ethers, actors, miner, client, publish, start, end } = await freshWorld()));

  const answer = async (method, id) => {
    const { exit, result } = await actors.read(MARKET, method, id);
    return exit === 0 ? result : `exit ${exit}`;
  };
  const row = (id) => Promise.all(["GetDealActivation", "GetDealSector", "GetDealProvider"].map((m) => answer(m, id)));
  const GONE = ["exit 32", "exit 32", "exit 32"];
  const cronVisit = (id) => 30 * DAY + id;
  const burnt = () => ethers.provider.getBalance(maskedAddress(99));
  const withdraw = (from, party, amount) =>
    actors.call({ from, to: MARKET, method: "WithdrawBalance", params: [filecoinAddress(party), amountBytes(amount)] });

  async function activeDeal() {
    const id = await publish();
    const sector = await miner.proveSector([id]);
    return { id, sector, answers: [[await actors.epoch(), -1], sector, miner.id] };
  }

  async function expectUnlocked(paid, slashed) {
    expect(await actors.marketBalance(client)).to.deep.equal({ balance: ESCROW - paid, locked: 0n });
    expect(await actors.marketBalance(miner)).to.deep.equal({ balance: ESCROW + paid - slashed, locked: 0n });
  }

  it("answers every getter for a published deal", async () => {
    expect(await row(1)).to.deep.equal(["exit 17", "exit 17", "exit 17"]);
    const id = await publish({ verified: true, label: Uint8Array.of(1, 2) });
    expect(id).to.equal(1);
    expect(await row(id)).to.deep.equal([[-1, -1], "exit 33", miner.id]);
    expect(await answer("GetDealDataCommitment", id)).to.deep.equal([PIECE.bytes, 2048]);
    expect(await answer("GetDealClient", id)).to.equal(actorId(client));
    expect(await answer("GetDealLabel", id)).to.deep.equal(Uint8Array.of(1, 2));
    expect(await answer("GetDealTerm", id)).to.deep.equal([start, end - start]);
    expect(await answer("GetDealVerified", id)).to.equal(true);
    expect(readAmount(await answer("GetDealTotalPrice", id))).to.equal(PRICE * BigInt(end - start));
    expect(readAmount(await answer("GetDealClientCollateral", id))).to.equal(CLIENT_COLLATERAL);
    expect(readAmount(await answer("GetDealProviderCollateral", id))).to.equal(PROVIDER_COLLATERAL);
  });

  it("keeps a deal that missed its start until cron visits it, then refunds and burns", async () => {
    const id = await publish();
    await actors.advanceTo(cronVisit(id));
    expect(await row(id)).to.deep.equal([[-1, -1], "exit 33", miner.id]);
    await actors.advance(1);
    expect(await row(id)).to.deep.equal(GONE);
    await expectUnlocked(0n, PROVIDER_COLLATERAL);
    expect(readAmount((await withdraw(client, client, 2n * ESCROW)).result)).to.equal(ESCROW);
    expect(await burnt()).to.equal(PROVIDER_COLLATERAL);
  });

  it("times out an unactivated deal at any settlement from its start on", async () => {
    const id = await publish();
    await actors.advanceTo(start - 2);
    expect(await actors.settle([id])).to.deep.equal([{ exit: 0, payment: 0n, completed: false }]);
    expect(await actors.settle([id, 500])).to.deep.equal([{ exit: 32 }, { exit: 32 }]);
    await expectUnlocked(0n, PROVIDER_COLLATERAL);
  });

  it("activates up to the start epoch, once, in a sector of the provider that outlasts the deal", async () => {
    const [id, late, huge] = [await publish(), await publish({ label: "b" }), await publish({ pieceSize: 2 ** 36 })];
    const other = await actors.createMiner();
    expect((await rejection(other.proveSector([id]))).exit).to.equal(18);
    expect((await rejection(miner.proveSector([id], end - 1))).exit).to.equal(16);
    expect((await rejection(miner.proveSector([id, id]))).exit).to.equal(16);
    expect((await rejection(miner.proveSector([huge]))).exit).to.equal(16);
    expect((await rejection(miner.proveSector([99]))).exit).to.equal(17);
    await actors.advanceTo(start - 1);
    await miner.proveSector([id]);
    expect((await rejection(miner.proveSector([late]))).exit).to.equal(32);
  });

  it("pays for elapsed epochs even while the sector is faulty", async () => {
    const { id, answers } = await activeDeal();
    await actors.advanceTo(40 * DAY);
    await miner.fault();
    await actors.advanceTo(start + 50 * DAY - 1);
    expect(await row(id)).to.deep.equal(answers);
    expect(await actors.settle([id])).to.deep.equal([{ exit: 0, payment: PRICE * BigInt(50 * DAY), completed: false }]);
    expect(await actors.settle([id])).to.deep.equal([{ exit: 0, payment: PRICE, completed: false }]);
  });

  it("keeps an ended deal until someone settles it", async () => {
    const { id, answers } = await activeDeal();
    await actors.advanceTo(end + 400 * DAY);
    expect(await row(id)).to.deep.equal(answers);
    const payment = PRICE * BigInt(end - start);
    expect(await actors.settle([id])).to.deep.equal([{ exit: 0, payment, completed: true }]);
    expect(await row(id)).to.deep.equal(GONE);
    await expectUnlocked(payment, 0n);
  });

  it("leaves a deal that was settled before cron's first visit to cron from then on", async () => {
    const { id } = await activeDeal();
    await actors.settle([id]);
    await actors.advanceTo(cronVisit(id) + 1);
    expect((await actors.marketBalance(miner)).balance).to.equal(ESCROW + PRICE * BigInt(cronVisit(id) - start));
    await actors.advanceTo(end + 30 * DAY);
    expect(await row(id)).to.deep.equal(GONE);
    await expectUnlocked(PRICE * BigInt(end - start), 0n);
  });

  it("pays up to a termination, refunds the rest and burns the provider's collateral", async () => {
    const { id, sector } = await activeDeal();
    await actors.advanceTo(start + 99);
    await miner.terminate(sector);
    expect(await row(id)).to.deep.equal(GONE);
    await expectUnlocked(100n * PRICE, PROVIDER_COLLATERAL);
    expect(await burnt()).to.equal(PROVIDER_COLLATERAL);
  });

  it("terminates the deal of a sector that stays faulty for 42 days, but not after a recovery", async () => {
    const { id, answers } = await activeDeal();
    await miner.fault();
    await actors.advance(41 * DAY);
    await miner.recover();
    await miner.fault();
    const faulted = await actors.epoch();
    await actors.advance(42 * DAY);
    expect(await row(id)).to.deep.equal(answers);
    await actors.advance(DAY);
    expect(await row(id)).to.deep.equal(GONE);
    const paid = ESCROW - (await actors.marketBalance(client)).balance;
    expect(Number(paid / PRICE) + start - faulted).to.be.within(42 * DAY, 43 * DAY - 1);
    expect(await actors.settle([id])).to.deep.equal([{ exit: 32 }]);
    await expectUnlocked(paid, PROVIDER_COLLATERAL);
  });

  it("refuses deposits of nothing or for nobody", async () => {
    const stranger = filecoinAddress(`0x${"12".repeat(20)}`);
    const add = async (params, value) => (await actors.call({ to: MARKET, method: "AddBalance", params, value })).exit;
    expect(await add(filecoinAddress(client), 0n)).to.equal(16);
    expect(await add(stranger, 1n)).to.equal(16);
    expect(await add(filecoinAddress(4321), 1n)).to.equal(16);
    expect(await answer("GetBalance", stranger)).to.equal("exit 16");
  });

  it("lets only the client withdraw, at most what is unlocked, without running its code", async () => {
    await publish();
    const { locked } = await actors.marketBalance(client);
    expect(locked).to.equal(PRICE * BigInt(end - start) + CLIENT_COLLATERAL);
    expect((await withdraw(miner.worker, client, 1n)).exit).to.equal(18);
    expect(readAmount((await withdraw(client, client, ESCROW)).result)).to.equal(ESCROW - locked);
    expect(await ethers.provider.getBalance(client)).to.equal(ESCROW - locked);
  });

  it("pays a miner's withdrawal to its owner, on the word of owner or worker", async () => {
    const controlled = await actors.createMiner({ controls: [7001] });
    const before = await ethers.provider.getBalance(controlled.owner);
    expect((await withdraw(7001, controlled, 5n)).exit).to.equal(18);
    await withdraw(controlled.worker, controlled, 5n);
    await withdraw(controlled.owner, controlled, 6n);
    expect(await ethers.provider.getBalance(controlled.owner)).to.equal(before + 11n);
  });

  it("tells missing parameters, malformed ones and unknown methods apart", async () => {
    const exit = async (method, ...bytes) =>
      (await actors.call({ to: MARKET, method, cbor: bytes.length ? Uint8Array.from(bytes) : undefined })).exit;
    expect(await exit("GetDealTerm")).to.equal(16);
    expect(await exit("GetDealTerm", 0x81, 1)).to.equal(21);
    expect(await exit("GetDealTerm", 1, 1)).to.equal(21);
    expect(await exit("SettleDealPayments", 0x42, 0x18, 0)).to.equal(21);
    expect(await exit("NoSuchMethod")).to.equal(22);
    expect(await exit(2000)).to.equal(18);
  });
});
