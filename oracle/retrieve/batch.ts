/** Gathers the items that are given in one turn of the event loop, and hands them over in lists of up to `size`. */
export function batched<Item>(size: number, take: (items: Item[]) => void): (item: Item) => void {
  const waiting: Item[] = [];
  function flush(): void {
    while (waiting.length > 0) take(waiting.splice(0, size));
  }
  return (item) => {
    if (waiting.push(item) === 1) setImmediate(flush);
  };
}
