import { readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { takeBackup } from "../../store/backup/backup.ts";
import { restoreBackup } from "../../store/backup/restore.ts";
import { openPlace } from "../../store/content/backend.ts";
import { hasCaughtUp } from "../../oracle/restore/nonces.ts";
import { holdfast } from "../cli/support.ts";
import { carOf, collect, sampleDag } from "../store/support.ts";
import { emptyDatabase } from "../support/database.ts";
import { quickFolder, testLog, until } from "../support/helpers.ts";
import { LOCAL_BOOST, providersIn, startWorld } from "./support.ts";

const [MARKET, DIRECT] = [1000, 1001];
const TERMS = { replicas: 2, rate: 10n ** 12n };
const NETWORK = {
  hunters: false,
  profiles: [
    { ...LOCAL_BOOST, id: MARKET, owner: 0 },
    { kind: "curio", allowPrivateAddresses: true, id: DIRECT, owner: 1, mk12: false, ask: { minPieceSize: 256 } },
  ],
};
const SETTINGS = { retryDelayMs: 300 };
const { signal } = new AbortController();

describe("a node that is restored from an older backup, without content", () => {
  const names = ["funding queued", "acceptance queued", "uploaded later"];
  const dags = names.map((name) => sampleDag(2, 20_000, name));
  const unsealed = sampleDag(1, 1000, "with no provider");
  let world, folder, ids, paid, laterUpload;

  const fundings = async () => [await world.dealRequests(), Number(await world.contracts.bounties.read.bountyCount())];
  const calls = (...states) => world.db.selectFrom("outboxCalls").selectAll().where("state", "in", states).execute();
  const nonce = (blockTag) => world.lotus.getTransactionCount({ address: world.oracle, blockTag });

  before(async () => {
    world = await startWorld({ ...NETWORK, settings: { ...SETTINGS, bucketAgeMs: 3_600_000 } });
  });

  before("back up while calls are queued", async () => {
    const { settings } = world.node.context;
    for (const dag of [dags[0], dags[1], unsealed]) await world.upload(dag);
    ids = [await world.pin(dags[0].root, TERMS)];
    await world.reach(ids[0], "dealing");

    // Its filling is still open. Calls now stay queued, and go out after the backup.
    const { baseFeePerGas } = await world.lotus.getBlock();
    await world.chain.setBaseFee(2n * settings.maxFeePerGas);
    await world.chain.mine();
    Object.assign(settings, { bucketAgeMs: 200 });
    await world.api.call("POST", "/v1/buckets/global/close");
    ids.push(await world.pin(dags[1].root, TERMS));
    await until("two fundings and an acceptance are queued", async () => (await calls("queued")).length === 3);
    folder = quickFolder();
    await takeBackup({ dir: world.dir, databaseUrl: settings.databaseUrl, folder, signal });
    await world.chain.setBaseFee(baseFeePerGas);
  });

  before("go on after the backup", async () => {
    await world.reach(ids[1], "stored");
    laterUpload = await world.upload(dags[2]);
    ids.push(await world.pin(dags[2].root, TERMS));
    for (const id of ids) await world.reach(id, "stored");
    await world.idle();
    paid = await fundings();
    expect(paid).to.deep.equal([3, 3]);
  });

  before("restore", async () => {
    const [dir, databaseUrl] = [quickFolder(), await emptyDatabase()];
    await world.stop();
    const place = await openPlace({}, dir);
    await restoreBackup({ folder, dir, databaseUrl, place, withContent: true, log: testLog, signal });
    // The chain and the providers go on from where they were.
    rmSync(join(dir, "devnet"), { recursive: true });
    renameSync(join(world.dir, "devnet"), join(dir, "devnet"));
    const token = readFileSync(join(world.dir, "token"), "utf8").trim();
    world = await startWorld({ ...NETWORK, dir, settings: { ...SETTINGS, databaseUrl } });
    expect(world.node.token).to.equal(token);
  });
  after(() => world.stop());

  it("takes over the deals that it made after the backup, and funds none twice", async () => {
    await until("it has recovered", () =>
      world.db.selectFrom("restores").select("id").where("state", "=", "done").executeTakeFirst(),
    );
    for (const id of ids) expect(providersIn(await world.reach(id, "stored"))).to.deep.equal([MARKET, DIRECT]);
    await until("every filling is gone", async () => {
      return !(await world.db.selectFrom("aggregates").select("id").where("state", "!=", "closed").executeTakeFirst());
    });
    await world.idle();
    expect(await fundings()).to.deep.equal(paid);
    const deals = await world.db.selectFrom("deals").select("state").execute();
    expect(deals).to.deep.equal(Array(6).fill({ state: "active" }));
    for (const id of ids) expect(Number(await world.contracts.pinningRequests.read.copiesOf([BigInt(id)]))).to.equal(2);
    expect(await collect(world.node.context.store.readCar(dags[2].root))).to.deep.equal(carOf(dags[2]));
  });

  it("gets its content back through a check, which names what no provider has", async () => {
    const { code, stdout } = await holdfast(["check", "--json", "--dir", world.dir]);
    const { findings, ...check } = JSON.parse(stdout);
    expect(check).to.include({ state: "done", mended: 2, left: 1 });
    expect(code).to.equal(1);
    const left = findings.find(({ outcome }) => outcome === "left");
    expect(left.subject).to.equal(String(unsealed.root));
    expect(left.advice).to.match(/Upload or pin it again/);
    for (const dag of dags) expect(await collect(world.node.context.store.readCar(dag.root))).to.deep.equal(carOf(dag));

    expect((await world.upload(unsealed)).id).to.be.above(laterUpload.id + 100);
    const again = await holdfast(["check", "--deep", "--dir", world.dir]);
    expect(again.stdout).to.match(/Mended 0 contents; 0 left/);
    expect(again.code).to.equal(0);
  });

  it("replaces a message that the lost node left in the pool, and serves new requests", async () => {
    const { context } = world.node;
    const { baseFeePerGas } = await world.lotus.getBlock();
    await world.chain.pauseMining();
    const fees = { maxFeePerGas: baseFeePerGas + 1n, maxPriorityFeePerGas: 1n };
    const stuck = { ...fees, chainId: context.chainId, to: world.oracle, gas: 10n ** 7n, nonce: await nonce("latest") };
    await world.lotus.sendRawTransaction({ serializedTransaction: await context.account.signTransaction(stuck) });
    await world.chain.setBaseFee(4n * baseFeePerGas + 4n);
    const since = await world.chain.mine();
    expect(await hasCaughtUp(context, since)).to.equal(false);
    await world.chain.mine(context.settings.bumpAfterEpochs);
    world.chain.resumeMining();
    await until("the nonce is free", () => hasCaughtUp(context, since));

    await world.reach(await world.pin(unsealed.root, { ...TERMS, replicas: 1 }), "stored");
    await world.idle();
    expect(await calls("queued", "sent", "mined")).to.be.empty;
    expect(await nonce("pending")).to.equal(await nonce("latest"));
  });
});
