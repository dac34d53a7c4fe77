// The units of work. They are plain data, so the same one runs on this thread or on another.

import { recycling } from "../core/buffers.ts";
import { HistoloomError } from "../core/errors.ts";
import type { Rect } from "../core/geometry.ts";
import type { Mask } from "../core/raster.ts";
import type { Pool } from "../sources/batch.ts";
import { openSlide } from "../sources/open.ts";
import type { OpenOptions, Slide } from "../sources/slide.ts";
import { releaseStainModels } from "../stain/learned/model.ts";
import { ResourcePool } from "../storage/resource-pool.ts";
import { LoadedModels } from "./loaded-models.ts";
import type { SlideEntry, StepName } from "./results.ts";
import type { Settings } from "./settings.ts";
import { SlideFolder } from "./slide-folder.ts";
import type { PiecewiseStep, SlideStep, TileStep, WorkerContext } from "./step.ts";
import { stepsOf } from "./steps/index.ts";
import { readTile, scaleOf } from "./tiles.ts";

export interface SlideJob extends SlideEntry {
  /** Where its results go. */
  readonly folder: string;
  readonly settings: Settings;
}

export type Work =
  | { readonly kind: "run"; readonly step: StepName }
  | { readonly kind: "work"; readonly step: StepName; readonly piece: unknown }
  | { readonly kind: "prepare"; readonly step: StepName; readonly tissue: Mask }
  | {
      readonly kind: "analyse";
      /** They share a tiling. */
      readonly steps: readonly StepName[];
      readonly setups: readonly unknown[];
      readonly tissue: Mask;
      readonly core: Rect;
    };

export interface Task {
  readonly job: SlideJob;
  readonly slideVersion: string;
  readonly work: Work;
}

export interface Outcome {
  /** A summary, a setup, a part, or one part for each step. */
  readonly value: unknown;
  readonly badTiles: readonly string[];
}

export type Executor = Pool<Task, Outcome>;

const OPEN_SLIDES = 2;

export function openOptionsOf({ id, settings }: SlideJob): OpenOptions {
  const { mpp, mppFor, skipBadTiles } = settings;
  return { mpp, overrideMpp: Object.hasOwn(mppFor, id) ? mppFor[id] : undefined, skipBadTiles };
}

async function doWork(context: WorkerContext, work: Work): Promise<unknown> {
  const { slide } = context;
  if (work.kind === "run") return (stepsOf(context.settings)[work.step] as SlideStep).run(context);
  if (work.kind === "work")
    return (stepsOf(context.settings)[work.step] as PiecewiseStep).work(context, work.piece);
  if (work.kind === "prepare") {
    const step = stepsOf(context.settings)[work.step] as TileStep;
    return step.prepare({
      ...context,
      scale: scaleOf(slide, step.tiling.mpp),
      tissue: work.tissue,
    });
  }
  const steps = work.steps.map((name) => stepsOf(context.settings)[name] as TileStep);
  const { mpp, margin } = steps[0].tiling;
  const tile = await readTile(slide, work.tissue, scaleOf(slide, mpp), work.core, margin);
  return steps.map((step, i) => recycling(() => step.analyse(tile, work.setups[i])));
}

/** Performs tasks on the calling thread. */
export class LocalExecutor implements Executor {
  readonly threads = 1;
  readonly #slides = new ResourcePool<Slide>(OPEN_SLIDES);
  readonly #models = new LoadedModels();

  run({ job, slideVersion, work }: Task): Promise<Outcome> {
    const open = (): Promise<Slide> => openSlide(job.location, openOptionsOf(job));
    // A queue's worker outlives a run, and may meet a slide again with other options or content.
    const key = JSON.stringify([job.location, slideVersion, openOptionsOf(job)]);
    return this.#slides.use(key, open, async (slide) => {
      if (slide.version !== slideVersion) {
        const message = `${slide.name} changed during the run. Run again once it is fully copied.`;
        throw new HistoloomError("io", message);
      }
      const { id: slideId, settings } = job;
      const context = {
        slide,
        slideId,
        settings,
        folder: new SlideFolder(job.folder),
        models: this.#models,
      };
      return { value: await doWork(context, work), badTiles: slide.badTiles };
    });
  }

  async close(): Promise<void> {
    await Promise.all([this.#slides.close(), this.#models.close(), releaseStainModels()]);
  }
}
