// The one grid that every layout of patches is planned on.

import { HistoloomError } from "../core/errors.ts";
import { expand, intersect, type Rect, type Size } from "../core/geometry.ts";
import type { RgbImage } from "../core/raster.ts";
import type { Level } from "../sources/levels.ts";
import type { Slide } from "../sources/slide.ts";
import { storedJpegAt } from "../sources/viewer-tiles.ts";

/** A rectangle in level-0 pixels, and the size that it is read at. */
export interface Patch extends Rect {
  readonly size: Size;
}

export interface GridPatch extends Patch {
  readonly column: number;
  readonly row: number;
}

export interface PatchGrid {
  /** The grid starts at its top left. */
  readonly region: Rect;
  /** A patch's side in level-0 pixels, and once it is read. */
  readonly footprint: number;
  readonly size: number;
  /** Level-0 pixels from one patch to the next. Default `footprint`. */
  readonly pitch?: number;
  /** What becomes of a patch that overhangs the region. Default `drop`. */
  readonly edges?: "drop" | "keep" | "clip";
  /** Level-0 pixels that a clipped patch gains on each of its inner sides. */
  readonly overlap?: number;
  /** Default `rows`: row by row. With `columns`, x varies slowest. */
  readonly order?: "rows" | "columns";
}

export function* patchesOnGrid(grid: PatchGrid): Generator<GridPatch> {
  const { region, footprint, size, pitch = footprint, edges = "drop", overlap = 0, order } = grid;
  const countAlong = (length: number): number =>
    Math.max(
      0,
      edges === "drop" ? Math.floor((length - footprint) / pitch) + 1 : Math.ceil(length / pitch),
    );
  const [columns, rows] = [countAlong(region.width), countAlong(region.height)];
  // The slack keeps a whole number of pixels whole when the footprint is a fraction.
  const pixelsIn = (length: number): number => Math.ceil((length * size) / footprint - 1e-6);
  for (let i = 0; i < columns * rows; i++) {
    const column = order === "columns" ? Math.floor(i / rows) : i % columns;
    const row = order === "columns" ? i % rows : Math.floor(i / columns);
    const [x, y] = [region.x + column * pitch, region.y + row * pitch];
    const whole = { x, y, width: footprint, height: footprint };
    const clipped = edges === "clip" ? intersect(expand(whole, overlap), region) : whole;
    const [width, height] = [pixelsIn(clipped.width), pixelsIn(clipped.height)];
    // A clipped patch keeps the grid's scale, so it can end within a pixel beyond the region.
    const rect = {
      ...clipped,
      width: (width * footprint) / size,
      height: (height * footprint) / size,
    };
    yield { ...rect, size: { width, height }, column, row };
  }
}

export function storedLevel({ name, levels }: Slide, index: number): Level {
  if (levels[index]) return levels[index];
  throw new HistoloomError(
    "not-found",
    `${name} has no level ${index}. It has levels 0 to ${levels.length - 1}.`,
  );
}

/** The stored level that has a patch's scale, if any does, and the patch in its pixels. */
function onLevel(slide: Slide, { x, y, width, size }: Patch): [Level, Rect] | undefined {
  const level = slide.levels.find(({ scaleX }) => Math.abs(size.width * scaleX - width) <= 0.5);
  return (
    level && [level, { ...size, x: Math.round(x / level.scaleX), y: Math.round(y / level.scaleY) }]
  );
}

/** A patch that is wanted at the scale of a stored level gets that level's own pixels. */
export function readPatch(slide: Slide, patch: Patch): Promise<RgbImage> {
  const [level, rect] = onLevel(slide, patch) ?? [];
  return level && rect
    ? slide.readLevel(level.index, rect, { rgb: true })
    : slide.readResized(patch, patch.size, { rgb: true });
}

/** The slide's own JPEG tile, where a patch is exactly one that lies within the slide. */
export async function readStoredPatch(slide: Slide, patch: Patch): Promise<Uint8Array | undefined> {
  const [level, rect] = onLevel(slide, patch) ?? [];
  return level && rect && slide.channels === 3
    ? storedJpegAt(slide, level.scaleX, rect)
    : undefined;
}
