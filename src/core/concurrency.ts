/**
 * Maps items with up to `window` of them under way, and yields the results in order. Unlike
 * `Promise.all`, it holds only that many results, however many items there are.
 */
export async function* mapInOrder<Item, Result>(
  items: Iterable<Item> | AsyncIterable<Item>,
  window: number,
  map: (item: Item) => Promise<Result>,
): AsyncGenerator<Result> {
  const pending: Promise<Result>[] = [];
  try {
    for await (const item of items) {
      const result = map(item);
      // Its failure surfaces when its turn comes, not as an unhandled rejection before then.
      result.catch(() => {});
      pending.push(result);
      if (pending.length >= window) yield await (pending.shift() as Promise<Result>);
    }
    while (pending.length > 0) yield await (pending.shift() as Promise<Result>);
  } finally {
    await Promise.allSettled(pending);
  }
}

/** Works through items, `limit` at a time. After a failure it starts no more, and waits for the rest. */
export async function forEachConcurrently<Item>(
  items: readonly Item[],
  limit: number,
  work: (item: Item) => Promise<void>,
): Promise<void> {
  const failures: unknown[] = [];
  let next = 0;
  async function takeTurns(): Promise<void> {
    try {
      while (next < items.length && failures.length === 0) await work(items[next++]);
    } catch (error) {
      failures.push(error);
    }
  }
  await Promise.all(items.slice(0, limit).map(takeTurns));
  if (failures.length > 0) throw failures[0];
}
