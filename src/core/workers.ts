// A pool of threads whose errors keep their class and code, which a thrown one would lose.

import { type ErrorCode, HistoloomError } from "./errors.ts";
import { packagePath } from "./package.ts";

type Reply<Result> =
  { readonly result: Result } | { readonly code: ErrorCode; readonly message: string };

export interface WorkerPool<Task, Result> {
  run(task: Task): Promise<Result>;
  close(): Promise<void>;
}

export interface PoolOptions {
  readonly threads: number;
  /** The tasks that a thread is handed at once, so that it has work while this thread is busy. */
  readonly tasksPerThread?: number;
  /** Plain data that each thread gets once, as piscina's `workerData`. */
  readonly setup?: unknown;
}

/** @param entry A built module of this package, whose default export comes from `answering`. */
export async function startWorkers<Task, Result>(
  entry: string,
  { threads, tasksPerThread = 1, setup }: PoolOptions,
): Promise<WorkerPool<Task, Result>> {
  const { Piscina } = await import("piscina");
  const pool = new Piscina<Task, Reply<Result>>({
    filename: packagePath(entry),
    minThreads: threads,
    maxThreads: threads,
    concurrentTasksPerWorker: tasksPerThread,
    workerData: setup,
    atomics: "disabled",
    // The caller's own flags, such as --input-type, may not suit a worker.
    execArgv: [],
  });
  return {
    async run(task: Task): Promise<Result> {
      const reply = await pool.run(task);
      if ("result" in reply) return reply.result;
      throw new HistoloomError(reply.code, reply.message);
    },
    close: () => pool.destroy(),
  };
}

/** Makes a worker's default export. */
export function answering<Task, Result>(
  perform: (task: Task) => Promise<Result>,
): (task: Task) => Promise<Reply<Result>> {
  return async (task) => {
    try {
      return { result: await perform(task) };
    } catch (error) {
      if (error instanceof HistoloomError) return { code: error.code, message: error.message };
      throw error;
    }
  };
}
