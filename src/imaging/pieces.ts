import { allocate } from "../core/buffers.ts";
import type { Labels, Plane, Samples } from "../core/raster.ts";

/** The first pixel of each row's runs of one label, and the pixel after their last. */
function runsOf({ data, width }: Plane<Samples>): [starts: number[], ends: number[]] {
  const starts: number[] = [];
  const ends: number[] = [];
  for (let rowEnd = width, pixel = 0; pixel < data.length; rowEnd += width) {
    while (pixel < rowEnd) {
      const start = pixel;
      const label = data[pixel];
      do pixel++;
      while (pixel < rowEnd && data[pixel] === label);
      if (label === 0) continue;
      starts.push(start);
      ends.push(pixel);
    }
  }
  return [starts, ends];
}

/** Gives each 4-connected piece of one label a number of its own, from 1 in raster order. */
export function separatePieces(plane: Plane<Samples>): { labels: Labels; count: number } {
  const { data, width, height } = plane;
  const [starts, ends] = runsOf(plane);
  const parents = Int32Array.from(starts.keys());
  const rootOf = (start: number): number => {
    let run = start;
    for (; parents[run] !== run; run = parents[run]) parents[run] = parents[parents[run]];
    return run;
  };
  for (let run = 0, above = 0; run < starts.length; run++) {
    while (ends[above] <= starts[run] - width) above++;
    for (let other = above; starts[other] < ends[run] - width; other++) {
      if (data[starts[other]] !== data[starts[run]]) continue;
      const [a, b] = [rootOf(other), rootOf(run)];
      parents[Math.max(a, b)] = Math.min(a, b);
    }
  }
  const pieces = allocate(Int32Array, data.length).fill(0);
  let count = 0;
  for (let run = 0; run < starts.length; run++) {
    // A root comes before its other runs, so it is already painted.
    const piece = pieces[starts[rootOf(run)]] || ++count;
    for (let pixel = starts[run]; pixel < ends[run]; pixel++) pieces[pixel] = piece;
  }
  return { labels: { data: pieces, width, height }, count };
}
