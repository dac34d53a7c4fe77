// The entry point of a worker thread.

import { answering } from "../core/workers.ts";
import { LocalExecutor, type Task } from "./tasks.ts";

const executor = new LocalExecutor();

export default answering((task: Task) => executor.run(task));
