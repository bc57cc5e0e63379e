import { spawnSync } from "node:child_process";
import { appendFileSync, readFileSync, rmSync, statfsSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { expect } from "chai";
import { findProcess } from "../../store/processes.ts";
import { clientOf } from "../service/support.ts";
import { carOf, MiB, sampleDag, streamOf } from "../store/support.ts";
import { scratchFolder, until } from "../support/helpers.ts";
import { processesIn, startDev } from "./support.ts";

describe("a node on a small file system", () => {
  let disk, node, operator;
  const free = () => statfsSync(disk).bavail * statfsSync(disk).bsize;
  const filler = () => join(disk, "filler");
  const isWhole = async (dag) => (await operator.ok("GET", `/v1/contents/${dag.root}/car`)).equals(carOf(dag));

  before(async function () {
    const folder = scratchFolder();
    const { status, stderr, error } = spawnSync("mount", ["-t", "tmpfs", "-o", "size=192m", "tmpfs", folder]);
    if (status !== 0) {
      console.log(`    Skipped, since no tmpfs can be mounted here: ${String(error ?? stderr).split("\n")[0]}`);
      this.skip();
    }
    disk = folder;
    const env = { HOLDFAST_DISK_RESERVE: "48 MiB", HOLDFAST_GARBAGE_GRACE: "0s" };
    node = await startDev(join(disk, "node"), { env }, ["--no-hunters"]);
    operator = clientOf({ node }, node.token);
  });
  after(async () => {
    await node?.stop();
    if (disk) spawnSync("umount", ["-l", disk]);
  });

  function fillUntil(left) {
    try {
      while (free() > left) appendFileSync(filler(), Buffer.alloc(Math.min(MiB, free() - left)));
    } catch (error) {
      if (error.code !== "ENOSPC") throw error;
    }
  }

  it("stops uploads at the reserve, makes deals below it, and has room again once content is removed", async () => {
    const [large, larger] = [sampleDag(16, MiB / 2, "fits"), sampleDag(32, MiB / 2, "does not fit")];
    const { id } = await operator.upload(large);
    fillUntil(54 * MiB);
    for (const body of [carOf(larger), Readable.toWeb(Readable.from(streamOf(carOf(larger))))]) {
      expect(await operator.refused(507, "POST", "/v1/uploads", { body })).to.include("48 MiB in reserve");
    }
    const small = await operator.upload(sampleDag(2, 100, "dealt"), { replicas: "1" });

    fillUntil(46 * MiB);
    expect(await operator.ok("GET", "/health")).to.include({ status: "degraded" });
    await operator.refused(507, "POST", "/v1/uploads/file", { body: "bytes" });
    expect(await isWhole(large)).to.equal(true);
    await operator.reach(small.id, "stored");

    await operator.ok("DELETE", `/v1/contents/${id}`);
    await until("it is collected", async () => (await operator.ok("POST", "/v1/garbage")) && free() > 50 * MiB);
    expect(await operator.ok("GET", "/health")).to.include({ status: "ok" });
    await operator.upload(sampleDag(2, 100, "afterwards"));
  });

  it("outlives a disk that is filled to the last byte, and its Postgres with it", async () => {
    rmSync(filler(), { force: true });
    const dag = sampleDag(2, 100, "acknowledged");
    const { id } = await operator.upload(dag, { replicas: "1" });
    const server = parseInt(readFileSync(join(node.dir, "postgres/pgdata/postmaster.pid"), "utf8"));
    fillUntil(0);
    await operator.refused(507, "POST", "/v1/uploads/file", { body: "bytes" });
    process.kill(server, "SIGKILL");
    await until("the server is gone", () => !findProcess(server));
    // Each of these failures is logged, so together they need more than what is left of the log's last page.
    for (let count = 0; count < 20; count++) {
      fillUntil(0);
      await operator.call("GET", "/v1/contents");
    }
    const { body } = await operator.call("GET", "/health");
    expect(JSON.stringify(body)).to.match(/disk is full|degraded/);

    rmSync(filler());
    await operator.reach(id, "stored");
    expect(await isWhole(dag)).to.equal(true);
    await operator.upload(sampleDag(2, 100, "recovered"));
    await until("it is well", async () => (await operator.ok("GET", "/health")).status === "ok");
    expect(await node.stop()).to.include({ code: 0, stderr: "" });
    expect(processesIn(disk)).to.deep.equal([]);
  });
});
