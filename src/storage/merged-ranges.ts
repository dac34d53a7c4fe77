// A request costs far more than its bytes. So reads go by blocks that are kept, and the blocks that
// are wanted at the same moment, such as a row of tiles, are fetched together.

import { setImmediate as nextTurn } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { availableLength, type ByteSource } from "./byte-source.ts";

const BLOCK_BYTES = 2 ** 13;
const CACHED_BLOCKS = 2048;
/** Larger reads pass the cache by, in parts that are cheap to try again. */
const MAX_REQUEST_BYTES = 2 ** 23;
const MAX_CACHED_READ_BYTES = 2 ** 20;

function runsOf(blocks: readonly number[]): number[][] {
  const runs: number[][] = [];
  for (const block of blocks.toSorted((a, b) => a - b)) {
    const run = runs.at(-1);
    if (run?.at(-1) === block - 1 && run.length * BLOCK_BYTES < MAX_REQUEST_BYTES) run.push(block);
    else runs.push([block]);
  }
  return runs;
}

export function mergeRanges(source: ByteSource): ByteSource {
  const cache = new LRUCache<number, Promise<Uint8Array>>({ max: CACHED_BLOCKS });
  let round:
    | { readonly wanted: Set<number>; readonly fetched: Promise<Map<number, Promise<Uint8Array>>> }
    | undefined;

  async function fetchSoon(wanted: ReadonlySet<number>): Promise<Map<number, Promise<Uint8Array>>> {
    await nextTurn();
    round = undefined;
    return new Map(
      runsOf([...wanted]).flatMap((run) => {
        const bytes = source.read(run[0] * BLOCK_BYTES, run.length * BLOCK_BYTES);
        return run.map((block, i) => [
          block,
          bytes.then((all) =>
            Uint8Array.from(all.subarray(i * BLOCK_BYTES, (i + 1) * BLOCK_BYTES)),
          ),
        ]);
      }),
    );
  }

  function blockAt(index: number): Promise<Uint8Array> {
    const known = cache.get(index);
    if (known) return known;
    const wanted = round?.wanted ?? new Set<number>();
    round ??= { wanted, fetched: fetchSoon(wanted) };
    wanted.add(index);
    const block = round.fetched.then((blocks) => blocks.get(index) as Promise<Uint8Array>);
    cache.set(index, block);
    block.catch(() => cache.delete(index));
    return block;
  }

  return {
    ...source,
    async read(offset, length) {
      const bytes = new Uint8Array(availableLength(source.size, offset, length));
      if (bytes.length > MAX_CACHED_READ_BYTES) {
        for (let at = 0; at < bytes.length; at += MAX_REQUEST_BYTES)
          bytes.set(
            await source.read(offset + at, Math.min(MAX_REQUEST_BYTES, bytes.length - at)),
            at,
          );
        return bytes;
      }
      const first = Math.floor(offset / BLOCK_BYTES);
      const count = bytes.length && Math.ceil((offset + bytes.length) / BLOCK_BYTES) - first;
      for (const [i, block] of (
        await Promise.all(Array.from({ length: count }, (_, j) => blockAt(first + j)))
      ).entries()) {
        const start = (first + i) * BLOCK_BYTES - offset;
        bytes.set(block.subarray(Math.max(0, -start), bytes.length - start), Math.max(0, start));
      }
      return bytes;
    },
  };
}
