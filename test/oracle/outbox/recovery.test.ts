import { expect } from "chai";
import { bumpedFees } from "../../../chain/fees.ts";
import { until } from "../../support/helpers.ts";
import { CONFIRMATIONS, range, useOutbox } from "./support.ts";

const FIVE = range(5);

describe("outbox on a troubled chain", () => {
  const world = useOutbox();

  async function withPending(keys, settings) {
    const outbox = await world.open(settings);
    for (const key of keys) await outbox.enqueue(key);
    outbox.running = await outbox.start();
    await outbox.inPool(keys.length);
    return outbox;
  }

  async function expectOneEffectEach(outbox, keys) {
    expect(await outbox.settle(keys)).to.deep.equal(keys.map(() => "confirmed"));
    for (const key of keys) expect(await outbox.effects(key)).to.equal(1);
  }

  const transfer = (nonce) => ({ to: world.oracle.address, value: 1n, nonce, maxPriorityFeePerGas: 10n ** 7n });

  it("raises the fees of calls that the base fee has overtaken, and keeps their nonces", async () => {
    const outbox = await withPending(FIVE, { bumpAfterEpochs: 3 });
    await world.chain.setBaseFee(10n ** 7n);
    await expectOneEffectEach(outbox, FIVE);
    expect(await outbox.nonces()).to.deep.equal(FIVE);
    const [first, second] = (await outbox.attempts()).filter(({ nonce }) => nonce === 0);
    expect(second.signedAt - first.signedAt).to.be.at.least(3);
    expect(BigInt(second.maxFeePerGas) > 10n ** 7n).to.equal(true);
  });

  it("never offers more than the cap, and waits until the base fee is back under it", async () => {
    const cap = 10n ** 6n;
    const outbox = await withPending([0], { bumpAfterEpochs: 1, maxFeePerGas: cap });
    await world.chain.setBaseFee(cap + 1n);
    await outbox.step(2);
    await outbox.enqueue(1);
    const reason = `Gas costs more than the fee cap of ${cap} attoFIL per unit.`;
    expect(await outbox.reaches(1, (call) => call.reason)).to.include({ state: "queued", reason });
    expect(await outbox.read(0)).to.include({ state: "sent", reason });

    await world.chain.setBaseFee(cap - 1n);
    await expectOneEffectEach(outbox, [0, 1]);
    expect(Math.max(...(await outbox.attempts()).map(({ maxFeePerGas }) => Number(maxFeePerGas)))).to.equal(
      Number(cap),
    );
  });

  it("bumps only as far as Lotus accepts a replacement", () => {
    const old = { maxFeePerGas: 1000n, maxPriorityFeePerGas: 1000n };
    const bump = (cap) => bumpedFees(old, { baseFee: 100n, premium: 1n, cap });
    expect(bump(1100n)).to.equal(undefined);
    expect(bump(1101n)).to.deep.equal({ maxFeePerGas: 1101n, maxPriorityFeePerGas: 1101n });
    expect(bump(9999n)).to.deep.equal({ maxFeePerGas: 1451n, maxPriorityFeePerGas: 1251n });
  });

  it("recognises an earlier attempt that is mined after a later one was signed", async () => {
    const outbox = await withPending([0], { bumpAfterEpochs: 1 });
    const { hash } = await outbox.read(0);
    const busy = { error: { code: 1, message: "server busy." } };
    outbox.node.fault = ({ method }, forward) => (method === "eth_sendRawTransaction" ? busy : forward());
    await world.chain.setBaseFee(10n ** 7n);
    await outbox.step();
    expect((await outbox.read(0)).hash).not.to.equal(hash);
    await world.chain.setBaseFee(100n);
    await expectOneEffectEach(outbox, [0]);
    expect((await outbox.read(0)).hash).to.equal(hash);
  });

  it("sends a dropped message again", async () => {
    const outbox = await withPending(FIVE);
    expect(await world.chain.dropMessage((await outbox.read(0)).hash)).to.equal(true);
    await expectOneEffectEach(outbox, FIVE);
    expect((await outbox.attempts()).map(({ nonce }) => nonce)).to.deep.equal(FIVE);
  });

  it("sends a call anew when someone else has used its nonce, once that is confirmed", async () => {
    const outbox = await withPending([0, 1]);
    await world.send(outbox.account, transfer(0));
    await outbox.step(CONFIRMATIONS);
    expect((await outbox.read(0)).reason).to.contain("Someone else with this key used nonce 0");
    expect(await outbox.nonces()).to.deep.equal([0, 1]);
    await expectOneEffectEach(outbox, [0, 1]);
    expect(await outbox.nonces()).to.deep.equal([2, 1]);
  });

  it("finds who used a nonce after a downtime that outlasts the node's state", async () => {
    const outbox = await withPending([0]);
    await outbox.running.stop();
    await world.send(outbox.account, transfer(0));
    await world.chain.mine(70);
    await outbox.start();
    await expectOneEffectEach(outbox, [0]);
    expect(await outbox.nonces()).to.deep.equal([1]);
  });

  it("takes a copy that was sped up from a wallet for the call itself", async () => {
    const outbox = await withPending([0]);
    const hash = await world.send(outbox.account, { ...transfer(0), ...outbox.pinCall(0) });
    await expectOneEffectEach(outbox, [0]);
    expect((await outbox.read(0)).hash).to.equal(hash);
  });

  it("does not send anew merely because a receipt is missing", async () => {
    const outbox = await withPending([0]);
    outbox.node.fault = ({ method }, forward) =>
      method === "eth_getTransactionReceipt" ? { result: null } : forward();
    await outbox.step(3 * CONFIRMATIONS);
    expect((await outbox.read(0)).reason).to.contain("has no receipt for it yet");
    outbox.node.fault = undefined;
    await expectOneEffectEach(outbox, [0]);
    expect(await outbox.attempts()).to.have.length(1);
  });

  it("keeps sending other calls while the node cannot say what became of one", async () => {
    const outbox = await withPending([0]);
    const { hash } = await outbox.read(0);
    outbox.node.fault = ({ method, params }, forward) => {
      if (method === "eth_getTransactionReceipt" && params[0] === hash) return { result: null };
      const isFullBlock = method === "eth_getBlockByHash" && params[1];
      return isFullBlock ? { error: { code: 1, message: "failed to load messages" } } : forward();
    };
    await outbox.step();
    await outbox.enqueue(1);
    await expectOneEffectEach(outbox, [1]);
    expect(await outbox.read(0)).to.include({
      state: "sent",
      reason: "Nonce 0 is used, and the Filecoin node cannot say by which message.",
    });
  });

  it("fills a nonce that someone else took and then left unused", async () => {
    const outbox = await world.open();
    const foreign = await world.send(outbox.account, transfer(0));
    await outbox.enqueue("a");
    await outbox.start();
    await outbox.inPool(2);
    await world.chain.dropMessage(foreign);
    await expectOneEffectEach(outbox, ["a"]);
    expect(await outbox.nonces()).to.deep.equal([1, 0]);
  });

  for (const dropMessages of [true, false]) {
    it(`reopens confirmed calls after a reorg that ${dropMessages ? "drops" : "keeps"} their messages`, async () => {
      const outbox = await withPending([0, 1]);
      const epoch = await world.chain.mine();
      await world.chain.mine(CONFIRMATIONS);
      await outbox.reaches(1, "confirmed");
      await world.chain.reorg(CONFIRMATIONS + 1, { dropMessages });
      expect(await outbox.reaches(1, "sent")).to.include({ epoch: undefined });
      await expectOneEffectEach(outbox, [0, 1]);
      expect((await outbox.read(0)).epoch).to.be.above(epoch);
      expect((await outbox.attempts()).map(({ nonce }) => nonce)).to.deep.equal([0, 1]);
    });
  }

  it("leaves confirmed calls alone when the node falls behind", async () => {
    const outbox = await withPending([0]);
    const old = await world.lotus.request({ method: "eth_getBlockByNumber", params: ["latest", false] });
    await expectOneEffectEach(outbox, [0]);
    let stale = 0;
    outbox.node.fault = ({ method, params }, forward) =>
      method === "eth_getBlockByNumber" && params[0] === "latest" ? (stale++, { result: old }) : forward();
    await until("it has seen the old head", () => stale > 0);
    await outbox.enqueue(1);
    expect((await outbox.reaches(1, ({ reason }) => reason)).reason).to.contain("behind a call that was mined");
    expect((await outbox.read(0)).state).to.equal("confirmed");
  });
});
