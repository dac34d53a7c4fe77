// A generator's colours depend on where its window lies, so windows that merely touched would show
// seams. Here they lie on one grid over the whole image, and each fades into the next.

import { LRUCache } from "lru-cache";
import { areaOf, boundsOf, intersect, type Rect, relativeTo, type Size } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import { clamp } from "../core/numbers.ts";
import { crop, type RgbImage } from "../core/raster.ts";

const SIDE = 512;
const OVERLAP = 64;
const STRIDE = SIDE - OVERLAP;
/** At a window's edge, where the generator sees its padding, this much is not used at all. */
const MARGIN = 16;
const CACHE_BYTES = 128 * 2 ** 20;

export type RegionReader = (rect: Rect) => Promise<RgbImage>;

interface Span {
  readonly start: number;
  /** Of each position in the wanted range. Those of all spans sum to 1. */
  readonly weights: Float32Array;
}

/** The windows along one axis of `size` that count towards `length` positions from `from`. */
function spansOver(from: number, length: number, size: number): Span[] {
  const last = Math.max(0, Math.ceil((size - SIDE) / STRIDE));
  const entered = (window: number, position: number): number => {
    if (window === 0 || window > last) return Number(window === 0);
    return clamp((position + 0.5 - window * STRIDE - MARGIN) / (OVERLAP - 2 * MARGIN), 0, 1);
  };
  const first = Math.max(0, Math.floor(from / STRIDE) - 1);
  return range(Math.ceil(length / STRIDE) + 2)
    .map((i) => ({
      start: (first + i) * STRIDE,
      weights: new Float32Array(length).map(
        (_, at) => entered(first + i, from + at) - entered(first + i + 1, from + at),
      ),
    }))
    .filter(({ weights }) => weights.some(Boolean));
}

/**
 * Reads any rectangle within an image of `size`. A pixel is the same whichever rectangle it is read in.
 *
 * @param make Gives the pixels of one window.
 */
export function blendedWindows(size: Size, make: RegionReader): RegionReader {
  const cache = new LRUCache<string, RgbImage, Rect>({
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ data }) => data.length,
    ignoreFetchAbort: true,
    fetchMethod: (_key, _stale, { context }) => make(context),
  });
  return async (rect) => {
    const total = new Float32Array(3 * areaOf(rect));
    for (const down of spansOver(rect.y, rect.height, size.height)) {
      for (const across of spansOver(rect.x, rect.width, size.width)) {
        const square = { x: across.start, y: down.start, width: SIDE, height: SIDE };
        const window = intersect(square, boundsOf(size));
        const pixels = await cache.forceFetch(`${window.x} ${window.y}`, { context: window });
        const part = intersect(window, rect);
        const { data } = crop(pixels, relativeTo(part, window));
        const { x: left, y: top, width, height } = relativeTo(part, rect);
        for (let y = top, from = 0; y < top + height; y++) {
          for (let x = left, to = 3 * (y * rect.width + left); x < left + width; x++) {
            const weight = down.weights[y] * across.weights[x];
            for (let c = 0; c < 3; c++) total[to++] += weight * data[from++];
          }
        }
      }
    }
    const data = new Uint8Array(new Uint8ClampedArray(total).buffer);
    return { data, width: rect.width, height: rect.height, channels: 3 };
  };
}
