import { checkInteger } from "../core/checks.ts";
import { intersect, type Rect, type Size, scaleRect } from "../core/geometry.ts";
import type { Raster } from "../core/raster.ts";
import { outputSizeOfQuery, type RegionQuery, rectOfQuery } from "./region-query.ts";
import type { Slide } from "./slide.ts";

export interface TileQuery extends RegionQuery {
  /** In output pixels, as is the overlap. Default 256 square. */
  readonly tileSize?: Size;
  readonly overlap?: number;
}

/** Its rectangle is in the pixels of the whole slide at the output's scale. */
export interface RegionTile extends Rect {
  readonly column: number;
  readonly row: number;
  /** In level-0 pixels. */
  readonly base: Rect;
  read(): Promise<Raster>;
}

/** The tiles of a region, row by row. Those at the far edges may be smaller. None is decoded until it is read. */
export function* tilesOf(slide: Slide, query: TileQuery = {}): Generator<RegionTile> {
  const { tileSize = { width: 256, height: 256 }, overlap = 0 } = query;
  checkInteger("A tile's width", tileSize.width, 1);
  checkInteger("A tile's height", tileSize.height, 1);
  checkInteger("overlap", overlap, 0, Math.min(tileSize.width, tileSize.height) - 1);
  const rect = rectOfQuery(slide, query);
  if (rect.width === 0 || rect.height === 0) return;
  const size = outputSizeOfQuery(slide, rect, query);
  const downsample = Math.max(rect.width, rect.height) / Math.max(size.width, size.height);
  const region = { ...scaleRect(rect, 1 / downsample), ...size };
  const [stepX, stepY] = [tileSize.width - overlap, tileSize.height - overlap];
  for (let row = 0; row === 0 || row * stepY + overlap < region.height; row++) {
    for (let column = 0; column === 0 || column * stepX + overlap < region.width; column++) {
      const tile = intersect(
        { ...tileSize, x: region.x + column * stepX, y: region.y + row * stepY },
        region,
      );
      yield {
        ...tile,
        column,
        row,
        base: scaleRect(tile, downsample),
        read: () => slide.readScaled(downsample, tile),
      };
    }
  }
}
