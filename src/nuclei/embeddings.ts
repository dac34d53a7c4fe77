// What describes each nucleus to a classifier.

import type { Labels, RgbImage } from "../core/raster.ts";
import type { Region } from "../imaging/regions.ts";
import type { Zoom } from "./model.ts";
import type { Maps } from "./tiled-maps.ts";

/** For each nucleus, how many of its pixels lie in each cell of the maps. */
function cellsUnder(
  { data, width }: Labels,
  count: number,
  { planes, stride }: Maps,
  zoom: Zoom,
): Map<number, number>[] {
  const cells = Array.from({ length: count }, () => new Map<number, number>());
  for (let pixel = 0; pixel < data.length; pixel++) {
    if (data[pixel] === 0) continue;
    const column = Math.floor((((pixel % width) + 0.5) * zoom[0]) / stride);
    const row = Math.floor(((Math.floor(pixel / width) + 0.5) * zoom[1]) / stride);
    const [own, cell] = [cells[data[pixel] - 1], row * planes[0].width + column];
    own.set(cell, (own.get(cell) ?? 0) + 1);
  }
  return cells;
}

function meansOver(cells: ReadonlyMap<number, number>, { planes }: Maps): number[] {
  const [indices, weights] = [[...cells.keys()], [...cells.values()]];
  const total = weights.reduce((a, b) => a + b);
  return planes.map(
    ({ data }) => indices.reduce((value, cell, i) => value + weights[i] * data[cell], 0) / total,
  );
}

/** Each channel's mean over each nucleus's pixels. */
export function meansUnder(labels: Labels, count: number, maps: Maps, zoom: Zoom): number[][] {
  return cellsUnder(labels, count, maps, zoom).map((cells) => meansOver(cells, maps));
}

/** Each channel's mean over the cells that each nucleus's bounding box touches, as CellViT takes it. */
export function meansUnderBoxes(labels: Labels, count: number, maps: Maps, zoom: Zoom): number[][] {
  const [{ width }] = maps.planes;
  return cellsUnder(labels, count, maps, zoom).map((cells) => {
    const [columns, rows] = [
      [...cells.keys()].map((cell) => cell % width),
      [...cells.keys()].map((cell) => Math.floor(cell / width)),
    ];
    const box = new Map<number, number>();
    for (let row = Math.min(...rows); row <= Math.max(...rows); row++) {
      for (let column = Math.min(...columns); column <= Math.max(...columns); column++)
        box.set(row * width + column, 1);
    }
    return meansOver(box, maps);
  });
}

export const APPEARANCE_WIDTH = 8;

/** Size, elongation, and each colour's mean and deviation: what a network that only outlines learns to ignore. */
export function appearanceOf(
  image: RgbImage,
  { data, width }: Labels,
  regions: readonly Region[],
  zoom: Zoom,
): number[][] {
  const sums = regions.map(() => new Float64Array(9));
  for (let pixel = 0; pixel < data.length; pixel++) {
    if (data[pixel] === 0) continue;
    const [own, { centroidX, centroidY }] = [sums[data[pixel] - 1], regions[data[pixel] - 1]];
    const [dx, dy] = [
      (pixel % width) + 0.5 - centroidX,
      Math.floor(pixel / width) + 0.5 - centroidY,
    ];
    own[6] += dx * dx + dy * dy;
    own[7] += dx * dx - dy * dy;
    own[8] += 2 * dx * dy;
    for (let c = 0; c < 3; c++) {
      own[c] += image.data[3 * pixel + c] / 64;
      own[3 + c] += (image.data[3 * pixel + c] / 64) ** 2;
    }
  }
  return regions.map(({ area }, i) => {
    const [red, green, blue, ...rest] = sums[i].map((total) => total / area);
    const means = [red, green, blue];
    const deviations = means.map((mean, c) => 4 * Math.sqrt(Math.max(0, rest[c] - mean ** 2)));
    const elongation = Math.hypot(rest[4], rest[5]) / (rest[3] || 1);
    return [Math.log((area * zoom[0] * zoom[1]) / 300), 4 * elongation, ...means, ...deviations];
  });
}
