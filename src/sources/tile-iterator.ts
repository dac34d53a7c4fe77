import { checkInteger } from "../core/checks.ts";
import { type Rect, type Size, scaleRect } from "../core/geometry.ts";
import type { Raster } from "../core/raster.ts";
import { levelForDownsample } from "./levels.ts";
import { outputSizeOfQuery, type RegionQuery, rectOfQuery } from "./region-query.ts";
import type { Slide } from "./slide.ts";

type PerAxis = Partial<Readonly<Record<"x" | "y", number>>>;

export interface TileQuery extends RegionQuery {
  /** In output pixels, as are the overlap and the offset. Default 256 square. */
  readonly tileSize?: Size;
  /** With `edges`, the outer tiles overhang the region by half the overlap, and are cut back to it. */
  readonly overlap?: number | (PerAxis & { readonly edges?: boolean });
  /** Where in the region a tile begins. What lies before it gets smaller tiles. */
  readonly offset?: PerAxis;
  /** Give only the tile with this number, or in this column and row. */
  readonly position?: number | Pick<RegionTile, "column" | "row">;
}

/** Its rectangle is in the pixels of the whole slide at the output's scale. */
export interface RegionTile extends Rect {
  readonly column: number;
  readonly row: number;
  /** Its number, row by row from 0. */
  readonly position: number;
  /** In level-0 pixels. */
  readonly base: Rect;
  readonly downsample: number;
  /** The stored level that it is read from. */
  readonly level: number;
  /** On each side, the pixels that are nearer to the next tile. Without them, the tiles join exactly. */
  readonly overlap: Readonly<Record<"left" | "top" | "right" | "bottom", number>>;
  read(): Promise<Raster>;
}

interface Span {
  readonly start: number;
  readonly length: number;
  readonly before: number;
  readonly after: number;
}

function spansAlong(
  length: number,
  size: number,
  overlap: number,
  offset: number,
  edges: boolean,
): Span[] {
  checkInteger("A tile's size", size, 1);
  checkInteger("overlap", overlap, 0, size - 1);
  checkInteger("offset", offset);
  const [step, before, after] = [size - overlap, overlap >> 1, overlap - (overlap >> 1)];
  const spans: Span[] = [];
  let from = offset - Math.ceil(offset / step) * step - (edges ? before : 0);
  for (let isLast = false; !isLast; from += step) {
    const [start, end] = [Math.max(0, from), Math.min(length, from + size)];
    isLast = from + size - (edges ? after : 0) >= length;
    spans.push({
      start,
      length: end - start,
      before: spans.length === 0 ? 0 : from + before - start,
      after: isLast ? 0 : end - (from + size - after),
    });
  }
  return spans;
}

/** The tiles of a region, row by row. Those at its edges may be smaller. None is decoded until it is read. */
export function* tilesOf(slide: Slide, query: TileQuery = {}): Generator<RegionTile> {
  const {
    tileSize = { width: 256, height: 256 },
    overlap = 0,
    offset = {},
    position: only,
  } = query;
  const {
    x = 0,
    y = 0,
    edges = false,
  } = typeof overlap === "number" ? { x: overlap, y: overlap } : overlap;
  const rect = rectOfQuery(slide, query);
  if (rect.width === 0 || rect.height === 0) return;
  const size = outputSizeOfQuery(slide, rect, query);
  const downsample = Math.max(rect.width, rect.height) / Math.max(size.width, size.height);
  const origin = scaleRect(rect, 1 / downsample);
  const columns = spansAlong(size.width, tileSize.width, x, offset.x ?? 0, edges);
  const rows = spansAlong(size.height, tileSize.height, y, offset.y ?? 0, edges);
  for (const [row, down] of rows.entries()) {
    for (const [column, across] of columns.entries()) {
      const position = row * columns.length + column;
      const isWanted =
        typeof only === "object"
          ? only.column === column && only.row === row
          : (only ?? position) === position;
      if (!isWanted) continue;
      const tile = {
        x: origin.x + across.start,
        y: origin.y + down.start,
        width: across.length,
        height: down.length,
      };
      yield {
        ...tile,
        column,
        row,
        position,
        base: scaleRect(tile, downsample),
        downsample,
        level: levelForDownsample(slide.levels, downsample).index,
        overlap: { left: across.before, top: down.before, right: across.after, bottom: down.after },
        read: () => slide.readScaled(downsample, tile),
      };
    }
  }
}
