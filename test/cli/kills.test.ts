// KILL_ROUNDS=n runs n full rounds for each of `dev` and `serve`, from KILL_SEED on. Without it, one short one for `dev`.
import { spawn } from "node:child_process";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { expect } from "chai";
import { findProcess, sendSignal } from "../../store/processes.ts";
import { carOf, sampleDag } from "../store/support.ts";
import { scratchFolder, seededBytes, until } from "../support/helpers.ts";
import { processesIn, startDev } from "./support.ts";
import { SCOPES, Victim } from "./victim.ts";

const ROUNDS = Number(process.env.KILL_ROUNDS ?? 0);
const FIRST_SEED = Number(process.env.KILL_SEED ?? 1);
const POSTGRES = ["lock", "password", "initdb", "cluster", "recovery", "migrations"];
const FIRST_START = {
  dev: [...POSTGRES, "genesis", "providers", "contracts", "secrets"],
  serve: [...POSTGRES, "secrets"],
};
const DEAL_STAGES = [(replicas) => replicas.length > 0, (replicas) => replicas.some(({ dealId }) => dealId !== null)];

async function survive(victim, seed, { firstStart, later }) {
  let draws = 0;
  const below = (most) => seededBytes(4, `${seed} ${draws++}`).readUInt32BE() % most;
  const pick = (items) => items[below(items.length)];
  const bystander = spawn("sleep", ["3600"]);
  const [acknowledged, kills] = [[], []];
  let isUp = false;

  /** The pause only spreads the kills; nothing depends on its length. */
  async function kill(moment, longestPauseMs) {
    const [scope, pauseMs, reusesPids] = [pick(SCOPES), below(longestPauseMs), below(2) === 0];
    kills.push(`${moment}+${pauseMs} ms (${scope})`);
    await delay(pauseMs);
    await victim.kill(scope);
    if (reusesPids) victim.reusePids(bystander.pid);
    isUp = false;
  }
  async function up() {
    if (!isUp) victim.start();
    isUp = true;
    await victim.ready();
  }
  async function upload(body?) {
    const dag = sampleDag(1 + below(6), 50_000, `${seed} ${draws++}`);
    const sent = body?.(carOf(dag)) ?? carOf(dag);
    const { id } = await victim.client.ok("POST", "/v1/uploads?replicas=2", { body: sent });
    acknowledged.push({ id, dag });
    return dag;
  }
  const cutOff = (error) => expect(error, String(error)).to.be.instanceOf(TypeError);
  const replicasOf = async ({ root }) => (await victim.client.ok("GET", `/v1/contents/${root}`)).replicas;

  const moments = {
    async uploads() {
      await up();
      await upload();
      const stalled = (car) => new ReadableStream({ start: (body) => body.enqueue(car.subarray(0, car.length / 2)) });
      const racing = [upload(stalled), upload(), upload(), upload()].map((each) => each.catch(cutOff));
      await kill("uploads", 200);
      await Promise.all(racing);
    },
    async deals() {
      await up();
      const [dag, hasReached] = [await upload(), pick(DEAL_STAGES)];
      await until("its deals are under way", async () => hasReached(await replicasOf(dag)));
      await kill("deals", 500);
    },
    async restart() {
      victim.start();
      const milestone = pick(["lock", "recovery", "migrations"]);
      await victim.reach(milestone);
      await kill(`restart at ${milestone}`, milestone === "lock" ? 1500 : 100);
    },
    async shutdown() {
      await up();
      await upload();
      victim.noteFamily();
      victim.run.child.kill("SIGTERM");
      await kill("shutdown", 200);
    },
  };

  try {
    for (const milestone of firstStart(below)) {
      victim.start();
      await victim.reach(milestone);
      await kill(milestone, 150);
    }
    for (const moment of later) await moments[moment]();

    await up();
    for (const { id, dag } of acknowledged) {
      expect((await victim.client.ok("GET", `/v1/contents/${dag.root}/car`)).equals(carOf(dag))).to.equal(true);
      await victim.client.reach(id, "stored");
      expect((await replicasOf(dag)).filter(({ state }) => state === "active")).to.have.length(2);
    }
    victim.noteFamily();
    victim.run.child.kill("SIGTERM");
    expect((await victim.run.ended).code).to.equal(0);
    await until("no child is left", () => victim.survivors().length + processesIn(victim.dir).length === 0, 20_000);
    expect(findProcess(bystander.pid)).to.include({ name: "sleep" });
    if (ROUNDS > 0) console.log(`    ${kills.length} kills, ${acknowledged.length} acknowledged uploads`);
  } catch (error) {
    error.message += `\nAfter kills at: ${kills.join(", ")}\n${victim.run.stderr.slice(-2000)}`;
    throw error;
  } finally {
    bystander.kill();
    await victim.kill("tree");
    for (const { pid } of victim.survivors()) sendSignal(pid, "SIGKILL");
  }
}

const fullRound = (command) => ({
  firstStart: (below) => FIRST_START[command].filter(() => below(2) === 0),
  later: ["uploads", "restart", "deals", "restart", "shutdown"],
});

describe("kill -9 on a seeded schedule", () => {
  const dev = () => new Victim(scratchFolder(), ["dev", "--no-hunters"]);

  it("costs `dev` nothing during its first start, its uploads and its recovery", function () {
    this.timeout(300_000);
    return survive(dev(), FIRST_SEED, { firstStart: () => ["contracts"], later: ["uploads", "restart"] });
  });

  for (let seed = FIRST_SEED; seed < FIRST_SEED + ROUNDS; seed++) {
    it(`costs \`dev\` nothing with seed ${seed}`, () => survive(dev(), seed, fullRound("dev"))).timeout(900_000);

    it(`costs \`serve\` nothing with seed ${seed}`, async () => {
      const network = await startDev(undefined, undefined, ["--no-hunters"]);
      const victim = new Victim(scratchFolder(), ["serve"], {
        HOLDFAST_NETWORK: "local",
        HOLDFAST_RPC_URL: network.rpc,
        HOLDFAST_DEPLOYMENT: join(network.dir, "devnet/deployment.json"),
        HOLDFAST_ORACLE_KEY: network.accounts[4].privateKey,
      });
      await survive(victim, seed, fullRound("serve")).finally(network.stop);
    }).timeout(900_000);
  }
});
