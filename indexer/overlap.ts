/**
 * Writes each item in turn while the next is being read. It ends only once no write is under way, and nothing is
 * written after a failure of either kind.
 */
export async function writeWhileReading<Item>(
  items: AsyncIterable<Item>,
  write: (item: Item) => Promise<void>,
): Promise<void> {
  let writing: Promise<void> | undefined;
  try {
    for await (const item of items) {
      await writing;
      writing = write(item);
      // Its failure is thrown when it is next waited for.
      writing.catch(() => undefined);
    }
  } finally {
    await writing;
  }
}
