import { expect } from "chai";
import { sql } from "kysely";
import { LOCAL_SETTINGS } from "../../cli/settings.ts";
import { placePieces } from "../../oracle/aggregate/buckets.ts";
import { advanceAggregate } from "../../oracle/aggregate/stage.ts";
import { listClosedFillings } from "../../oracle/buckets/closed.ts";
import { openDenyList } from "../../oracle/deny/list.ts";
import { piecesOf, readOrder } from "../../oracle/orders/records.ts";
import { orderStatusOf } from "../../oracle/status.ts";
import { migrate } from "../../store/migrate.ts";
import { rawBlock } from "../store/support.ts";
import { testLog } from "../support/helpers.ts";
import { releasedDatabase } from "../support/released.ts";

const TERM = 180 * 2880;
const ROOTS = [1, 2, 3].map((seed) => String(rawBlock(1, `root ${seed}`).cid));

describe("aggregates from before there were named buckets", () => {
  it("are the global bucket's fillings, which later content joins", async () => {
    const { db, close } = await releasedDatabase(9);
    try {
      const term = sql.lit(TERM);
      await sql`
        insert into pieces (root, size, payload_size, content_root)
        select decode(repeat('0' || n, 32), 'hex'), 128, 100, (array[${sql.join(ROOTS.map((root) => sql.lit(root)))}])[n] from generate_series(1, 3) as n;
        insert into aggregates (state, replicas, term, used_size, piece_count, closes_at, root, size, label, covered_until)
        values ('closed', 1, ${term}, 128, 1, '2026-01-01Z', decode(repeat('09', 32), 'hex'), 1048576, ${sql.lit(ROOTS[0])}, 2 * ${term}),
          ('open', 1, ${term}, 128, 1, '2026-01-02Z', null, null, null, null);
        insert into aggregate_pieces (aggregate_id, piece_id) values (1, 1), (2, 2);
        insert into orders (source, cid, state, replicas, duration, shard_size, deadline)
        select 'upload', 'cid', state, 1, ${term}, 1, 1 from unnest(array['stored', 'dealing', 'pinned', 'pinned']) as state;
        insert into order_pieces values (1, 0, 1, 1), (2, 0, 2, 2), (3, 0, 3, null), (4, 0, 1, null);
      `.execute(db);
      await migrate(db, testLog);

      const [indexer, denyList] = [{ headEpoch: () => 1 }, openDenyList(db)];
      const node = { roles: LOCAL_SETTINGS.roles };
      const context = { db, node, chainId: 314, gatewayUrl: "", settings: LOCAL_SETTINGS, indexer, denyList };
      for (const id of [3, 4]) await placePieces(context, await readOrder(db, id), await piecesOf(db, id));
      await advanceAggregate(context, 2, new AbortController().signal);
      const orders = await Promise.all([1, 2, 3, 4].map((id) => orderStatusOf(context, "id", id)));
      expect(orders.map(({ bucket, fillings }) => `${bucket} ${fillings}`)).to.deep.equal(
        [1, 2, 2, 1].map((id) => `global ${id}`),
      );
      const { items } = await listClosedFillings(context, { limit: 5, offset: 0 });
      expect(items.map(({ payloadCid }) => payloadCid)).to.deep.equal([ROOTS[1], ROOTS[0]]);
      expect(items[1].closedAt).to.equal("2026-01-01T00:00:00.000Z");
    } finally {
      await close();
    }
  });
});
