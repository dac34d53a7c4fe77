import {
  boundsOf,
  expand,
  gridCells,
  intersect,
  type Rect,
  reducedSize,
} from "../core/geometry.ts";
import type { Mask } from "../core/raster.ts";
import { coveredShare, maskOverWindow } from "../imaging/stretched-mask.ts";
import { BLUR_MPP } from "../qc/blur.ts";
import { SCALE_TOLERANCE } from "../sources/levels.ts";
import type { Slide } from "../sources/slide.ts";
import type { Scale, Tile, Tiling } from "./step.ts";

/**
 * The tiling of every step that looks at cells. The margin exceeds the largest nucleus, and both
 * sizes are multiples of the blur check's blocks, which thus form one grid over the slide.
 */
export const CELL_TILING: Tiling = { mpp: BLUR_MPP, coreSide: 1024, margin: 48 };

export function scaleOf(slide: Slide, finestMpp: number): Scale {
  const slideMpp = slide.requireMpp();
  const wanted = finestMpp / slideMpp;
  const downsample = wanted > 1 + SCALE_TOLERANCE ? wanted : 1;
  return { mpp: slideMpp * downsample, downsample, extent: reducedSize(slide, downsample) };
}

/** The squares of a grid that hold any tissue, in raster order. */
export function coresWithTissue(tissue: Mask, { extent }: Scale, side: number): Rect[] {
  const cells = [...gridCells(boundsOf(extent), { width: side, height: side })];
  return cells.filter((cell) => coveredShare(tissue, extent, cell) > 0);
}

export async function readTile(
  slide: Slide,
  tissue: Mask,
  scale: Scale,
  core: Rect,
  margin: number,
): Promise<Tile> {
  const window = intersect(expand(core, margin), boundsOf(scale.extent));
  return {
    ...scale,
    core,
    window,
    image: await slide.readScaled(scale.downsample, window, { rgb: true }),
    tissue: maskOverWindow(tissue, scale.extent, window),
    slideSize: { width: slide.width, height: slide.height },
    maskSize: { width: tissue.width, height: tissue.height },
  };
}

/** Up to `count` squares, spread evenly over the tissue. */
export async function* sampleTiles(
  slide: Slide,
  tissue: Mask,
  scale: Scale,
  { side, count }: { readonly side: number; readonly count: number },
): AsyncGenerator<Tile> {
  const squares = coresWithTissue(tissue, scale, side);
  const taken = Math.min(count, squares.length);
  for (let i = 0; i < taken; i++)
    yield readTile(
      slide,
      tissue,
      scale,
      squares[Math.floor(((i + 0.5) * squares.length) / taken)],
      0,
    );
}

/** In shared memory, a mask goes with every task without being copied. */
export function shareBetweenThreads({ data, width, height }: Mask): Mask {
  const shared = new Uint8Array(new SharedArrayBuffer(data.length));
  shared.set(data);
  return { data: shared, width, height };
}
