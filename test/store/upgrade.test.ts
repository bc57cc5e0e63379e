import { expect } from "chai";
import { sql } from "kysely";
import { EventFeed } from "../../indexer/feed.ts";
import { contentsOf } from "../../oracle/contents/records.ts";
import { readProject } from "../../oracle/projects/projects.ts";
import { whereabouts } from "../../oracle/status.ts";
import { migrate } from "../../store/migrate.ts";
import { testLog } from "../support/helpers.ts";
import { releasedDatabase } from "../support/released.ts";

describe("a database from before there were projects", () => {
  let db, close;
  before(async () => {
    ({ db, close } = await releasedDatabase(9));
    await sql`
      insert into pieces (root, size, payload_size, content_root) values ('\\x01', 128, 100, 'a'), ('\\x02', 256, 200, 'b'), ('\\x03', 256, 150, 'b'),
        ('\\x04', 128, 80, 'a'), ('\\x05', 128, 79, 'a');
      insert into orders (source, cid, content_root, state, replicas, duration, shard_size, deadline, created_at) values
        ('upload', 'a', 'a', 'stored', 3, 1, 1, 1, '2026-01-01T00:00:00.0001Z'),
        ('chain', 'a', 'a', 'stored', 3, 1, 1, 1, '2026-01-01T00:00:00.0002Z'),
        ('upload', 'a', 'a', 'pinned', 0, 1, 1, 1, '2026-01-01T00:00:00.0003Z'),
        ('upload', 'b', 'b', 'failed', 1, 1, 1, 1, '2026-02-01T00:00:00Z');
      insert into order_pieces (order_id, position, piece_id) values (1, 0, 1), (2, 0, 1), (3, 0, 4), (3, 1, 5), (4, 0, 2), (4, 1, 3);
      insert into chain_events values (7, 1, '0x', '0x', 0, 0, 'Replicas', 'B', '{}'), (7, 0, '0x', '0x', 0, 0, 'Replicas', 'A', '{}');
    `.execute(db);
    await migrate(db, testLog);
  });
  after(() => close());

  it("gives its uploads to the default project, under their IDs, at times that differ and at one size for each CID", async () => {
    const contents = await contentsOf(db, 1).orderBy("contents.id").execute();
    expect(
      contents.map(({ id, cid, size, state, createdAt }) => [id, cid, size, state, createdAt.toISOString()]),
    ).to.deep.equal([
      [1, "a", 100, "stored", "2026-01-01T00:00:00.000Z"],
      [3, "a", 100, "pinned", "2026-01-01T00:00:00.001Z"],
      [4, "b", 350, "failed", "2026-02-01T00:00:00.000Z"],
    ]);
    expect(await readProject(db, 1)).to.include({ name: "default", quota: null, usedBytes: 450 });
  });

  it("has its events in the feed, in order", async () => {
    const feed = await db.selectFrom("eventFeed").select("position").orderBy("id").execute();
    expect(feed).to.deep.equal([{ position: 0 }, { position: 1 }]);
    await sql`insert into chain_events select 8, position, '0x', '0x', 0, 0, contract, name, args from chain_events`.execute(
      db,
    );
    const { entries } = await new EventFeed(db, 10).next(0, {}, AbortSignal.timeout(30_000));
    expect(entries.map(({ id, event }) => `${id} ${event.epoch} ${event.name}`).join()).to.equal(
      "1 7 A,2 7 B,3 8 A,4 8 B",
    );
  });
});

describe("a database from before there was offloading", () => {
  it("keeps every piece on the node, and starts the policy's time for what is stored", async () => {
    const { db, close } = await releasedDatabase(18);
    try {
      await sql`
        insert into pieces (root, size, payload_size, content_root, damaged) values ('\\x01', 128, 100, 'a', false), ('\\x02', 128, 100, 'b', true);
        insert into shards values ('a', 1, 0, 1), ('b', 1, 0, 2);
        insert into orders (source, cid, state, replicas, duration, shard_size, deadline, created_at) values
          ('upload', 'a', 'stored', 3, 1, 1, 1, '2020-01-01'), ('upload', 'b', 'dealing', 3, 1, 1, 1, '2020-01-01');
      `.execute(db);
      await migrate(db, testLog);
      expect(await whereabouts(db, "a")).to.deep.equal({ local: true, offloaded: false });
      expect(await whereabouts(db, "b")).to.deep.equal({ local: false, offloaded: false });
      const [stored, dealing] = await db.selectFrom("orders").selectAll().orderBy("id").execute();
      expect(stored.storedSince).to.be.above(stored.createdAt);
      expect(dealing.storedSince).to.equal(null);
    } finally {
      await close();
    }
  });
});
