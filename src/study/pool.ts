import { availableParallelism } from "node:os";
import { checkInteger } from "../core/checks.ts";
import { startWorkers } from "../core/workers.ts";
import { loadSharp } from "../formats/images.ts";
import { type Executor, LocalExecutor, type Outcome, type Task } from "./tasks.ts";

/** Each worker holds a few hundred megabytes, so more are used only when asked for. */
const MAX_DEFAULT_WORKERS = 8;

async function createPool(workers: number): Promise<Executor> {
  // If only workers held sharp's libraries, the last one to stop would unload them, which crashes.
  await loadSharp();
  const { run, close } = await startWorkers<Task, Outcome>("dist/study/worker.js", {
    threads: workers,
  });
  return { threads: workers, perform: run, close };
}

/** Lends `work` a pool of worker threads, or this thread alone if one worker is asked for. */
export async function withExecutor<T>(
  workers: number | undefined,
  work: (executor: Executor) => Promise<T>,
): Promise<T> {
  const threads = workers ?? Math.min(availableParallelism(), MAX_DEFAULT_WORKERS);
  checkInteger("workers", threads, 1);
  const executor = threads === 1 ? new LocalExecutor() : await createPool(threads);
  try {
    return await work(executor);
  } finally {
    await executor.close();
  }
}
