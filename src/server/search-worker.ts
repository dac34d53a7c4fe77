// The entry point of the thread that searches for a server. An encoder's run would block the server's own.

import { stat } from "node:fs/promises";
import { join } from "node:path";
import { answering } from "../core/workers.ts";
import { INDEX_MANIFEST } from "../search/manifest.ts";
import { type Hit, Searcher, type SearchOptions } from "../search/searcher.ts";
import { ResourcePool } from "../storage/resource-pool.ts";

export interface SearchTask extends SearchOptions {
  readonly index: string;
  readonly location: string;
}

const searchers = new ResourcePool<Searcher>(1);

export default answering(async ({ index, location, ...options }: SearchTask): Promise<Hit[]> => {
  // A run may have changed the index since the last search.
  const { mtimeMs } = await stat(join(index, INDEX_MANIFEST));
  return searchers.use(
    `${mtimeMs} ${index}`,
    () => Searcher.open(index),
    (searcher) => searcher.search(location, options),
  );
});
