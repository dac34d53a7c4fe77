// One entry of a style: a band, the range that is shown of it, and its colours.

import { clamp, sum } from "../../core/numbers.ts";
import type { Raster, SampleType } from "../../core/raster.ts";
import { parsePalette, type Rgba } from "../../imaging/palettes.ts";
import type { Slide } from "../slide.ts";
import { type BandHistogram, bandNamesOf, histogramOf, nodataOf } from "../statistics.ts";
import { badStyle, type StyleEntry } from "./language.ts";

export interface StyleLayer {
  readonly entry: StyleEntry;
  readonly slide: Slide;
  /** From 0. Undefined for the alpha of an image without any, which is opaque. */
  readonly band: number | undefined;
  readonly low: number;
  readonly high: number;
  readonly palette: readonly Rgba[];
  readonly multiplies: boolean;
}

const STATISTICS = { width: 1024, height: 1024, bins: 1024 };
const FULL_RANGES: Readonly<Record<SampleType, readonly [number, number]>> = {
  uint8: [0, 255],
  int8: [-128, 127],
  uint16: [0, 65_535],
  int16: [-32_768, 32_767],
  uint32: [0, 2 ** 32 - 1],
  int32: [-(2 ** 31), 2 ** 31 - 1],
  float32: [0, 1],
  float64: [0, 1],
};

const histograms = new WeakMap<Slide, Promise<BandHistogram[]>>();

function statisticsOf(slide: Slide): Promise<BandHistogram[]> {
  const known = histograms.get(slide) ?? histogramOf(slide, STATISTICS);
  histograms.set(slide, known);
  known.catch(() => histograms.delete(slide));
  return known;
}

/** The edge that leaves out at most `share` of the values at one end. */
function trimmed(
  { hist, bin_edges: edges, min, max }: BandHistogram,
  end: string,
  share: number,
): number {
  let [bins, left] = [0, share * sum(hist)];
  for (const count of end === "min" ? hist : hist.toReversed()) {
    left -= count;
    if (left < 0) break;
    bins++;
  }
  return clamp(edges[end === "min" ? bins : hist.length - bins], min, max);
}

async function limitOf(
  end: "min" | "max",
  entry: StyleEntry,
  slide: Slide,
  band: number,
): Promise<number> {
  const [kind, share = 0] = String(entry[end] ?? "auto").split(":");
  const side = Number(end === "max");
  if (kind === "full") return FULL_RANGES[slide.sampleType][side];
  if (!Number.isNaN(Number(kind))) return Number(kind);
  const bands = await statisticsOf(slide);
  const isBytes = bands.every(({ min, max }) => min >= 0 && min <= 254 && max >= 2 && max <= 255);
  if (kind === "auto" && !share && isBytes) return 255 * side;
  return trimmed(bands[band], kind === "auto" ? end : kind, Number(share));
}

function bandOf(slide: Slide, { band }: StyleEntry): number | undefined {
  const names = bandNamesOf(slide);
  const usual = Math.max(0, names.indexOf("green"));
  if (band === undefined || band === null) return usual;
  if (Number(band) >= 1 && Number(band) <= names.length) return Math.floor(Number(band)) - 1;
  if (names.includes(String(band))) return names.indexOf(String(band));
  if (band === "alpha") return undefined;
  if (/^(red|green|blue|gr[ae]y)$/.test(String(band))) return usual;
  throw badStyle(`${slide.name} has no band ${band}, but ${names.length} bands`);
}

/** @param frame The one that was asked for, which the entry may replace or offset. */
export async function layerOf(file: Slide, frame: number, entry: StyleEntry): Promise<StyleLayer> {
  const slide = await file.frame(entry.frame ?? frame + (entry.framedelta ?? 0));
  const [band, isAlpha] = [bandOf(slide, entry), entry.band === "alpha"];
  const settled = {
    ...entry,
    nodata: entry.nodata === "auto" ? nodataOf(slide, band ?? 0) : entry.nodata,
  };
  const table =
    entry.palette === "colortable" ? slide.sourceInfo.bands?.[band ?? 0].colortable : undefined;
  if (table)
    return {
      entry: settled,
      slide,
      band,
      low: 0,
      high: table.length - 1,
      palette: table,
      multiplies: false,
    };
  const [low, high] =
    band === undefined
      ? [0, 1]
      : [await limitOf("min", entry, slide, band), await limitOf("max", entry, slide, band)];
  const palette = parsePalette(entry.palette ?? (isAlpha ? ["#ffffff00", "#ffffff"] : "#ffffff"));
  return {
    entry: settled,
    slide,
    band,
    low,
    high,
    palette,
    multiplies: (entry.composite ?? (isAlpha ? "multiply" : "lighten")) === "multiply",
  };
}

export function takeBand(
  { data, width, height, channels }: Raster,
  band: number | undefined,
): Raster {
  const values = new Float64Array(width * height);
  for (let i = 0; i < values.length; i++)
    values[i] = band === undefined ? 1 : data[i * channels + band];
  return { data: values, width, height, channels: 1 };
}

/** Composites the layer's `values` onto an RGBA canvas that runs from 0 to 255. */
export function paintLayer(
  canvas: Raster,
  values: Raster,
  { entry, low, high, palette, multiplies }: StyleLayer,
): void {
  const { data } = canvas;
  const [span, last, isDiscrete] = [
    high - low || 1,
    palette.length - 1,
    entry.scheme === "discrete",
  ];
  for (let i = 0; i < values.data.length; i++) {
    const place = (values.data[i] - low) / span;
    if (
      Number.isNaN(place) ||
      values.data[i] === entry.nodata ||
      (!entry.clamp && (place < 0 || place > 1))
    )
      continue;
    const stop = clamp(isDiscrete ? Math.floor(place * palette.length) : place * last, 0, last);
    const [below, above] = [palette[Math.floor(stop)], palette[Math.ceil(stop)]];
    for (let c = 0, at = 4 * i; c < 4; c++, at++) {
      const level = below[c] + (stop % 1) * (above[c] - below[c]);
      data[at] = multiplies ? (data[at] * level) / 255 : Math.max(data[at], level);
    }
  }
}
