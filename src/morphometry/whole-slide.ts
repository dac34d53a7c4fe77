// A whole slide, in tiles whose seams leave no trace: they share one threshold, overlap by more
// than a nucleus and the pigment beside it, and an object belongs to the one that holds its centroid.

import { HistoloomError, hasCode } from "../core/errors.ts";
import {
  boundsOf,
  contains,
  expand,
  type GridCell,
  gridCells,
  intersect,
  type Rect,
  reducedSize,
  relativeTo,
  type Size,
} from "../core/geometry.ts";
import type { Mask, RgbImage } from "../core/raster.ts";
import { countSet } from "../imaging/masks.ts";
import type { Region } from "../imaging/regions.ts";
import { coveredShare, maskOverWindow } from "../imaging/stretched-mask.ts";
import { valuesUnder } from "../imaging/thresholds.ts";
import { haematoxylinOf, PRESET_MPP, PRESETS } from "../nuclei/classical.ts";
import { downsampleFor } from "../nuclei/slide.ts";
import type { Slide } from "../sources/slide.ts";
import { findSlideTissue } from "../tissue/overview.ts";
import { analyseField } from "./field.ts";
import { type Job, saveOverlays, shapesOf } from "./job.ts";
import { STANDARD_TILE_UM2 } from "./layout.ts";
import type { Survey } from "./object-tables.ts";

/** Both are multiples of any network's stride. A pigmented region is up to 100 pixels across. */
const CORE_SIDE = 1024;
const MARGIN = 128;

const SAMPLES = { side: 128, count: 128 };
/** Beyond this, the smallest nucleus is under four pixels across. */
const COARSEST_MPP = 1.3;

/** The slide at the scale of its tables. */
interface View {
  readonly mpp: number;
  readonly extent: Size;
  /** Stretched over the extent. */
  readonly tissue: Mask;
  read(rect: Rect): Promise<RgbImage>;
}

async function viewOf(slide: Slide, wantedMpp: number): Promise<View> {
  if (slide.requireMpp() > COARSEST_MPP) {
    const message = `${slide.name} has ${slide.mpp} µm per pixel, too coarse to show nuclei. Use a scan at 10× or more.`;
    throw new HistoloomError("unsupported", message);
  }
  const downsample = downsampleFor(slide, wantedMpp);
  return {
    mpp: downsample === 1 ? slide.requireMpp() : wantedMpp,
    extent: reducedSize(slide, downsample),
    tissue: (await findSlideTissue(slide)).tissue,
    read: (rect) => slide.readScaled(downsample, rect, { rgb: true }),
  };
}

function squaresWithTissue({ tissue, extent }: View, side: number): GridCell[] {
  const squares = [...gridCells(boundsOf(extent), { width: side, height: side })];
  return squares.filter((square) => coveredShare(tissue, extent, square) > 0);
}

/** A damaged part of the slide costs only the squares that need it. */
async function readOrReport(
  view: View,
  rect: Rect,
  failures: Set<string>,
): Promise<RgbImage | undefined> {
  try {
    return await view.read(rect);
  } catch (error) {
    if (!hasCode(error, "bad-tile")) throw error;
    failures.add(error.message);
    return undefined;
  }
}

/** From squares spread evenly over the tissue, on a grid of their own. */
async function sampleThreshold(view: View, job: Job, failures: Set<string>): Promise<number> {
  const squares = squaresWithTissue(view, SAMPLES.side);
  const count = Math.min(SAMPLES.count, squares.length);
  const values = new Float32Array(count * SAMPLES.side ** 2);
  let filled = 0;
  for (let i = 0; i < count; i++) {
    const square = squares[Math.floor(((i + 0.5) * squares.length) / count)];
    const image = await readOrReport(view, square, failures);
    if (!image) continue;
    const tissue = maskOverWindow(view.tissue, view.extent, square);
    const sample = valuesUnder(haematoxylinOf(image, job.pigmentVector), tissue);
    values.set(sample, filled);
    filled += sample.length;
  }
  return filled === 0
    ? Infinity
    : PRESETS[job.objects ?? "nuclei"].thresholdOf(values.subarray(0, filled));
}

/** Positions are in the pixels of the whole slide at the scale of the tables. */
export async function measureWholeSlide(
  slide: Slide,
  job: Job,
  coreSide: number = CORE_SIDE,
): Promise<Omit<Survey, "method">> {
  const view = await viewOf(slide, job.segmenter?.mpp ?? PRESET_MPP);
  const { mpp, extent } = view;
  const failures = new Set<string>();
  const threshold = job.segmenter ? undefined : await sampleThreshold(view, job, failures);
  const cores = squaresWithTissue(view, coreSide);
  let tissuePixels = 0;
  for (const [index, core] of cores.entries()) {
    job.advance(index / cores.length);
    const window = intersect(expand(core, MARGIN), boundsOf(extent));
    const image = await readOrReport(view, window, failures);
    if (!image) continue;
    const part = relativeTo(core, window);
    const tissue = maskOverWindow(view.tissue, extent, window);
    const owns = ({ centroidX: x, centroidY: y }: Region): boolean =>
      contains(part, x, y) && tissue.data[Math.floor(y) * window.width + Math.floor(x)] !== 0;
    const field = await analyseField(image, { ...job, mpp, threshold });
    const indices = [String(core.column), String(core.row)] as const;
    const tile = { imageNumber: index + 1, location: slide.name, indices };
    await job.add(tile, shapesOf(field, window, owns));
    await saveOverlays(job, tile, field, part);
    tissuePixels += countSet(tissue, part);
  }
  return {
    mpp,
    tiles: (tissuePixels * mpp ** 2) / STANDARD_TILE_UM2,
    tileAreaUm2: STANDARD_TILE_UM2,
    failures: [...failures],
    warnings: cores.length === 0 ? ["No tissue was found."] : [],
  };
}
