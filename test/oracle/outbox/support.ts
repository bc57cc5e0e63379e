import { parseEther } from "viem";
import { generatePrivateKey, privateKeyToAccount } from "viem/accounts";
import { enqueueCall, readCall } from "../../../oracle/outbox/calls.ts";
import { startOutbox } from "../../../oracle/outbox/sender.ts";
import { deployedChain, faultyNode, pinTerms, sampleCid } from "../../support/chain.ts";
import { freshDatabase } from "../../support/database.ts";
import { testLog, until } from "../../support/helpers.ts";

export const CONFIRMATIONS = 2;
export const PACE = { confirmations: CONFIRMATIONS, pollMs: 10, bumpAfterEpochs: 1000 };

export const range = (length) => Array.from({ length }, (_, index) => index);

/** Gives a suite one chain, and each test a key, a database and a node of its own. */
export function useOutbox() {
  const world = { open };
  const cleanups = [];
  before(async () => Object.assign(world, await deployedChain()));
  afterEach(async () => {
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
    await world.chain.setBaseFee(100n);
  });
  after(() => world.stop?.());

  async function open({ funds = parseEther("10"), ...settings } = {}) {
    const privateKey = generatePrivateKey();
    const account = privateKeyToAccount(privateKey);
    const { address } = account;
    const { db, url, close } = await freshDatabase();
    const node = await faultyNode(world.chain.rpcUrl);
    cleanups.push(close, node.stop);

    const cidOf = (key) => sampleCid(`${address} ${key}`);
    const outbox = {
      ...{ account, privateKey, db, url, node },
      onEnd: (cleanup) => cleanups.push(cleanup),
      fund: (value) => world.transact(world.accounts[0], { to: address, value }),
      async start(more = {}) {
        const common = { db, account, lotus: node.lotus, chainId: world.chain.chainId, log: testLog };
        const running = await startOutbox({ ...common, ...PACE, maxFeePerGas: 10n ** 9n, ...settings, ...more });
        cleanups.push(() => running.stop());
        return running;
      },
      /** Makes a request each time it takes effect. */
      pinCall: (key, value) => world.callTo("PinningRequests", "pin", [pinTerms(0, { cid: cidOf(key) })], value),
      effects: async (key) => (await world.contracts.pinningRequests.read.requestsFor([cidOf(key), 0n, 9n])).length,
      enqueue: (key, call = outbox.pinCall(key), wake) =>
        enqueueCall(db, { key: String(key), sender: address, call, wake }),
      read: (key) => readCall(db, String(key)),
      nonces: async () =>
        (await db.selectFrom("outboxCalls").select("nonce").orderBy("id").execute()).map((row) => row.nonce),
      attempts: () => db.selectFrom("outboxAttempts").selectAll().orderBy("id").execute(),
      pending: () => world.lotus.getTransactionCount({ address, blockTag: "pending" }),
      inPool: (count) => until(`${count} nonces are pending`, async () => (await outbox.pending()) === count, 30_000),
      /** Waits until the call is as `isExpected` wants it, or in the state that it names. */
      async reaches(key, isExpected) {
        let call;
        const check = typeof isExpected === "string" ? ({ state }) => state === isExpected : isExpected;
        await until(`call ${key} is ${isExpected}`, async () => check((call = await outbox.read(key))), 30_000).catch(
          (error) => Promise.reject(new Error(`${error.message}: ${JSON.stringify(call)}`)),
        );
        return call;
      },
      /** Mines blocks one by one, and lets an outbox with open calls act on each. */
      async step(blocks = 1) {
        for (let left = blocks; left > 0; left--) {
          await world.chain.mine();
          const seen = node.calls.length;
          const heads = () =>
            node.calls
              .slice(seen)
              .filter(({ method, params }) => method === "eth_getBlockByNumber" && params[0] === "latest");
          await until("the outbox has polled twice", () => heads().length >= 2, 30_000);
        }
      },
      /** Mines until every call has reached a final state, and returns the states. */
      settle: (keys) =>
        world.whileMining(async () => {
          const states = [];
          for (const key of keys)
            states.push((await outbox.reaches(key, ({ state }) => /confirmed|failed/.test(state))).state);
          return states;
        }),
    };
    if (funds > 0n) await outbox.fund(funds);
    return outbox;
  }

  return world;
}
