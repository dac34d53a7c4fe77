import type { Command } from "commander";
import type { WorkerOptions } from "../../study/queue/worker.ts";
import { tuneHeapForSweeps } from "../heap.ts";
import { type CommonFlags, defineCommand, numberOption, SHARED_OPTIONS } from "../options.ts";
import { note, present } from "../output.ts";
import { describeSlideRow, queueOption } from "../study-options.ts";

interface Flags extends CommonFlags, WorkerOptions {
  readonly queue: string;
}

async function work(flags: Flags): Promise<void> {
  tuneHeapForSweeps();
  const stop = new AbortController();
  // A second signal ends the process at once.
  for (const name of ["SIGINT", "SIGTERM"]) process.once(name, () => stop.abort());
  const { runWorker } = await import("../../study/queue/worker.ts");
  let slides = 0;
  await runWorker(flags.queue, {
    ...flags,
    signal: stop.signal,
    onReady: () => note("Waiting for slides. Ctrl+C stops, and gives unfinished ones back."),
    onRetry: (id, reason) => note(`${"error".padEnd(7)}${id}: ${reason}`),
    onSlide(row, error) {
      slides++;
      note(describeSlideRow(row));
      if (flags.verbose && error instanceof Error) note(error.stack ?? "");
    },
  });
  present(flags, { slides }, `Stopped. Slides: ${slides}.`);
}

export function addWorker(program: Command): void {
  defineCommand(
    program,
    "worker",
    "work on the slides that runs put on a queue, until stopped",
    "worker --queue redis://head-node:6379",
  )
    .addOption(queueOption("the queue's Redis").makeOptionMandatory())
    .addOption(SHARED_OPTIONS.workers())
    .addOption(
      numberOption(
        "--lease <s>",
        "the silence after which its slides go to another worker (default: 20)",
      ),
    )
    .action(work);
}
