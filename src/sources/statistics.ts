// The values that an image's bands take.

import { checkInteger } from "../core/checks.ts";
import { boundsOf, fitWithin, type Rect, type Size, scaleRect } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import { allocateRaster, type Raster } from "../core/raster.ts";
import type { BandFacts } from "../formats/georeference.ts";
import { levelForDownsample } from "./levels.ts";
import type { Slide } from "./slide.ts";

export interface HistogramOptions extends Partial<Size> {
  /** Default 256. */
  readonly bins?: number;
  /** Default: from the least value to the greatest, plus one for integers. */
  readonly rangeMin?: number;
  readonly rangeMax?: number;
  /** Widen the range so that every bin of integers holds as many values. */
  readonly roundRange?: boolean;
  /** Scale the counts so that they integrate to 1. */
  readonly density?: boolean;
  /** In level-0 pixels. Default: all. */
  readonly region?: Rect;
}

/** The names are large_image's. */
export interface BandHistogram {
  readonly min: number;
  readonly max: number;
  readonly mean: number;
  readonly stdev: number;
  readonly range: readonly [low: number, high: number];
  readonly hist: readonly number[];
  readonly bin_edges: readonly number[];
  readonly samples: number;
}

export interface Band extends BandFacts, Pick<BandHistogram, "min" | "max" | "mean" | "stdev"> {
  readonly interpretation: string;
  /** The band, counted from 1, that says where this one is transparent. */
  readonly maskband?: number;
}

const MAX_BINS = 2 ** 16;
const USUAL_SIDE = 2048;

function histogramOfBand(
  { data, channels }: Raster,
  band: number,
  nodata: number | undefined,
  options: HistogramOptions,
): BandHistogram {
  let [min, max, total, squares, samples] = [Infinity, -Infinity, 0, 0, 0];
  for (let i = band; i < data.length; i += channels) {
    const value = data[i];
    if (!Number.isFinite(value) || value === nodata) continue;
    min = Math.min(min, value);
    max = Math.max(max, value);
    total += value;
    squares += value * value;
    samples++;
  }
  if (samples === 0) [min, max] = [0, 0];
  const isWhole = !(data instanceof Float32Array || data instanceof Float64Array);
  let {
    bins = 256,
    rangeMin: low = min,
    rangeMax: high = max + Number(isWhole || max === min),
  } = options;
  if (options.roundRange && isWhole) {
    const step = Math.max(1, Math.ceil((high - low) / bins));
    bins = Math.max(1, Math.ceil((high - low) / step));
    high = low + bins * step;
  }
  const counts = new Array<number>(bins).fill(0);
  let counted = 0;
  for (let i = band; i < data.length; i += channels) {
    if (!(data[i] >= low && data[i] <= high) || data[i] === nodata) continue;
    counts[Math.min(bins - 1, Math.floor(((data[i] - low) * bins) / (high - low)) || 0)]++;
    counted++;
  }
  const mean = total / samples || 0;
  return {
    min,
    max,
    mean,
    stdev: Math.sqrt(Math.max(0, squares / samples - mean ** 2)) || 0,
    range: [low, high],
    hist: options.density
      ? counts.map((count) => (count * bins) / (counted * (high - low)) || 0)
      : counts,
    bin_edges: range(bins + 1).map((i) => low + ((high - low) * i) / bins),
    samples: counted,
  };
}

/** As the samples hold it. */
export function nodataOf(slide: Slide, band: number): number | undefined {
  const { sampleType, sourceInfo } = slide;
  const nodata = sourceInfo.bands?.[band].nodata;
  return nodata !== undefined && sampleType === "float32" ? Math.fround(nodata) : nodata;
}

/** Every so many pixels of the nearest level. Averaging would mix the mark for no data into the values. */
async function sample(slide: Slide, region: Rect, size: Size): Promise<Raster> {
  const level = levelForDownsample(slide.levels, region.width / size.width);
  const rect = scaleRect(region, 1 / level.scaleX, 1 / level.scaleY);
  const { channels } = slide;
  const result = allocateRaster(size, channels, slide.sampleType);
  for (let y = 0; y < size.height; y++) {
    const row = {
      x: rect.x,
      y: rect.y + Math.floor(((y + 0.5) * rect.height) / size.height),
      width: rect.width || 1,
      height: 1,
    };
    const { data } = await slide.readLevel(level.index, row);
    for (let i = 0; i < size.width * channels; i++)
      result.data[y * size.width * channels + i] =
        data[
          Math.floor(((Math.floor(i / channels) + 0.5) * row.width) / size.width) * channels +
            (i % channels)
        ];
  }
  return result;
}

/** One for each band, of the image reduced to fit `width` and `height`, which default to 2048. */
export async function histogramOf(
  slide: Slide,
  options: HistogramOptions = {},
): Promise<BandHistogram[]> {
  const { region = boundsOf(slide), width = USUAL_SIDE, height = USUAL_SIDE, bins = 256 } = options;
  checkInteger("bins", bins, 1, MAX_BINS);
  const size = fitWithin(region, {
    width: Math.min(width, region.width),
    height: Math.min(height, region.height),
  });
  const pixels = await (nodataOf(slide, 0) === undefined
    ? slide.readResized(region, size)
    : sample(slide, region, size));
  return range(slide.channels).map((band) =>
    histogramOfBand(pixels, band, nodataOf(slide, band), options),
  );
}

export function bandNamesOf(slide: Slide): string[] {
  const { channels, hasAlpha, sourceInfo } = slide;
  const colours = channels - Number(hasAlpha) >= 3 ? ["red", "green", "blue"] : ["gray"];
  return range(channels).map((band) =>
    hasAlpha && band === channels - 1
      ? "alpha"
      : (sourceInfo.bands?.[band].interpretation ?? colours[band] ?? "undefined"),
  );
}

/** Keyed from 1. */
export async function bandsOf(slide: Slide): Promise<Record<number, Band>> {
  const names = bandNamesOf(slide);
  const bands = (await histogramOf(slide)).map(({ min, max, mean, stdev }, i) => [
    i + 1,
    {
      ...slide.sourceInfo.bands?.[i],
      interpretation: names[i],
      maskband: slide.hasAlpha && i + 1 < slide.channels ? slide.channels : undefined,
      min,
      max,
      mean,
      stdev,
    },
  ]);
  return Object.fromEntries(bands);
}
