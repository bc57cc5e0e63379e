/** Few, since each may hold a block and a database connection. */
const READS_AT_ONCE = 4;

/** Maps items in order, with the next few under way while the consumer is busy. */
export async function* readAhead<Item, Result>(
  items: AsyncIterable<Item> | Iterable<Item>,
  read: (item: Item) => Promise<Result>,
): AsyncIterable<Result> {
  const reads: Promise<Result>[] = [];
  for await (const item of items) {
    const reading = read(item);
    // The consumer may leave before it gets this far.
    reading.catch(() => undefined);
    if (reads.push(reading) === READS_AT_ONCE) yield* reads.splice(0, 1);
  }
  yield* reads;
}
