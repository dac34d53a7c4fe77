import { availableParallelism } from "node:os";
import { checkInteger } from "../core/checks.ts";
import { type ErrorCode, HistoloomError } from "../core/errors.ts";
import { packagePath } from "../core/package.ts";
import { loadSharp } from "../formats/images.ts";
import { type Executor, LocalExecutor, type Outcome, type Task } from "./tasks.ts";

export type Reply =
  { readonly outcome: Outcome } | { readonly code: ErrorCode; readonly message: string };

/** Each worker holds a few hundred megabytes, so more are used only when asked for. */
const MAX_DEFAULT_WORKERS = 8;

async function createPool(workers: number): Promise<Executor> {
  // If only workers held sharp's libraries, the last one to stop would unload them, which crashes.
  await loadSharp();
  const { Piscina } = await import("piscina");
  const pool = new Piscina<Task, Reply>({
    filename: packagePath("dist/study/worker.js"),
    minThreads: workers,
    maxThreads: workers,
    atomics: "disabled",
    // The caller's own flags, such as --input-type, may not suit a worker.
    execArgv: [],
  });
  return {
    threads: workers,
    async perform(task: Task): Promise<Outcome> {
      const reply = await pool.run(task);
      if ("outcome" in reply) return reply.outcome;
      throw new HistoloomError(reply.code, reply.message);
    },
    close: () => pool.destroy(),
  };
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
