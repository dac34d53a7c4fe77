// The entry point of a worker thread.

import { answering } from "../core/workers.ts";
import { performTask } from "./task.ts";

export default answering(performTask);
