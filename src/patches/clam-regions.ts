// CLAM's tissue segmentation and its rules for a patch, with the arithmetic of OpenCV, so that the
// two programs choose the same patches.

import { HistoloomError } from "../core/errors.ts";
import {
  areaOf,
  boundsOf,
  extentOf,
  type Point,
  type Polygon,
  type Ring,
  reducedSize,
  signedArea,
} from "../core/geometry.ts";
import { sum } from "../core/numbers.ts";
import { createMask, crop, type Mask, type Plane, type RgbImage } from "../core/raster.ts";
import { medianOfBytes } from "../imaging/byte-median.ts";
import { tracePolygons } from "../imaging/contours.ts";
import { difference, union } from "../imaging/masks.ts";
import { dilate, square } from "../imaging/morphology.ts";
import { histogramOfLevels, otsuLevels } from "../imaging/thresholds.ts";
import { type Level, levelForDownsample } from "../sources/levels.ts";
import type { Slide } from "../sources/slide.ts";
import type { ClamParameters } from "./clam-parameters.ts";
import { patchesOnGrid, storedLevel } from "./grid.ts";

const OVERVIEW_DOWNSAMPLE = 64;
/** CLAM gives up on a larger level. */
const MAX_LEVEL_PIXELS = 1e8;
const AREA_UNIT_SIDE = 512;

/** @param index Of a stored level, or −1 for the one that suits an overview. */
export function levelOf(slide: Slide, index: number): Level {
  return index === -1
    ? levelForDownsample(slide.levels, OVERVIEW_DOWNSAMPLE)
    : storedLevel(slide, index);
}

/** A level of over `maxPixels` is reduced, a block at a time, to at most a quarter of that. */
export function readOverview(
  slide: Slide,
  level: Level,
  maxPixels: number = MAX_LEVEL_PIXELS,
): Promise<RgbImage> {
  if (areaOf(level) <= maxPixels)
    return slide.readLevel(level.index, boundsOf(level), { rgb: true });
  const size = reducedSize(level, Math.ceil(2 * Math.sqrt(areaOf(level) / maxPixels)));
  return slide.readResized(boundsOf(slide), size, { rgb: true });
}

function saturationOf(image: RgbImage): Plane<Uint8Array> {
  const [{ data }, saturation] = [image, createMask(image)];
  const reciprocals = new Int32Array(256).map(
    (_, level) => level && Math.round((255 << 12) / level),
  );
  for (let i = 0, at = 0; at < data.length; i++, at += 3) {
    const highest = Math.max(data[at], data[at + 1], data[at + 2]);
    const lowest = Math.min(data[at], data[at + 1], data[at + 2]);
    saturation.data[i] = ((highest - lowest) * reciprocals[highest] + 2048) >> 12;
  }
  return saturation;
}

/** A square with an even side reaches one pixel further up and left, both ways, which shifts the result. */
function closeBySquare(mask: Mask, side: number): Mask {
  const all = { ...mask, data: new Uint8Array(mask.data.length).fill(1) };
  const grow = (own: Mask): Mask => {
    const odd = dilate(own, square((side - 1) >> 1));
    if (side % 2 === 1) return odd;
    const wide = union(odd, crop(odd, { ...boundsOf(odd), x: -1 }));
    return union(wide, crop(wide, { ...boundsOf(odd), y: -1 }));
  };
  return side < 2 ? mask : difference(all, grow(difference(all, grow(mask))));
}

