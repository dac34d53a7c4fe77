import type { Labels } from "../core/raster.ts";
import type { Tensor } from "../core/tensor.ts";
import { separatePieces } from "../imaging/pieces.ts";
import { measureRegions } from "../imaging/regions.ts";
import { CELL } from "./network.ts";

const RIM = 2;
const TYPICAL_AREA = 300;

/** Whether a pixel's nucleus reaches `rim` pixels further in each direction, or to the image's edge. */
export function isInterior(
  { data, width, height }: Labels,
  x: number,
  y: number,
  rim: number,
): boolean {
  const label = data[y * width + x];
  return (
    data[y * width + Math.max(0, x - rim)] === label &&
    data[y * width + Math.min(width - 1, x + rim)] === label &&
    data[Math.max(0, y - rim) * width + x] === label &&
    data[Math.min(height - 1, y + rim) * width + x] === label
  );
}

/** For each cell: its shares inside nuclei and their interiors, its offset to the centre, and that offset's weight. */
export function targetsOf(
  instances: Labels,
): Record<"inside" | "interior" | "offsets" | "weights", Tensor> {
  // A view's edge cuts nuclei, and its mirroring repeats them.
  const { labels, count } = separatePieces(instances);
  const regions = measureRegions(labels, count);
  const { data, width, height } = labels;
  const [columns, rows] = [width / CELL, height / CELL];
  const [inside, interior, offsets, weights] = [1, 1, 2, 1].map((channels) => ({
    data: new Float32Array(channels * rows * columns),
    shape: [channels, rows, columns],
  }));
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const label = data[y * width + x];
      if (label === 0) continue;
      const [column, row] = [Math.floor(x / CELL), Math.floor(y / CELL)];
      const cell = row * columns + column;
      const { centroidX, centroidY, area } = regions[label - 1];
      inside.data[cell] += 1 / CELL ** 2;
      if (isInterior(labels, x, y, RIM)) interior.data[cell] += 1 / CELL ** 2;
      offsets.data[cell] = centroidX / CELL - (column + 0.5);
      offsets.data[rows * columns + cell] = centroidY / CELL - (row + 0.5);
      // A small nucleus counts as much as a large one in the end, and has less room for error.
      weights.data[cell] = inside.data[cell] * Math.min(2, Math.sqrt(TYPICAL_AREA / area));
    }
  }
  return { inside, interior, offsets, weights };
}
