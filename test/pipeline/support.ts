import { once } from "node:events";
import { createServer } from "node:http";
import { bytesToHex, encodeFunctionData, parseEventLogs } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { sendAndWait } from "../../chain/wallet.ts";
import { startLocalNode } from "../../cli/local-node.ts";
import { openSession } from "../../cli/session.ts";
import { LOCAL_SETTINGS } from "../../cli/settings.ts";
import { carOf, streamOf } from "../store/support.ts";
import { pinTerms } from "../support/chain.ts";
import { borrowNodeDatabase } from "../support/database.ts";
import { quickFolder, until } from "../support/helpers.ts";

export const DAY = 2880;
export const LOCAL_BOOST = { kind: "boost", allowPrivateAddresses: true };

/** A whole node on a local network, in this process. Tests drive it through the chain and its API, as users do. */
export async function startWorld({ settings = {}, dir = quickFolder(), ...network } = {} as any) {
  // A Postgres of its own would double the cost of a world. `settings: { databaseUrl: undefined }` gives it one.
  const database = "databaseUrl" in settings ? undefined : await borrowNodeDatabase(dir);
  const all = { ...LOCAL_SETTINGS, bucketAgeMs: 200, databaseUrl: database?.url, ...settings };
  const node = await startLocalNode({ dir, port: 0, settings: all, chain: { busyEpochMs: 50 }, ...network }).catch(
    async (error) => {
      await database?.giveBack();
      throw error;
    },
  );
  const session = await openSession(node);
  const { lotus, contracts } = session;
  const wallets = node.accounts.map(({ privateKey }) => privateKeyToAccount(privateKey));
  const { abi, address: to } = contracts.pinningRequests;

  const send = (functionName, args, { value = 0n, wallet = wallets[0] } = {}) =>
    sendAndWait(lotus, wallet, { to, value, data: encodeFunctionData({ abi, functionName, args }) });

  /** Makes a request on chain, free unless it has a rate, and gives its ID. */
  async function pin(cid, changes = {} as any) {
    const { wallet, ...rest } = changes;
    const terms = pinTerms(0, { cid: bytesToHex(cid.bytes), ...rest });
    const { logs } = await send("pin", [terms], {
      wallet,
      value: terms.rate * terms.duration * BigInt(terms.replicas),
    });
    return Number(parseEventLogs({ abi, eventName: "PinRequested", logs })[0].args.id);
  }

  /** Waits for a request, by its ID, or for content, by its CID, to be in a state or to pass a test. */
  async function reach(subject, goal, timeout?) {
    const passes = typeof goal === "string" ? ({ state }) => state === goal : goal;
    let last;
    const read = () => (typeof subject === "number" ? session.node.request(subject) : session.node.content(subject));
    await until(`${subject} is ${goal}`, async () => (last = await read()) && passes(last), timeout).catch((error) => {
      throw new Error(
        `${error.message}\n${JSON.stringify(last, (key, value) => (key === "proof" ? undefined : value))}`,
      );
    });
    return last;
  }

  const upload = (dag, options = {}) =>
    session.node.upload(streamOf(carOf(dag)), { replicas: 0, shardSize: session.network.shardSize, ...options });

  async function idle() {
    await node.hunters.idle();
    await until("the node is idle", async () => {
      const { busy, epoch, indexedEpoch } = await session.node.health();
      return !busy && epoch - indexedEpoch <= all.confirmations;
    });
  }

  /** Jumps ahead, and waits until the node has done what that calls for. */
  async function passDays(days) {
    const epoch = await node.devnet.chain.advance(Math.round(days * DAY));
    await until("the node has seen the jump", async () => (await session.node.health()).indexedEpoch >= epoch);
    await idle();
  }

  return {
    ...{ dir, node, session, lotus, contracts, wallets, send, pin, reach, upload, idle, passDays },
    api: session.node,
    chain: node.devnet.chain,
    db: node.context.db,
    oracle: node.context.address,
    provider: (id) => node.devnet.providers.find((provider) => provider.id === id),
    dealRequests: async () => Number(await contracts.dealClient.read.dealsLength()),
    stop: () => Promise.resolve(node[Symbol.asyncDispose]()).finally(() => database?.giveBack()),
  };
}

export const providersIn = ({ replicas }, state = "active") =>
  replicas.flatMap((replica) => (replica.state === state ? [Number(replica.provider.slice(2))] : [])).sort();

/** A trustless gateway on loopback that has these CARs, by root. */
export async function gatewayWith(cars) {
  const asked = [];
  const server = createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url, "http://127.0.0.1");
    asked.push(pathname);
    const car = searchParams.get("format") === "car" && cars[pathname.split("/").at(-1)];
    response.writeHead(car ? 200 : 404).end(car || undefined);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  server.unref();
  return { url: `http://127.0.0.1:${server.address().port}`, asked };
}
