// Each slide's folder of heatmaps, scores and sampled patches, with CLAM's file names.

import { join } from "node:path";
import { checkPositive, checkShare } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { areaOf, intersect, type Rect } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import type { Tensor } from "../core/tensor.ts";
import type { EncoderChoice } from "../encoders/options.ts";
import { encodeImage } from "../formats/images.ts";
import { withSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { fitSlideStain, normalisedView } from "../stain/slides.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { findSlideTissue } from "../tissue/overview.ts";
import {
  checkEncoderFits,
  embedGrid,
  type FinerEncoder,
  openFinerEncoder,
  planFinerGrid,
} from "./finer-grid.ts";
import { encodeAttention } from "./hdf5-files.ts";
import { overlayOf, rankSharesOf } from "./heat.ts";
import { checkPictureOptions, type PictureOptions, preparePicture } from "./heatmap-picture.ts";
import { checkSampleOptions, chooseSamples, type SampleOptions } from "./patch-samples.ts";
import { type MilPredictOptions, meanOf, type Ready, withEnsemble } from "./predict.ts";
import {
  type Grid,
  readGrid,
  readPatch,
  type Source,
  type SourceSlide,
  USUAL_SIDE,
} from "./source.ts";

export interface HeatmapOptions
  extends MilPredictOptions,
    EncoderChoice,
    PictureOptions,
    SampleOptions {
  /** The ids of the slides to draw. Default: all. */
  readonly only?: readonly string[];
  /** How far the patches of a finer grid overlap, which the encoder then embeds. Default 0: the stored ones. */
  readonly overlap?: number;
  /** Rank the finer grid's scores among the stored patches'. Default true. */
  readonly useRefScores?: boolean;
  /** Save the plain slide too. */
  readonly saveOrig?: boolean;
}

export type Heatmaps = { readonly slide: string } & (
  | { readonly files: readonly string[] }
  | { readonly error: string }
);

interface Job extends Ready {
  readonly options: HeatmapOptions;
  readonly folder: string;
  readonly finer?: FinerEncoder;
}

/** For each task, the mean over the folds' models. */
async function scoresOf(
  { models, ensemble }: Job,
  features: Tensor,
  branch: number,
): Promise<Float32Array[]> {
  const opinions: (readonly Float32Array[])[] = [];
  for (const model of models) opinions.push((await model.pool(features, branch)).scores);
  return ensemble.tasks.map((_, task) => meanOf(opinions.map((scores) => scores[task])));
}

/** A task's name comes from a user's table. */
function fileSafe(name: string): string {
  return name.replace(/[^\p{L}\p{N}_-]+/gu, "-");
}

/** The positions in the grid of the patches that reach into the region. */
function patchesIn(region: Rect, { corners, side }: Grid, slide: Slide): number[] {
  const shown = range(corners.length).filter((i) => {
    const [x, y] = corners[i];
    return areaOf(intersect({ x, y, width: side, height: side }, region)) > 0;
  });
  if (shown.length > 0) return shown;
  throw new HistoloomError("not-found", `${slide.name} has no tissue in that region.`);
}

async function drawSlide(
  job: Job,
  id: string,
  branch: number,
  slide: Slide,
  known: SourceSlide,
): Promise<string[]> {
  const { options, ensemble, store, finer } = job;
  const { overlap = 0, useRefScores = true, sample = ["topk"] } = options;
  const files: string[] = [];
  async function save(name: string, content: Promise<Uint8Array>): Promise<void> {
    const path = join(job.folder, id, name);
    await writeAtomically(path, await content);
    files.push(path);
  }
  const { tissue } = await findSlideTissue(slide);
  const picture = await preparePicture(slide, tissue, options);
  const features = await store.read(id);
  const stored = await readGrid(store, id, slide, known, features.shape[0]);
  const storedScores = await scoresOf(job, features, branch);

  const step = Math.ceil(stored.side * (1 - overlap));
  let [grid, scores] = [stored, storedScores];
  if (finer) {
    const whole = planFinerGrid(slide, tissue, stored.side, step);
    grid = {
      ...whole,
      corners: patchesIn(picture.region, whole, slide).map((i) => whole.corners[i]),
    };
    const target = known.provenance?.stainTarget ?? ensemble.stainTarget;
    const seen = target ? await normalisedView(slide, await fitSlideStain(slide, target)) : slide;
    scores = await scoresOf(job, await embedGrid(seen, grid, finer, options.signal), branch);
  }
  const shown = patchesIn(picture.region, grid, slide);

  await save(`${id}_blockmap.h5`, encodeAttention(storedScores, stored.corners));
  if (options.saveOrig) await save(`${id}_orig.jpg`, encodeImage(picture.plain, "jpeg"));
  for (const [task, { column }] of ensemble.tasks.entries()) {
    const percentiles = rankSharesOf(scores[task], useRefScores ? storedScores[task] : undefined);
    await save(
      `${id}_${fileSafe(column)}.jpg`,
      encodeImage(picture.draw(grid, percentiles, step), "jpeg"),
    );
    if (!options.region)
      await known.saveOverlay?.(
        column,
        await encodeImage(overlayOf(slide, grid, percentiles), "png"),
      );
    const ranked = { scores: scores[task], percentiles };
    for (const mode of sample) {
      for (const [rank, i] of chooseSamples(mode, shown, ranked, options).entries()) {
        const [x, y] = grid.corners[i];
        const name = `${rank}_${id}_x_${x}_y_${y}_a_${(100 * percentiles[i]).toFixed(3)}.png`;
        const patch = await readPatch(slide, [x, y], grid.side, USUAL_SIDE);
        await save(join(fileSafe(column), mode, name), encodeImage(patch, "png"));
      }
    }
  }
  return files;
}

/** Writes a folder for each slide. One bad slide stops no other. */
export async function drawHeatmaps(
  model: string,
  source: Source,
  folder: string,
  options: HeatmapOptions,
): Promise<Heatmaps[]> {
  const { overlap = 0 } = options;
  checkShare("overlap", overlap);
  checkPositive("1 − overlap", 1 - overlap);
  checkPictureOptions(options);
  checkSampleOptions(options);
  const finer = overlap > 0 ? await openFinerEncoder(source, options) : undefined;
  return withEnsemble(model, source, options, async (ready) => {
    if (finer) checkEncoderFits(finer, ready.ensemble);
    const branchOf = new Map(
      ready.bags.flatMap(({ branches }) =>
        branches.flatMap((ids, branch) => ids.map((id) => [id, branch] as const)),
      ),
    );
    const ids = options.only ?? [...branchOf.keys()];
    const results: Heatmaps[] = [];
    for (const id of ids) {
      options.signal?.throwIfAborted();
      const [known, branch] = [source.slides.get(id), branchOf.get(id)];
      try {
        if (!known || branch === undefined)
          throw new HistoloomError(
            "not-found",
            `${id} is not among the ${known ? "features" : "slides. Give their folder with --slides"}.`,
          );
        const draw = (slide: Slide): Promise<string[]> =>
          drawSlide({ ...ready, options, folder, finer }, id, branch, slide, known);
        results.push({
          slide: id,
          files: await withSlide(known.location, { overrideMpp: known.mpp }, draw),
        });
      } catch (error) {
        if (!(error instanceof HistoloomError)) throw error;
        results.push({ slide: id, error: error.message });
      }
      options.onProgress?.(results.length / ids.length, id);
    }
    return results;
  }).finally(() => finer?.encoder.close());
}
