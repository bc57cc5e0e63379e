import type { LimitFunction } from "p-limit";

const MAX_BATCH = 8;

interface Waiting<Item> extends PromiseWithResolvers<void> {
  item: Item;
}

/**
 * Gives a function for one item that shares a message with the others waiting for the same turn. When a message
 * fails as a whole, its items are sent again one by one, so that a bad deal cannot spoil the rest.
 */
export function batched<Item>(
  inTurn: LimitFunction,
  send: (items: Item[]) => Promise<void>,
): (item: Item) => Promise<void> {
  const waiting: Waiting<Item>[] = [];

  async function settle(batch: Waiting<Item>[]): Promise<void> {
    try {
      if (batch.length > 0) await send(batch.map(({ item }) => item));
      for (const { resolve } of batch) resolve();
    } catch (error) {
      if (batch.length === 1) batch[0]?.reject(error);
      else for (const single of batch) await settle([single]);
    }
  }

  return (item) => {
    const entry = { item, ...Promise.withResolvers<void>() };
    waiting.push(entry);
    void inTurn(() => settle(waiting.splice(0, MAX_BATCH)));
    return entry.promise;
  };
}
