import { availableParallelism } from "node:os";
import { forEachConcurrently } from "../core/concurrency.ts";
import { messageOf } from "../core/errors.ts";
import { sum } from "../core/numbers.ts";
import { withPool, workersOrDefault } from "../sources/batch.ts";
import { createFolder } from "../storage/atomic.ts";
import { findSlideInputs } from "./inputs.ts";
import type { SlideMeasurement } from "./layout.ts";
import { type MeasureSettings, settingsOf } from "./options.ts";
import { performTask } from "./task.ts";

export type SlideOutcome = SlideMeasurement | { readonly slide: string; readonly error: string };

export interface MeasureWatchers {
  readonly signal?: AbortSignal;
  /** With the share that is done, from 0 to 1. */
  onProgress?(share: number): void;
  onSlide?(outcome: SlideOutcome): void;
}

export interface MeasureOptions extends MeasureSettings, MeasureWatchers {
  /** Slides at a time. Default: one for each core, up to 8. */
  readonly workers?: number;
}

const POLL_MS = 100;

/**
 * Finds and measures nuclei or cells, and pigment, and writes each slide's tables and overlays to
 * `<output>/nuclei_<slide>`. A slide that fails stops no other, and its outcome has an `error`.
 *
 * @param inputs Tiles named `<slide>_<x>_<y>.jpeg`, whole slides, folders, or `.txt` path lists.
 */
export async function measureNuclei(
  inputs: readonly string[],
  output: string,
  options: MeasureOptions = {},
): Promise<SlideOutcome[]> {
  const [workers, signal] = [workersOrDefault(options.workers), options.signal];
  const settings = settingsOf(options);
  const slides = await findSlideInputs(inputs);
  await createFolder(output);

  const shares = new Float32Array(new SharedArrayBuffer(4 * slides.length));
  const stop = new Uint8Array(new SharedArrayBuffer(1));
  const outcomes: SlideOutcome[] = [];
  const threads = Math.min(workers, slides.length);
  const modelThreads = Math.max(1, Math.floor(availableParallelism() / threads));
  function poll(): void {
    stop[0] = signal?.aborted ? 1 : 0;
    options.onProgress?.(sum(shares) / slides.length);
  }
  const timer = setInterval(poll, POLL_MS);
  const local = { run: performTask, close: async () => {} };
  await withPool("dist/morphometry/worker.js", local, threads, (pool) =>
    forEachConcurrently([...slides.entries()], threads, async ([index, input]) => {
      signal?.throwIfAborted();
      outcomes[index] = await pool
        .run({
          input,
          output,
          settings,
          threads: modelThreads,
          share: shares.subarray(index, index + 1),
          stop,
        })
        .catch((error) => ({ slide: input.slide, error: messageOf(error) }));
      signal?.throwIfAborted();
      shares[index] = 1;
      options.onSlide?.(outcomes[index]);
      poll();
    }),
  ).finally(() => clearInterval(timer));
  return outcomes;
}
