import { pathToFileURL } from "node:url";
import { mapInOrder } from "../../core/concurrency.ts";
import { startWorkers } from "../../core/workers.ts";
import { loadSharp } from "../../formats/images.ts";
import type { Tensors } from "../session.ts";
import { type BatchRequest, type Dataset, Sampler } from "./sampler.ts";

/** A dataset that worker threads make for themselves, so that loading overlaps with learning. */
export interface DatasetModule {
  /** A JavaScript module whose default export takes `options` and gives a `Dataset`. */
  readonly module: string | URL;
  /** Plain data. Arrays in shared memory reach the workers without being copied. */
  readonly options?: unknown;
}

/** A plain dataset is sampled on the calling thread, which suits data that needs no work. */
export type DataSource = DatasetModule | Dataset;

export interface Loader {
  readonly size: number;
  /** Batches `first` up to `end`, made a few ahead of their use. */
  batches(
    request: Omit<BatchRequest, "number">,
    first: number,
    end: number,
  ): AsyncGenerator<Tensors>;
  close(): Promise<void>;
}

/** What every worker is started with. */
export interface LoaderSetup {
  readonly url: string;
  readonly options: unknown;
}

const BATCHES_PER_WORKER = 2;

function* count(first: number, end: number): Generator<number> {
  for (let number = first; number < end; number++) yield number;
}

export async function openLoader(source: DataSource, workers: number): Promise<Loader> {
  if (!("module" in source)) {
    const sampler = new Sampler(source);
    return {
      size: source.size,
      batches: (request, first, end) =>
        mapInOrder(count(first, end), 1, (number) => sampler.batch({ ...request, number })),
      close: async () => {},
    };
  }
  const { module, options } = source;
  const url = String(/^file:/.test(String(module)) ? module : pathToFileURL(String(module)));
  // If only workers held sharp's libraries, the last one to stop would unload them, which crashes.
  await loadSharp();
  const pool = await startWorkers<BatchRequest | "size", Tensors | number>(
    "dist/nn/training/loader-worker.js",
    {
      threads: workers,
      tasksPerThread: BATCHES_PER_WORKER,
      setup: { url, options } satisfies LoaderSetup,
    },
  );
  try {
    return {
      size: (await pool.run("size")) as number,
      batches: (request, first, end) =>
        mapInOrder(
          count(first, end),
          BATCHES_PER_WORKER * workers,
          (number) => pool.run({ ...request, number }) as Promise<Tensors>,
        ),
      close: pool.close,
    };
  } catch (error) {
    await pool.close();
    throw error;
  }
}
