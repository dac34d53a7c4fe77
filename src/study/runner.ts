// Who works on a run's slides: this process, or the workers of a queue.

import { type ProcessOptions, processSlide } from "./process-slide.ts";
import type { SlideEntry, SlideRecord, StepName } from "./results.ts";
import type { Settings } from "./settings.ts";
import { stepsOf } from "./steps/index.ts";
import { storeAt } from "./store.ts";

/** All that is needed to bring a slide up to date, on any machine. It is plain JSON. */
export interface SlideOrder extends SlideEntry {
  /** An absolute path, or an `s3://` address. */
  readonly study: string;
  readonly settings: Settings;
}

export interface SlideOutcome {
  readonly record: SlideRecord;
  /** What a failed slide threw, if that happened in this process. */
  readonly error?: unknown;
}

export interface SlideRunner {
  /** How many slides it takes at once. */
  readonly capacity: number;
  run(order: SlideOrder, onProgress: (share: number) => void): Promise<SlideOutcome>;
}

function wantedSteps(settings: Settings): StepName[] {
  const skipped: readonly string[] = [...settings.skip, ...(settings.features ? [] : ["features"])];
  return Object.values(stepsOf(settings))
    .map(({ name }) => name)
    .filter((name) => !skipped.includes(name));
}

export function localRunner({ executor, signal }: ProcessOptions): SlideRunner {
  return {
    capacity: executor.threads,
    run: ({ study, ...job }, onProgress) =>
      storeAt(study, signal).changeSlide(job.id, (folder) =>
        processSlide({ ...job, folder }, wantedSteps(job.settings), {
          executor,
          signal,
          onProgress,
        }),
      ),
  };
}
