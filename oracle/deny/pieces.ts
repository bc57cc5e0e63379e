// Keeps denied blocks from leaving inside a piece or an aggregate.
import { sql } from "kysely";
import type { CID } from "multiformats/cid";
import { HoldfastError } from "../../formats/errors.ts";
import { parsePieceCid } from "../../formats/piece.ts";
import type { ByteRange } from "../../store/content/store.ts";
import type { Database } from "../../store/database.ts";
import type { AggregateBytes } from "../aggregate/bytes.ts";
import type { OracleContext } from "../context.ts";
import { deniedBlock } from "./list.ts";
import { markOf } from "./marks.ts";
import { IS_DUE, readState } from "./records.ts";

type Context = Pick<OracleContext, "db" | "denyList">;

export interface GuardedBytes extends AggregateBytes {
  /** Throws `denied` if a read of the range would, without reading it. */
  check(range: ByteRange): Promise<void>;
}

/** A read fails before its first byte if the range touches a denied block, and later if the rest of it comes to. */
export function withoutDenied(context: Context, pieceCid: CID, bytes: AggregateBytes): Promise<GuardedBytes> {
  const { db } = context;
  const check = (range: ByteRange): Promise<void> => checkRange(context, pieceCid, bytes.length, range);
  return Promise.resolve({
    length: bytes.length,
    async check(range) {
      if ((await readState(db)).holds !== "nothing") await check(range);
    },
    read: ({ start, end }, signal) =>
      whileAllowed(db, bytes.read({ start, end }, signal), (sent) => check({ start: start + sent, end })),
  });
}

/** Calls `check`, with the count of bytes given so far, before the first chunk and after each change of the list. */
export async function* whileAllowed(
  db: Database,
  chunks: AsyncIterable<Uint8Array>,
  check: (sent: number) => Promise<void>,
): AsyncGenerator<Uint8Array> {
  let sent = 0;
  let allowedBy: number | undefined;
  for await (const chunk of chunks) {
    const { version, holds } = await readState(db);
    if (version !== allowedBy && holds !== "nothing") await check(sent);
    allowedBy = version;
    sent += chunk.length;
    yield chunk;
  }
}

async function checkRange({ db, denyList }: Context, pieceCid: CID, length: number, range: ByteRange): Promise<void> {
  const { root } = parsePieceCid(pieceCid);
  const { start, end } = range;
  for (;;) {
    // Where links could not be followed, any block of the content may be below a denied one.
    const { rows } = await sql<{ isNamed: boolean; isTouched: boolean; unscreened: string[] }>`
      with member (id, start) as (
        select piece_id, padded_offset - padded_offset / 128 from aggregate_pieces
        where aggregate_id in (select id from aggregates where root = ${root} and size - size / 128 = ${length})
        union all select id, 0 from pieces where root = ${root} and payload_size = ${length}
      ),
      touched as materialized (
        select id, content_root, ${start} - start as first, ${end} - start as last from member join pieces using (id)
        where start < ${end} and start + payload_size > ${start}
      )
      select exists (select from deny_entries where mark = ${markOf(pieceCid)}) as is_named,
        array(select distinct content_root from touched join deny_backlog on piece_id = id where ${IS_DUE}) as unscreened,
        exists (select from touched join deny_backlog on piece_id = id) or exists (
          select from touched where case when exists (select from denied_blocks where content_root = touched.content_root)
          then (
            select true from piece_blocks
            where piece_id = touched.id and payload_offset < last and payload_offset >= coalesce(
              (select max(payload_offset) from piece_blocks where piece_id = touched.id and payload_offset <= first), 0
            ) and (
              select true from denied_blocks
              where content_root = touched.content_root and multihash = piece_blocks.multihash
            )
            limit 1
          ) end
        ) as is_touched
    `.execute(db);
    const { isNamed = true, isTouched = true, unscreened = [] } = rows[0] ?? {};
    if (isNamed) throw deniedBlock(pieceCid);
    for (const contentRoot of unscreened) await denyList.screen(contentRoot);
    if (unscreened.length > 0) continue;
    if (!isTouched) return;
    const what = `Bytes ${start} to ${end - 1} of ${pieceCid.toString()}`;
    throw new HoldfastError("denied", `${what} hold content that is on this node's deny list.`);
  }
}
