import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect } from "chai";
import { sql } from "kysely";
import { parseEther } from "viem";
import { enqueueCall } from "../../../oracle/outbox/calls.ts";
import { signerLease } from "../../../oracle/outbox/sender.ts";
import { Lease } from "../../../store/lease.ts";
import { rejection, until } from "../../support/helpers.ts";
import { PACE, range, useOutbox } from "./support.ts";

const tasksIn = ({ db }) => db.selectFrom("tasks").select(["kind", "subject"]).execute();

describe("outbox", () => {
  const world = useOutbox();

  it("takes a call from queued to confirmed, once for each key, and then wakes its task", async () => {
    const outbox = await world.open();
    await outbox.enqueue("a", outbox.pinCall("a"), { kind: "request", subject: 7 });
    await outbox.enqueue("a", outbox.pinCall("other"));
    expect((await outbox.read("a")).state).to.equal("queued");
    expect(await outbox.read("b")).to.equal(undefined);

    await outbox.start();
    await outbox.inPool(1);
    const { hash } = await outbox.reaches("a", "sent");
    const epoch = await world.chain.mine();
    await outbox.step();
    expect(await outbox.read("a")).to.include({ state: "mined", hash, epoch });
    expect(await tasksIn(outbox)).to.deep.equal([]);

    await world.chain.mine();
    expect(await outbox.reaches("a", "confirmed")).to.include({ hash, epoch, reason: undefined });
    expect(await tasksIn(outbox)).to.deep.equal([{ kind: "request", subject: 7 }]);
    expect([await outbox.effects("a"), await outbox.effects("other")]).to.deep.equal([1, 0]);
  });

  it("forgets a call whose transaction was rolled back", async () => {
    const { db, account, pinCall, read } = await world.open({ funds: 0n });
    const aborted = db.transaction().execute(async (trx) => {
      await enqueueCall(trx, { key: "a", sender: account.address, call: pinCall("a") });
      throw new Error("Rolled back.");
    });
    await rejection(aborted);
    expect(await read("a")).to.equal(undefined);
  });

  it("fails a call that would revert, or that no message can carry, before it takes a nonce", async () => {
    const outbox = await world.open();
    await outbox.enqueue("bad", world.callTo("PinningRequests", "settle", [999_999]), { kind: "request", subject: 1 });
    await outbox.enqueue("huge", { to: world.oracle.address, data: `0x${"01".repeat(65_536)}` });
    await outbox.enqueue("good");
    await outbox.start();
    expect(await outbox.settle(["bad", "huge", "good"])).to.deep.equal(["failed", "failed", "confirmed"]);
    expect(await outbox.read("bad")).to.include({
      errorName: "RequestUnknown",
      reason: "The contract refused the call: RequestUnknown(999999).",
    });
    expect((await outbox.read("huge")).reason).to.contain("65536 bytes");
    expect(await outbox.nonces()).to.deep.equal([null, null, 0]);
    expect(await tasksIn(outbox)).to.deep.equal([{ kind: "request", subject: 1 }]);
  });

  it("fails a call that was mined but reverted, with the contract's reason", async () => {
    const outbox = await world.open();
    await world.transact(outbox.account, outbox.pinCall("own"));
    const id = await world.contracts.pinningRequests.read.requestCount();
    const cancel = world.callTo("PinningRequests", "cancel", [id, outbox.account.address]);
    await outbox.enqueue("first", cancel);
    await outbox.enqueue("second", cancel, { kind: "request", subject: 2 });
    await outbox.start();
    await outbox.inPool(3);
    expect(await outbox.settle(["first", "second"])).to.deep.equal(["confirmed", "failed"]);
    const second = await outbox.read("second");
    expect(second.errorName).to.equal("WrongPhase");
    expect((await world.lotus.getTransactionReceipt({ hash: second.hash })).status).to.equal("reverted");
    expect(await tasksIn(outbox)).to.deep.equal([{ kind: "request", subject: 2 }]);
  });

  it("waits for a node that is down or on another chain, and says so", async () => {
    const outbox = await world.open();
    outbox.node.fault = () => undefined;
    await outbox.enqueue("a");
    await outbox.start();
    const waiting = await outbox.reaches("a", ({ reason }) => reason);
    expect(waiting).to.include({ state: "queued", reason: "The Filecoin node cannot be reached." });
    outbox.node.fault = ({ method }, forward) => (method === "eth_chainId" ? { result: "0x13a" } : forward());
    await outbox.reaches("a", ({ reason }) => reason.includes("is on chain 314"));
    outbox.node.fault = undefined;
    expect(await outbox.settle(["a"])).to.deep.equal(["confirmed"]);
  });

  it("lets calls that can be paid for pass those that wait for funds", async () => {
    const outbox = await world.open({ funds: 0n });
    const costly = range(70).map((index) => `costly ${index}`);
    for (const key of costly) await outbox.enqueue(key, outbox.pinCall(key, parseEther("2")));
    await outbox.enqueue("cheap");
    await outbox.start();
    expect((await outbox.reaches("cheap", ({ reason }) => reason)).reason).to.contain("too little FIL");

    await outbox.fund(parseEther("1"));
    expect(await outbox.settle(["cheap"])).to.deep.equal(["confirmed"]);
    expect((await outbox.read(costly[0])).state).to.equal("queued");

    await outbox.fund(parseEther("2"));
    expect(await outbox.settle([costly[0]])).to.deep.equal(["confirmed"]);
    expect((await outbox.read(costly[1])).reason).to.contain("too little FIL");
    expect(await outbox.attempts()).to.have.length(2);
  });

  it("keeps at most 64 calls in flight", async () => {
    const outbox = await world.open();
    const keys = range(70);
    for (const key of keys) await outbox.enqueue(key, { to: world.oracle.address, data: "0x", value: 1n });
    await outbox.start();
    await outbox.inPool(64);
    expect((await outbox.read(64)).state).to.equal("queued");
    expect(new Set(await outbox.settle(keys))).to.deep.equal(new Set(["confirmed"]));
    expect(await outbox.nonces()).to.deep.equal(keys);
  });

  it("gives 20 calls consecutive nonces and one effect each across kill -9 and a node that hides pending ones", async () => {
    const outbox = await world.open();
    const { node, url, privateKey } = outbox;
    const keys = range(20);
    for (const key of keys.slice(0, 15)) await outbox.enqueue(key);
    const hidePending = (call, forward) =>
      forward(call.params?.[1] === "pending" ? { ...call, params: [call.params[0], "latest"] } : call);

    const settings = { databaseUrl: url, rpcUrl: node.url, privateKey, chainId: world.chain.chainId, ...PACE };
    const child = spawn(process.execPath, [`${import.meta.dirname}/outbox-process.ts`], {
      env: { ...process.env, OUTBOX: JSON.stringify(settings) },
      stdio: ["ignore", "ignore", "inherit"],
    });
    outbox.onEnd(() => child.kill("SIGKILL"));
    node.fault = async (call, forward) => {
      const answer = await hidePending(call, forward);
      if (node.count("eth_sendRawTransaction") < 10) return answer;
      child.kill("SIGKILL");
    };
    expect(await once(child, "exit")).to.deep.equal([null, "SIGKILL"]);
    expect(await outbox.pending()).to.equal(10);

    node.fault = hidePending;
    for (const key of keys.slice(15)) await outbox.enqueue(key);
    await outbox.start();
    await outbox.inPool(20);
    expect(new Set(await outbox.settle(keys))).to.deep.equal(new Set(["confirmed"]));
    expect(await outbox.nonces()).to.deep.equal(keys);
    for (const key of keys) expect(await outbox.effects(key)).to.equal(1);
  });

  it("has one writer for a key, and a standby that takes over", async () => {
    const outbox = await world.open();
    const first = await outbox.start();
    let standbyCalls = 0;
    const request = (...args) => (standbyCalls++, outbox.node.lotus.request(...args));
    await outbox.start({ lotus: { request } });
    await outbox.enqueue("a");
    await outbox.settle(["a"]);
    expect(standbyCalls).to.equal(0);

    await first.stop();
    await outbox.enqueue("b");
    expect(await outbox.settle(["b"])).to.deep.equal(["confirmed"]);
    expect(await outbox.nonces()).to.deep.equal([0, 1]);
  });

  it("refuses the writes of a holder that has lost its lease", async () => {
    const { db, account, onEnd } = await world.open({ funds: 0n });
    const take = () => Lease.take(db, signerLease(account.address));
    const stale = await take();
    onEnd(() => stale.release());
    expect(await take()).to.equal(undefined);
    const successor = await until("the lease is free", async () => {
      await sql`update leases set held_until = now()`.execute(db);
      return take();
    });
    onEnd(() => successor.release());

    expect((await rejection(stale.write(async () => "written"))).message).to.contain("has taken over");
    expect(await successor.write(async () => "written")).to.equal("written");
  });
});
