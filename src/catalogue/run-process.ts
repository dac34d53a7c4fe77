// The process of a run that was started from the page.

import { constants, setPriority } from "node:os";
import { messageOf } from "../core/errors.ts";
import { runStudy } from "../study/run.ts";
import type { RunNews, RunOrder } from "./runs.ts";

const PROGRESS_MS = 250;

function tell(news: RunNews): Promise<unknown> {
  return new Promise((resolve) => process.send?.(news, resolve));
}

// A run can be stopped at any moment, and must not outlive its server.
process.on("disconnect", () => process.kill(process.pid, "SIGKILL"));

process.once("message", async ({ locations, study, options }: RunOrder) => {
  // Before any worker starts, as threads take the priority of the one that makes them.
  setPriority(constants.priority.PRIORITY_LOW);
  let lastTold = 0;
  const error = await runStudy(locations, study, {
    ...options,
    onProgress({ share }) {
      if (performance.now() - lastTold < PROGRESS_MS) return;
      lastTold = performance.now();
      tell({ share });
    },
    onSlide: ({ status }) => tell({ slide: status }),
  }).then(() => undefined, messageOf);
  await tell({ end: { error } });
  process.disconnect();
});
