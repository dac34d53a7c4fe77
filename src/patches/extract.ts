// The one extractor. A layout plans its patches, and decides where each one's bytes go.

import { mapInOrder } from "../core/concurrency.ts";
import { range } from "../core/groups.ts";
import { withPool } from "../sources/batch.ts";
import type { OpenOptions } from "../sources/slide.ts";
import { createCutter, type PatchEncoding } from "./cutter.ts";
import type { Patch } from "./grid.ts";

export interface ExtractorOptions extends Pick<OpenOptions, "mpp" | "skipBadTiles"> {
  /** Threads. Default: one for each core, up to 8. */
  readonly workers?: number;
  readonly signal?: AbortSignal;
}

/**
 * Yields the patches that pass the filter, in their order, each with its file's content.
 *
 * @param onProgress Hears how much is done, from 0 to 1.
 */
export type PatchExtractor = <Planned extends Patch>(
  location: string,
  patches: readonly Planned[],
  encoding: PatchEncoding,
  onProgress?: (share: number) => void,
) => AsyncGenerator<[patch: Planned, bytes: Uint8Array]>;

const PIXELS_PER_TASK = 32 * 256 ** 2;

/** Lends `work` an extractor, whose threads serve any number of slides. */
export function withPatchExtractor<T>(
  { mpp, skipBadTiles, workers, signal }: ExtractorOptions,
  work: (extract: PatchExtractor) => Promise<T>,
): Promise<T> {
  const open = { mpp, skipBadTiles };
  return withPool("dist/patches/worker.js", createCutter(), workers, (pool) =>
    work(async function* (location, patches, encoding, onProgress) {
      const count = Math.ceil(PIXELS_PER_TASK / (patches[0]?.size.width ?? 1) ** 2);
      const firsts = range(Math.ceil(patches.length / count)).map((i) => i * count);
      // Twice the workers, so that none idles while this thread writes.
      const window = pool.threads === 1 ? 1 : 2 * pool.threads;
      let done = 0;
      for await (const cuts of mapInOrder(firsts, window, (first) =>
        pool.run({ location, open, encoding, patches: patches.slice(first, first + count) }),
      )) {
        signal?.throwIfAborted();
        for (const [i, bytes] of cuts.entries()) if (bytes) yield [patches[done + i], bytes];
        done += cuts.length;
        onProgress?.(done / patches.length);
      }
    }),
  );
}
