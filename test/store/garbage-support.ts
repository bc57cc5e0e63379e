import { deleteDroppedBlocks, dropIfUnneeded, findOverdue } from "../../oracle/garbage/pieces.ts";

export const HOUR = 3_600_000;
export const TERMS = { epoch: 1000, keepFailedMs: HOUR, garbageGraceMs: 0 };

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

export async function drop({ db }, terms = {}) {
  let dropped = 0;
  for await (const overdue of findOverdue(db, { ...TERMS, ...terms })) {
    dropped += await dropIfUnneeded(db, overdue, { ...TERMS, ...terms });
  }
  return dropped;
}

export const deleteBlocks = async ({ db }) => sum(await Array.fromAsync(deleteDroppedBlocks(db)));

export const tidy = async ({ store }, keepSpoiltMs = HOUR) =>
  sum(await Array.fromAsync(store.tidy({ keepSpoiltMs }), ({ bytes }) => bytes));

/** The steps of a pass that need no chain. */
export const sweep = async (node, terms?) => ({
  pieces: await drop(node, terms),
  blocks: await deleteBlocks(node),
  bytes: await tidy(node),
});

export const insert = (db, table, row) => db.insertInto(table).values(row).returningAll().executeTakeFirstOrThrow();

/** An order that has the pinned content's pieces, unless it is given none. */
export async function addOrder(db, { root, pieces }, { aggregateId, ...changes } = {} as any) {
  const terms = { source: "chain", state: "pinned", replicas: 1, duration: 1, shardSize: 1, deadline: 1 };
  const order = await insert(db, "orders", { cid: String(root), ...terms, ...changes });
  const rows = pieces.map(({ id }, position) => ({ orderId: order.id, position, pieceId: id, aggregateId }));
  if (rows.length > 0) await db.insertInto("orderPieces").values(rows).execute();
  return order;
}

export async function addHeld(db, pinned, order = {}, content = {}) {
  const { id } = await addOrder(db, pinned, { source: "upload", ...order });
  const size = pinned.size ?? null;
  return insert(db, "contents", {
    id,
    projectId: 1,
    cid: String(pinned.root),
    size,
    createdAt: new Date(id),
    ...content,
  });
}

export async function addAggregate(db, pieces, changes = {}) {
  const aggregate = await insert(db, "aggregates", {
    state: "closed",
    replicas: 1,
    term: 1,
    closesAt: new Date(),
    ...changes,
  });
  for (const { id } of pieces) await insert(db, "aggregatePieces", { aggregateId: aggregate.id, pieceId: id });
  return aggregate;
}

export const addDeal = (db, aggregateId, state, changes = {}) =>
  insert(db, "deals", {
    ...{ aggregateId, state, provider: 1000, owner: 1, pingMs: 1, url: "", startEpoch: 1, endEpoch: 2 },
    ...{ pricePerEpoch: 0, providerCollateral: 0, ...changes },
  });
