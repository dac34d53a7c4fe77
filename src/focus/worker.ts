// The entry point of a worker thread.

import { answering } from "../core/workers.ts";
import { createFocusWorker } from "./tasks.ts";

export default answering(createFocusWorker().run);