/** The regions that are kept, each with its largest holes, in level-0 pixels. */
export function segmentLikeClam(
  slide: Slide,
  overview: RgbImage,
  parameters: ClamParameters,
): Polygon[] {
  const { mthresh, use_otsu, a_t, a_h, max_n_holes, keep_ids, exclude_ids } = parameters;
  const mask = medianOfBytes(saturationOf(overview), mthresh >> 1);
  const threshold = use_otsu
    ? (otsuLevels(histogramOfLevels(mask.data), 2)[0] ?? 255)
    : parameters.sthresh;
  for (let i = 0; i < mask.data.length; i++) mask.data[i] = mask.data[i] > threshold ? 1 : 0;

  const [dx, dy] = [slide.width / overview.width, slide.height / overview.height];
  const unit = Math.floor(AREA_UNIT_SIDE ** 2 / (dx * dy));
  const areaIn = (ring: Ring): number => Math.abs(signedArea(ring));
  // OpenCV lists them from the bottom up, and ids count in that order.
  const regions = tracePolygons(closeBySquare(mask, parameters.close), "centres")
    .reverse()
    .filter(([outline, ...holes]) => areaIn(outline) - sum(holes.map(areaIn)) > a_t * unit)
    .map(([outline, ...holes]) => {
      const largest = holes
        .map((ring) => ({ ring, area: areaIn(ring) }))
        .sort((a, b) => b.area - a.area);
      const kept = largest.slice(0, max_n_holes).filter(({ area }) => area > a_h * unit);
      return [outline, ...kept.map(({ ring }) => ring)].map((ring) =>
        ring.map(([x, y]): Point => [Math.trunc(x * dx), Math.trunc(y * dy)]),
      );
    });
  const absent = keep_ids.find((id) => id >= regions.length);
  if (absent !== undefined)
    throw new HistoloomError(
      "not-found",
      `${slide.name} has ${regions.length} regions, counted from 0, and so none with the id ${absent}.`,
    );
  return regions.filter(
    (_, id) => (keep_ids.length === 0 || keep_ids.includes(id)) && !exclude_ids.includes(id),
  );
}

/** Tells 1 within a ring, 0 on it and −1 outside. A grid asks about few rows, so their edges are kept. */
function sideOf(ring: Ring): (x: number, y: number) => number {
  const rows = new Map<number, number[]>();
  return (x, y) => {
    const edges =
      rows.get(y) ??
      [...ring.keys()].filter((i) => i > 0 && (ring[i - 1][1] - y) * (ring[i][1] - y) <= 0);
    rows.set(y, edges);
    let side = -1;
    for (const i of edges) {
      const [[x0, y0], [x1, y1]] = [ring[i - 1], ring[i]];
      const turn = (x1 - x0) * (y - y0) - (x - x0) * (y1 - y0);
      if (turn === 0 && (x0 - x) * (x1 - x) <= 0) return 0;
      if (y0 > y !== y1 > y && turn > 0 === y1 > y0) side = -side;
    }
    return side;
  };
}

/** Each region has a grid of its own. Sizes are in level-0 pixels. */
export function cornersLikeClam(
  slide: Slide,
  regions: readonly Polygon[],
  { footprint, pitch }: { readonly footprint: number; readonly pitch: number },
  { contour_fn, use_padding }: ClamParameters,
): Point[] {
  const [half, quarter] = [footprint >> 1, footprint >> 2];
  const four = [half - quarter, half + quarter].flatMap((dx, _, both) =>
    both.map((dy): Point => [dx, dy]),
  );
  const probes = { basic: [[0, 0]], center: [[half, half]], four_pt: four, four_pt_hard: four }[
    contour_fn
  ];
  return regions.flatMap((rings) => {
    const [outline, ...holes] = rings.map(sideOf);
    const box = extentOf(rings[0]);
    const region = { ...box, width: box.width + 1, height: box.height + 1 };
    const grid = patchesOnGrid({
      region,
      footprint,
      size: footprint,
      pitch,
      edges: "keep",
      order: "columns",
    });
    return [...grid].flatMap(({ x, y }): Point[] => {
      const inside = probes.filter(([dx, dy]) => outline(x + dx, y + dy) >= 0).length;
      const isKept =
        inside >= (contour_fn === "four_pt_hard" ? 4 : 1) &&
        (use_padding || (x + footprint <= slide.width && y + footprint <= slide.height)) &&
        !holes.some((hole) => hole(x + footprint / 2, y + footprint / 2) > 0);
      return isKept ? [[x, y]] : [];
    });
  });
}
