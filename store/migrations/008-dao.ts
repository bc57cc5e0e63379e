import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table chain_daos (
      address text primary key,
      terms jsonb,
      treasury numeric not null default 0,
      proposal_count bigint not null default 0,
      problem text,
      dirty boolean not null default true,
      read_at bigint not null default 0
    );

    create table chain_dao_members (
      dao text not null references chain_daos on delete cascade,
      position integer not null,
      account text not null,
      primary key (dao, position)
    );

    create table chain_dao_proposals (
      dao text not null references chain_daos on delete cascade,
      id bigint not null,
      kind text not null,
      state text not null,
      proposer text not null,
      description text not null,
      created_at bigint not null,
      closes_at bigint not null,
      quorum bigint not null,
      deposit numeric not null,
      cid text not null,
      size bigint not null,
      payload_cid text not null,
      seed_url text not null,
      storage_id bigint not null,
      account text not null,
      token text not null,
      amount numeric not null,
      terms jsonb,
      dirty boolean not null default false,
      read_at bigint not null,
      primary key (dao, id)
    );
    create index chain_dao_proposals_by_state on chain_dao_proposals (dao, state, closes_at);
    create index chain_dao_proposals_by_read on chain_dao_proposals (read_at);
    create index chain_dao_proposals_dirty on chain_dao_proposals (dao, id) where dirty;

    create table chain_dao_votes (
      dao text not null,
      proposal_id bigint not null,
      position integer not null,
      voter text not null,
      upvote boolean not null,
      primary key (dao, proposal_id, position),
      foreign key (dao, proposal_id) references chain_dao_proposals on delete cascade
    );

    create table chain_dao_cids (
      dao text not null references chain_daos on delete cascade,
      cid text not null,
      size bigint not null,
      added_by bigint not null,
      unfunded bigint not null,
      storage_id bigint not null,
      rewarded boolean not null,
      primary key (dao, cid)
    );
    create index chain_dao_cids_by_age on chain_dao_cids (dao, added_by);
  `.execute(db);
}
