const MOST_IN_A_BATCH = 512;

/** Gathers the items that are given in one turn of the event loop, and hands them over in lists. */
export function batched<Item>(take: (items: Item[]) => void): (item: Item) => void {
  const waiting: Item[] = [];
  function flush(): void {
    while (waiting.length > 0) take(waiting.splice(0, MOST_IN_A_BATCH));
  }
  return (item) => {
    if (waiting.push(item) === 1) setImmediate(flush);
  };
}
