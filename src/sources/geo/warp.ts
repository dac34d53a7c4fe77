// Nearest-neighbour warping. Projecting every pixel is slow, so blocks are interpolated where that is exact enough.

import { extentOf, type Point, type Rect } from "../../core/geometry.ts";
import { withKernels } from "../../core/kernels.ts";
import {
  type PixelSink,
  type Raster,
  SAMPLE_ARRAYS,
  type Samples,
  sampleTypeOf,
} from "../../core/raster.ts";
import type { Conversion } from "./crs.ts";

/** In source pixels. */
const TOLERANCE = 0.002;
const LEAST_BLOCK = 4;

/** The centres of its first pixel and of those just past its edges map to its corners. */
export interface Block extends Rect {
  readonly corners: readonly [
    topLeft: Point,
    topRight: Point,
    bottomLeft: Point,
    bottomRight: Point,
  ];
}

export function divideForWarp(rect: Rect, toSource: Conversion): Block[] {
  const { x, y, width, height } = rect;
  const at = (u: number, v: number): Point => toSource([x + 0.5 + u * width, y + 0.5 + v * height]);
  if (width * height <= 1) {
    const only = at(0, 0);
    return width * height === 1 && Number.isFinite(only[0] + only[1])
      ? [{ ...rect, corners: [only, only, only, only] }]
      : [];
  }
  if (Math.max(width, height) >= LEAST_BLOCK) {
    const [a, b, c, d] = [at(0, 0), at(1, 0), at(0, 1), at(1, 1)];
    const isMidway = (point: Point, from: Point, to: Point): boolean =>
      Math.hypot(point[0] - (from[0] + to[0]) / 2, point[1] - (from[1] + to[1]) / 2) <= TOLERANCE;
    if (isMidway(at(0.5, 0), a, b) && isMidway(at(0, 0.5), a, c) && Number.isFinite(d[0] + d[1]))
      return [{ ...rect, corners: [a, b, c, d] }];
  }
  const [left, top] = [Math.ceil(width / 2), Math.ceil(height / 2)];
  const quarters = [
    { x, y, width: left, height: top },
    { x: x + left, y, width: width - left, height: top },
    { x, y: y + top, width: left, height: height - top },
    { x: x + left, y: y + top, width: width - left, height: height - top },
  ];
  return quarters.flatMap((quarter) =>
    quarter.width * quarter.height > 0 ? divideForWarp(quarter, toSource) : [],
  );
}

/** The whole source pixels that the blocks may take. */
export function sourceRectOf(blocks: readonly Block[]): Rect {
  const { x, y, width, height } = extentOf(blocks.flatMap(({ corners }) => corners));
  return {
    x: Math.floor(x),
    y: Math.floor(y),
    width: Math.ceil(width) + 2,
    height: Math.ceil(height) + 2,
  };
}

/**
 * Lends `sink` the pixels of `target`, which are zero where no block lands. If they have a channel
 * more than the source, that is set to `opaque` wherever one does.
 */
export function warpBlocks(
  source: Raster & Rect,
  blocks: readonly Block[],
  target: Rect & { readonly channels: number; readonly opaque: number },
  sink: PixelSink,
): void {
  const { width, height, channels, opaque } = target;
  const type = SAMPLE_ARRAYS[sampleTypeOf(source.data)];
  const [sourceBytes, targetBytes] = [source.channels, channels].map(
    (count) => count * type.BYTES_PER_ELEMENT,
  );
  withKernels(({ warpBlock }, scratch) => {
    const from = scratch.put(source.data);
    const alpha = scratch.put(new type(channels).fill(opaque, source.channels));
    const to = scratch.zeroed(width * height * targetBytes);
    const corners = scratch.reserve(64);
    const places = scratch.view(Float64Array, corners, 8);
    for (const block of blocks) {
      for (const [i, [x, y]] of block.corners.entries()) {
        places[2 * i] = x - source.x;
        places[2 * i + 1] = y - source.y;
      }
      warpBlock(
        from,
        source.width,
        source.height,
        sourceBytes,
        corners,
        to + ((block.y - target.y) * width + block.x - target.x) * targetBytes,
        width * targetBytes,
        block.width,
        block.height,
        targetBytes,
        alpha,
      );
    }
    sink({
      data: scratch.view<Samples>(type, to, width * height * channels),
      width,
      height,
      channels,
    });
  });
}
