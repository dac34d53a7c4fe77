import { allocate } from "../core/buffers.ts";
import type { Labels, Plane, Samples } from "../core/raster.ts";

/** Gives each 4-connected piece of one label a number of its own, from 1 in raster order. */
export function separatePieces({ data, width, height }: Plane<Samples>): {
  labels: Labels;
  count: number;
} {
  const pieces = allocate(Int32Array, data.length).fill(0);
  const pending: number[] = [];
  let count = 0;
  const join = (pixel: number, label: number): void => {
    if (data[pixel] !== label || pieces[pixel] !== 0) return;
    pieces[pixel] = count;
    pending.push(pixel);
  };
  for (let first = 0; first < data.length; first++) {
    const label = data[first];
    if (label === 0 || pieces[first] !== 0) continue;
    count++;
    join(first, label);
    while (pending.length > 0) {
      const pixel = pending.pop() as number;
      const x = pixel % width;
      if (x > 0) join(pixel - 1, label);
      if (x < width - 1) join(pixel + 1, label);
      if (pixel >= width) join(pixel - width, label);
      if (pixel + width < data.length) join(pixel + width, label);
    }
  }
  return { labels: { data: pieces, width, height }, count };
}
