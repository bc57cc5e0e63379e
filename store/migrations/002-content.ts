import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table block_files (
      id bigint generated always as identity primary key,
      name text not null unique,
      state text not null check (state in ('writing', 'sealed', 'discarded'))
    );
    create index block_files_unsealed on block_files (id) where state <> 'sealed';

    create table blocks (
      multihash bytea primary key,
      file_id bigint not null references block_files,
      file_offset bigint not null,
      length integer not null
    );
    create index blocks_by_file on blocks (file_id);

    create table pieces (
      id bigint generated always as identity primary key,
      root bytea not null,
      size bigint not null,
      payload_size bigint not null,
      content_root text not null,
      damaged boolean not null default false,
      created_at timestamptz not null default now(),
      unique (root, size)
    );

    create table piece_blocks (
      piece_id bigint not null references pieces on delete cascade,
      payload_offset bigint not null,
      cid bytea not null,
      multihash bytea not null,
      length integer not null,
      primary key (piece_id, payload_offset)
    );
    create index piece_blocks_by_multihash on piece_blocks (multihash);

    create table shards (
      content_root text not null,
      shard_size bigint not null,
      position integer not null,
      piece_id bigint not null references pieces,
      primary key (content_root, shard_size, position)
    );
    create index shards_by_piece on shards (piece_id);
  `.execute(db);
}
