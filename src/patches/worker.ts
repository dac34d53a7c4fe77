// The entry point of a worker thread.

import { answering } from "../core/workers.ts";
import { createCutter } from "./cutter.ts";

export default answering(createCutter().run);
