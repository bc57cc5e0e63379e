import { fileURLToPath } from "node:url";
import { readdir } from "node:fs/promises";
import path from "node:path";
import { expect } from "chai";
import { FileMigrationProvider, Migrator, sql } from "kysely";
import { removeLongFailed } from "../../oracle/garbage/failed.ts";
import { statsOf } from "../../oracle/stats/stats.ts";
import { migrate } from "../../store/migrate.ts";
import { addAggregate, addDeal, addOrder, HOUR, insert } from "../store/garbage-support.ts";
import { freshDatabase } from "../support/database.ts";
import { testLog } from "../support/helpers.ts";

describe("statistics of a database from before they were recorded", () => {
  let db, close;
  before(async () => ({ db, close } = await freshDatabase()));
  after(() => close());

  it("counts what it has, once, at the times that it kept", async () => {
    await sql`drop schema public cascade; create schema public`.execute(db);
    const migrationFolder = fileURLToPath(new URL("../../store/migrations", import.meta.url));
    const provider = new FileMigrationProvider({ fs: { readdir }, path, migrationFolder });
    expect((await new Migrator({ db, provider }).migrateTo("009-jobs")).error).to.equal(undefined);
    const [createdAt, changedAt] = ["2026-01-01T12:00Z", "2026-01-02T12:00Z"];
    const piece = await insert(db, "pieces", { root: Buffer.of(1), size: 128, payloadSize: 100, contentRoot: "a" });
    const { id: aggregateId } = await addAggregate(db, [piece], { closesAt: createdAt });
    const stored = { source: "upload", state: "stored", copies: 1, endsAt: 9, aggregateId, createdAt };
    await addOrder(db, { root: "a", pieces: [piece] }, stored);
    await addOrder(db, { root: "b", pieces: [] }, { state: "failed", createdAt });
    await addOrder(db, { root: "c", pieces: [] }, { source: "upload", state: "failed", createdAt });
    await addDeal(db, aggregateId, "failed", { changedAt: createdAt });
    await addDeal(db, aggregateId, "failed", { changedAt: createdAt, publishBy: createdAt });
    await addDeal(db, aggregateId, "active", { changedAt });
    await migrate(db, testLog);
    await db.updateTable("deals").set({ state: "ended" }).where("state", "=", "active").execute();

    const query = { by: "day", from: "2026-01-01", to: "2026-01-02" };
    const { periods, totals } = await statsOf({ db, chainId: 314 }, undefined, query);
    expect(periods[0]).to.include({ contentsAdded: 3, contentsFailed: 2, bytesPinned: 100, bucketsClosed: 1 });
    expect(periods[0]).to.include({ dealsProposed: 2, dealsAccepted: 1, dealsFailed: 2, activeProjects: 1 });
    expect(periods[1]).to.include({ dealsProposed: 1, dealsAccepted: 1, dealsActivated: 1, bytesStored: 100 });
    expect(totals).to.include({ secondsToDeal: null, secondsToActivate: null });
    const own = (await statsOf({ db, chainId: 314 }, 1, {})).totals;
    expect(own).to.deep.equal({ ...totals, contentsAdded: 2, contentsFailed: 1 });
    // What failed before the upgrade is kept for the whole time after it.
    expect(await Array.fromAsync(removeLongFailed(db, HOUR))).to.deep.equal([]);
  });
});
