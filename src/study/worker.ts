// The entry point of a worker thread.

import { HistoloomError } from "../core/errors.ts";
import type { Reply } from "./pool.ts";
import { LocalExecutor, type Task } from "./tasks.ts";

const executor = new LocalExecutor();

export default async function perform(task: Task): Promise<Reply> {
  try {
    return { outcome: await executor.perform(task) };
  } catch (error) {
    // A thrown error would lose its class and code between the threads.
    if (error instanceof HistoloomError) return { code: error.code, message: error.message };
    throw error;
  }
}
