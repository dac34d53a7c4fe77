// Makes the coarser levels of an image from its tiles as they pass, and holds only unfinished ones.

import { boundsOf, intersect, type Rect, type Size } from "../../core/geometry.ts";
import { allocateRaster, paste, type Raster, sampleTypeOf } from "../../core/raster.ts";
import { planResampling, resample } from "../../imaging/resample.ts";
import type { TileAddress } from "../tile-source.ts";

/** `nearest` makes no new values, as label maps need. */
export type Reduction = "average" | "nearest";

export interface PyramidTile extends TileAddress {
  /** Clipped to the level. Undefined for a tile that is all background. */
  readonly pixels: Raster | undefined;
}

function halfOf({ width, height }: Size): Size {
  return { width: Math.ceil(width / 2), height: Math.ceil(height / 2) };
}

/** `size` and its halves, down to the first of which `isLast` holds. */
export function halvings(size: Size, isLast: (size: Size) => boolean): Size[] {
  const own = { width: size.width, height: size.height };
  return isLast(own) ? [own] : [own, ...halvings(halfOf(own), isLast)];
}

export function rectOfTile(
  { column, row }: Omit<TileAddress, "level">,
  tile: Size,
  level: Size,
): Rect {
  return intersect({ x: column * tile.width, y: row * tile.height, ...tile }, boundsOf(level));
}

function halve(pixels: Raster, reduction: Reduction): Raster {
  const size = halfOf(pixels);
  if (reduction === "average")
    return resample(pixels, planResampling(pixels, boundsOf(size), 2, 2));
  const { data, width, channels } = pixels;
  const half = allocateRaster(size, channels, sampleTypeOf(data));
  for (let y = 0, to = 0; y < size.height; y++) {
    for (let x = 0, from = 2 * y * width * channels; x < size.width; x++, from += 2 * channels) {
      for (let c = 0; c < channels; c++) half.data[to++] = data[from + c];
    }
  }
  return half;
}

/** @returns A function that takes a tile, and gives it and the coarser ones that it completes. */
export function startHalving(
  levels: readonly Size[],
  tile: Size,
  reduction: Reduction,
  blank: (size: Size) => Raster,
): (tile: PyramidTile) => PyramidTile[] {
  const unfinished = new Map<string, { pixels?: Raster; missing: number }>();
  return function add(child: PyramidTile): PyramidTile[] {
    const { column, row, pixels } = child;
    const address = { level: child.level + 1, column: column >> 1, row: row >> 1 };
    if (address.level === levels.length) return [child];
    const rect = rectOfTile(address, tile, levels[address.level]);
    const quarter = halfOf(tile);
    const key = Object.values(address).join();
    const parent = unfinished.get(key) ?? {
      missing: Math.ceil(rect.width / quarter.width) * Math.ceil(rect.height / quarter.height),
    };
    unfinished.set(key, parent);
    if (pixels) {
      parent.pixels ??= blank(rect);
      const [x, y] = [(column % 2) * quarter.width, (row % 2) * quarter.height];
      paste(parent.pixels, halve(pixels, reduction), x, y);
    }
    if (--parent.missing > 0) return [child];
    unfinished.delete(key);
    return [child, ...add({ ...address, pixels: parent.pixels })];
  };
}
