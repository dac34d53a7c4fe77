import { withPool } from "../sources/batch.ts";
import { type Executor, LocalExecutor, type Outcome, type Task } from "./tasks.ts";

const ENTRY = "dist/study/worker.js";

/** Lends `work` a pool of worker threads, or this thread alone if one worker is asked for. */
export function withExecutor<T>(
  workers: number | undefined,
  work: (executor: Executor) => Promise<T>,
): Promise<T> {
  return withPool(ENTRY, new LocalExecutor(), workers, work);
}

/** The same, but never this thread. */
export function withThreads<T>(
  workers: number | undefined,
  work: (executor: Executor) => Promise<T>,
): Promise<T> {
  return withPool<Task, Outcome, T>(ENTRY, undefined, workers, work);
}
