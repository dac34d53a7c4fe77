// Nearest-neighbour warping. Projecting every pixel is slow, so blocks are interpolated where that is exact enough.

import { extentOf, type Point, type Rect } from "../../core/geometry.ts";
import type { Raster } from "../../core/raster.ts";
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

/** Where `target` has a channel more than `source`, that is set to `opaque` wherever a pixel lands. */
export function warpBlock(
  target: Raster & Rect,
  source: Raster & Rect,
  block: Block,
  opaque: number,
): void {
  const { data: from, channels, width: across, height: down } = source;
  const { data: to, channels: step } = target;
  const [a, b, c, d] = block.corners;
  for (let row = 0; row < block.height; row++) {
    const v = row / block.height;
    const [startX, startY] = [a[0] + v * (c[0] - a[0]), a[1] + v * (c[1] - a[1])];
    const stepX = (b[0] + v * (d[0] - b[0]) - startX) / block.width;
    const stepY = (b[1] + v * (d[1] - b[1]) - startY) / block.width;
    const [left, top] = [startX - source.x, startY - source.y];
    let at = ((block.y - target.y + row) * target.width + block.x - target.x) * step;
    for (let column = 0; column < block.width; column++, at += step) {
      const x = left + column * stepX;
      const y = top + column * stepY;
      if (!(x >= 0 && y >= 0 && x < across && y < down)) continue;
      const pixel = ((y | 0) * across + (x | 0)) * channels;
      for (let band = 0; band < channels; band++) to[at + band] = from[pixel + band];
      if (step > channels) to[at + channels] = opaque;
    }
  }
}
