// One slide is the unit of work, on this thread or another.

import { HistoloomError } from "../core/errors.ts";
import { openSegmenter } from "../nuclei/segmenter.ts";
import { withSlide } from "../sources/open.ts";
import type { SlideInput } from "./inputs.ts";
import type { Job } from "./job.ts";
import { type SlideMeasurement, slideFolderOf } from "./layout.ts";
import { writeSlideTables } from "./object-tables.ts";
import type { MeasureSettings } from "./options.ts";
import { measureTileSet } from "./tile-set.ts";
import { measureWholeSlide } from "./whole-slide.ts";

export interface SlideTask {
  readonly input: SlideInput;
  readonly output: string;
  readonly settings: MeasureSettings;
  /** For the model, so that the slides under way share the cores. */
  readonly threads: number;
  /** Cells of shared memory: the task sets the share that is done, and stops once `stop` is 1. */
  readonly share: Float32Array;
  readonly stop: Uint8Array;
}

export async function performTask({
  input,
  output,
  settings,
  threads,
  share,
  stop,
}: SlideTask): Promise<SlideMeasurement> {
  const { slide } = input;
  const { objects = "nuclei", method, model, mpp } = settings;
  const segmenter =
    method === "model" ? await openSegmenter({ method, model, threads }) : undefined;
  function advance(done: number): void {
    if (stop[0] === 1) throw new HistoloomError("io", `Measuring ${slide} was stopped.`);
    share[0] = done;
  }
  try {
    return await writeSlideTables({ output, slide, objects, hasPigment: true }, async (add) => {
      const job: Job = {
        ...settings,
        folder: slideFolderOf(output, slide),
        segmenter,
        add,
        advance,
      };
      const survey = await ("tiles" in input
        ? measureTileSet(input.tiles, job)
        : withSlide(input.location, { mpp }, (whole) => measureWholeSlide(whole, job)));
      return { method: segmenter?.name ?? "classical", ...survey };
    });
  } finally {
    await segmenter?.close();
  }
}
