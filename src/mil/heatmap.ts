// Attention heatmaps and sampled patches, with CLAM's options and file names.

import { join } from "node:path";
import { checkChoice, checkInteger, checkPositive, checkShare } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import {
  areaOf,
  boundsOf,
  fromEdges,
  intersect,
  type Point,
  type Rect,
  reducedSize,
  scaleRect,
} from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import { Random } from "../core/random.ts";
import { createRaster, type RgbImage } from "../core/raster.ts";
import { stackRows, type Tensor } from "../core/tensor.ts";
import { type Encoder, openEncoder } from "../encoders/encoder.ts";
import { type EncoderChoice, hasChoice } from "../encoders/options.ts";
import { embedPatches } from "../encoders/patches.ts";
import { encodeHdf5 } from "../formats/hdf5.ts";
import { encodeImage } from "../formats/images.ts";
import { COLOUR_MAPS, type ColourMap } from "../imaging/colour-maps.ts";
import { maskOverWindow } from "../imaging/stretched-mask.ts";
import { planPatches } from "../patches/plan.ts";
import { withSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { findSlideTissue } from "../tissue/overview.ts";
import { attentionDatasetOf } from "./evaluate.ts";
import { checkSameEncoder } from "./experiment.ts";
import { averageOver, blendHeat, colourHeat, overlayOf, rankSharesOf, smoothHeat } from "./heat.ts";
import { type MilPredictOptions, meanOf, type Ready, withEnsemble } from "./predict.ts";
import { type Grid, readGrid, readPatch, type Source, type SourceSlide } from "./source.ts";

export const SAMPLINGS = ["topk", "reverse_topk", "range_sample"] as const;

export interface HeatmapOptions extends MilPredictOptions, EncoderChoice {
  /** The ids of the slides to draw. Default: all. */
  readonly only?: readonly string[];
  /** How far the patches of a finer grid overlap, which the encoder then embeds. Default 0: the stored ones. */
  readonly overlap?: number;
  /** Rank the finer grid's scores among the stored patches'. Default true. */
  readonly useRefScores?: boolean;
  /** The level whose size the picture has. Default −1: a downsample of 32, or less for a small slide. */
  readonly visLevel?: number;
  /** Reduces the picture further. */
  readonly customDownsample?: number;
  /** In level-0 pixels: x1, x2, y1 and y2. */
  readonly region?: readonly number[];
  /** Colour only the percentiles from `binaryThresh`, default 0.5. */
  readonly binarize?: boolean;
  readonly binaryThresh?: number;
  readonly blur?: boolean;
  /** Default `jet`. */
  readonly cmap?: ColourMap;
  /** Default 0.4. */
  readonly alpha?: number;
  readonly blankCanvas?: boolean;
  /** Save the plain slide too. */
  readonly saveOrig?: boolean;
  /** Which patches to save. Default `topk`. */
  readonly sample?: readonly (typeof SAMPLINGS)[number][];
  /** How many of each. Default 15. */
  readonly k?: number;
  /** The percentiles that `range_sample` draws between. Default 0.45 and 0.55. */
  readonly scoreRange?: readonly number[];
  readonly seed?: number;
}

export type Heatmaps = { readonly slide: string } & (
  | { readonly files: readonly string[] }
  | { readonly error: string }
);

interface Job extends Ready {
  readonly options: HeatmapOptions;
  readonly folder: string;
  readonly finer?: { readonly encoder: Encoder; readonly patchSize: number };
}

const USUAL_DOWNSAMPLE = 32;
const MIN_PICTURE_SIDE = 1024;
const SAMPLE_SIDE = 256;

function checkOptions({
  overlap = 0,
  alpha = 0,
  binaryThresh = 0,
  cmap = "jet",
  customDownsample = 1,
  k = 0,
  sample = [],
  region,
}: HeatmapOptions): void {
  for (const [name, share] of Object.entries({ overlap, alpha, binaryThresh }))
    checkShare(name, share);
  checkPositive("1 − overlap", 1 - overlap);
  checkPositive("customDownsample", customDownsample);
  checkInteger("k", k, 0);
  checkChoice("cmap", cmap, Object.keys(COLOUR_MAPS));
  for (const mode of sample) checkChoice("sample", mode, SAMPLINGS);
  checkInteger("The number of a region's edges", region?.length ?? 4, 4, 4);
}

function viewOf(
  slide: Slide,
  { region: edges, visLevel = -1, customDownsample = 1 }: HeatmapOptions,
): { region: Rect; downsample: number } {
  const region = intersect(
    edges ? fromEdges(edges[0], edges[2], edges[1], edges[3]) : boundsOf(slide),
    boundsOf(slide),
  );
  const usual = Math.min(
    USUAL_DOWNSAMPLE,
    Math.max(1, Math.max(region.width, region.height) / MIN_PICTURE_SIDE),
  );
  const downsample = visLevel < 0 ? usual : slide.levels[visLevel]?.downsample;
  if (areaOf(region) > 0 && downsample)
    return { region, downsample: downsample * customDownsample };
  throw new HistoloomError(
    "not-found",
    `${slide.name} has ${slide.width}×${slide.height} pixels and ${slide.levels.length} levels. Check --region and --vis-level.`,
  );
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

function chooseSamples(
  mode: (typeof SAMPLINGS)[number],
  percentiles: Float32Array,
  { k = 15, scoreRange: [low, high] = [0.45, 0.55], seed = 1 }: HeatmapOptions,
): number[] {
  if (mode === "range_sample")
    return [...new Random(seed).permutation(percentiles.length)]
      .filter((i) => percentiles[i] >= low && percentiles[i] <= high)
      .slice(0, k);
  const sign = mode === "topk" ? -1 : 1;
  return range(percentiles.length)
    .sort((a, b) => sign * (percentiles[a] - percentiles[b]))
    .slice(0, k);
}

/** A task's name comes from a user's table. */
function fileSafe(name: string): string {
  return name.replace(/[^\p{L}\p{N}_-]+/gu, "-");
}

async function drawSlide(
  job: Job,
  id: string,
  branch: number,
  slide: Slide,
  known: SourceSlide,
): Promise<string[]> {
  const { options, ensemble, store, finer } = job;
  const {
    overlap = 0,
    useRefScores = true,
    binaryThresh = 0.5,
    cmap = "jet",
    alpha = 0.4,
    sample = ["topk"],
  } = options;
  const files: string[] = [];
  const save = (name: string, content: Uint8Array): Promise<void> =>
    writeAtomically(files[files.push(join(job.folder, id, name)) - 1], content);
  const { region, downsample } = viewOf(slide, options);
  const size = reducedSize(region, downsample);
  const { tissue } = await findSlideTissue(slide);

  const stored = await readGrid(store, id, slide, known);
  const blockScores = await scoresOf(job, await store.read(id), branch);
  if (blockScores[0].length !== stored.corners.length)
    throw new HistoloomError(
      "corrupt",
      `The features and the coords of ${id} differ in number. Make both again.`,
    );
  const coords = {
    data: Int32Array.from(stored.corners.flat()),
    shape: [stored.corners.length, 2],
    attributes: {},
  };
  await save(
    `${id}_blockmap.h5`,
    await encodeHdf5({ attention_scores: attentionDatasetOf(blockScores), coords }),
  );

  let [grid, scores]: [Grid, Float32Array[]] = [stored, blockScores];
  if (finer) {
    const { side } = stored;
    const { corners } = planPatches(slide, tissue, {
      mpp: slide.requireMpp(),
      size: side,
      step: Math.ceil(side * (1 - overlap)),
      minTissue: 0.25,
    });
    const isShown = ([x, y]: Point): boolean =>
      areaOf(intersect({ x, y, width: side, height: side }, region)) > 0;
    grid = { side, corners: corners.filter(isShown) };
    if (grid.corners.length === 0)
      throw new HistoloomError("not-found", `${slide.name} has no tissue in that region.`);
    const patches = await embedPatches(slide, grid, finer.patchSize, finer.encoder, () =>
      options.signal?.throwIfAborted(),
    );
    scores = await scoresOf(
      job,
      stackRows(
        patches.map(({ vector }) => vector),
        ensemble.architecture.inputWidth,
      ),
      branch,
    );
  }

  const plain = await slide.readResized(region, size, { rgb: true });
  if (options.saveOrig) await save(`${id}_orig.jpg`, await encodeImage(plain, "jpeg"));
  const canvas = options.blankCanvas ? (createRaster(size, 3, "uint8", 255) as RgbImage) : plain;
  const inTissue = maskOverWindow(tissue, reducedSize(slide, downsample), {
    ...scaleRect(region, 1 / downsample),
    ...size,
  });
  for (const [task, { column }] of ensemble.tasks.entries()) {
    const percentiles = rankSharesOf(scores[task], useRefScores ? blockScores[task] : undefined);
    let heat = averageOver(grid, percentiles, region, size);
    if (options.blur)
      heat = smoothHeat(heat, 2 * Math.floor((grid.side * (1 - overlap)) / downsample) + 1);
    if (options.binarize)
      heat = { ...heat, data: heat.data.map((value) => (value >= binaryThresh ? 1 : Number.NaN)) };
    await save(
      `${id}_${fileSafe(column)}.jpg`,
      await encodeImage(blendHeat(canvas, colourHeat(heat, cmap, inTissue), alpha), "jpeg"),
    );
    if (!options.region)
      await known.saveOverlay?.(
        column,
        await encodeImage(overlayOf(slide, grid, percentiles), "png"),
      );
    for (const mode of sample) {
      for (const [rank, i] of chooseSamples(mode, percentiles, options).entries()) {
        const [x, y] = grid.corners[i];
        const name = `${rank}_${id}_x_${x}_y_${y}_a_${(100 * percentiles[i]).toFixed(3)}.png`;
        await save(
          join(fileSafe(column), mode, name),
          await encodeImage(await readPatch(slide, [x, y], grid.side, SAMPLE_SIDE), "png"),
        );
      }
    }
  }
  return files;
}

async function openFiner(source: Source, options: HeatmapOptions): Promise<Job["finer"]> {
  if (!options.overlap) return undefined;
  const choice = hasChoice(options) ? options : source.encoder?.options;
  if (!choice)
    throw new HistoloomError(
      "invalid-argument",
      "An overlap needs the encoder that made the features. Give it with --encoder.",
    );
  return {
    encoder: await openEncoder({ ...choice, device: options.device, threads: options.threads }),
    patchSize: source.encoder?.patchSize ?? SAMPLE_SIDE,
  };
}

/** Writes a folder for each slide. One bad slide stops no other. */
export async function drawHeatmaps(
  model: string,
  source: Source,
  folder: string,
  options: HeatmapOptions,
): Promise<Heatmaps[]> {
  checkOptions(options);
  const finer = await openFiner(source, options);
  return withEnsemble(model, source, options, async (ready) => {
    checkSameEncoder(ready.ensemble, finer?.encoder.identity);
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
