import { PassThrough, Readable } from "node:stream";
import { expect } from "chai";
import { sql } from "kysely";
import { lockProject, projectNamed } from "../../oracle/projects/projects.ts";
import { carOf, sampleDag } from "../store/support.ts";
import { until } from "../support/helpers.ts";
import { newProject, sharedWorld } from "./support.ts";

describe("a heavy project", () => {
  let world, db, heavy, light, heavyId;
  beforeEach(async () => {
    world = await sharedWorld();
    db = world.node.context.db;
    [heavy, light] = [await newProject(world), await newProject(world)];
    heavyId = (await projectNamed(db, heavy.name)).id;
  });
  const count = async (rows) => (await sql`select count(*) from ${rows}`.execute(db)).rows[0].count;

  it("does not keep another's content out of a filling with its backlog of orders", async () => {
    const backlog = sql`tasks where kind = 'order' and share = ${`project ${heavyId}`}`;
    await sql`
      with made as (
        insert into orders (source, cid, state, replicas, duration, shard_size, deadline)
        select 'upload', '', 'ended', 0, 1, 1, 1 from generate_series(1, 3000) returning id
      )
      insert into contents (id, project_id, size, created_at) select id, ${heavyId}, 0, to_timestamp(id) from made
    `.execute(db);
    const orders = sql`select id from contents where project_id = ${heavyId}`;
    // The light one's order is made due last, and in the same statement, so that the backlog has no head start.
    const { id } = await light.upload(sampleDag(2, 100, "light order"));
    try {
      await db.transaction().execute(async (trx) => {
        await sql`update orders set replicas = 1, duration = 518400 where id = ${id}`.execute(trx);
        await sql`
          insert into tasks (kind, subject, due_at)
          select 'order', id, now() - interval '1 hour' from (${orders}) as own union all select 'order', ${id}, now()
          on conflict (kind, subject) do update set due_at = now(), version = default
        `.execute(trx);
      });
      await until("it is placed", () => count(sql`order_pieces where order_id = ${id} and aggregate_id is not null`));
      expect(await count(backlog)).to.be.above(1500);
      expect(await count(sql`tasks where kind = 'aggregate' and share = ${`project ${heavyId + 1}`}`)).to.equal(1);
    } finally {
      await light.ok("DELETE", `/v1/contents/${id}`);
      await sql`delete from ${backlog}`.execute(db);
      await sql`with gone as (delete from contents where project_id = ${heavyId} returning id)
        delete from orders where id in (select id from gone)`.execute(db);
    }
  });

  it("leaves connections for others while its requests wait for a lock", async () => {
    const dags = Array.from({ length: 24 }, (_, index) => sampleDag(1, 100, `crowd ${index}`));
    const blocked = sql`pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
    let crowd;
    await db.transaction().execute(async (trx) => {
      await sql`set local idle_in_transaction_session_timeout = 0`.execute(trx);
      await lockProject(trx, heavyId);
      crowd = Promise.all(dags.map((dag) => heavy.upload(dag)));
      await until("its uploads wait for the lock", async () => (await count(blocked)) >= 6);
      expect(await light.upload(sampleDag(2, 100, "light lock"))).to.include({ state: "pinned" });
      expect(await count(blocked)).to.be.below(8);
    });
    expect(await crowd).to.have.length(24);
  });

  it("has only so many of its uploads read at once, and the rest in their turn", async () => {
    const { store, settings } = world.node.context;
    const { createWriter } = store;
    let writers = 0;
    store.createWriter = () => (writers++, createWriter());
    const cars = Array.from({ length: settings.projectUploads + 4 }, (_, n) => carOf(sampleDag(1, 500, `slow ${n}`)));
    const bodies = cars.map(() => new PassThrough());
    const crowd = bodies.map((body, index) => {
      body.write(cars[index].subarray(0, 200));
      return heavy.ok("POST", "/v1/uploads?replicas=0", { body: Readable.toWeb(body) });
    });
    try {
      await until("all have arrived", () => count(sql`keys where id = ${heavy.key.id} and uses = ${cars.length}`));
      await until("the first are being read", () => writers >= settings.projectUploads);
      await light.upload(sampleDag(2, 100, "light turn"));
      expect(writers).to.equal(settings.projectUploads + 1);
    } finally {
      store.createWriter = createWriter;
      bodies.forEach((body, index) => body.end(cars[index].subarray(200)));
    }
    expect(await Promise.all(crowd)).to.have.length(cars.length);
  });
});
