// From the network's maps to instances. Every cell of a nucleus points at its centre, so the cells
// of one nucleus vote for one place, and those of a touching neighbour for another.

import { allocate } from "../core/buffers.ts";
import type { Size } from "../core/geometry.ts";
import { withKernels } from "../core/kernels.ts";
import { clamp } from "../core/numbers.ts";
import type { Labels, Plane } from "../core/raster.ts";
import { gaussianBlur } from "../imaging/filters.ts";

export interface OffsetMaps {
  /** Logits. */
  readonly inside: Plane;
  readonly across: Plane;
  readonly down: Plane;
}

/** A far cell's aim is rough, so it takes the advice of the cell that it points at. */
const HOPS = 2;
/** In cells. Votes that fall within about twice this of each other count as one place. */
const VOTE_SPREAD = 2.1;

/** The mean probability that a nucleus's cells must reach. */
const MIN_CONFIDENCE = 0.78;

/** Climbs to a local maximum. Of equal heights the earlier cell wins, so a plateau has one. */
function summitOf(start: number, { data, width, height }: Plane): number {
  for (let cell = start; ; ) {
    const x = cell % width;
    const y = (cell - x) / width;
    let best = cell;
    for (let row = Math.max(0, y - 1); row <= Math.min(height - 1, y + 1); row++) {
      for (let column = Math.max(0, x - 1); column <= Math.min(width - 1, x + 1); column++) {
        const other = row * width + column;
        if (data[other] > data[best] || (data[other] === data[best] && other < best)) best = other;
      }
    }
    if (best === cell) return cell;
    cell = best;
  }
}

/** For each cell inside a nucleus, 1 more than the index of the cell that it votes for; and each cell's votes. */
function castVotes({ inside, across, down }: OffsetMaps): [choices: Int32Array, votes: Plane] {
  const { width, height } = inside;
  const cells = width * height;
  return withKernels((kernels, scratch) => {
    const maps = [inside, across, down].map(({ data }) => scratch.put(data));
    const [choices, votes] = [scratch.zeroed(4 * cells), scratch.zeroed(4 * cells)];
    kernels.castVotes(...maps, width, height, HOPS, choices, votes);
    return [
      scratch.take(Int32Array, choices, cells),
      { data: scratch.take(Float32Array, votes, cells), width, height },
    ];
  });
}

/** For each cell inside a confident nucleus, 1 more than the index of that nucleus's summit of votes. */
function groupCells(maps: OffsetMaps): Int32Array {
  const [groups, votes] = castVotes(maps);
  const density = gaussianBlur(votes, { sigma: VOTE_SPREAD, border: "mirror" });
  const logits = maps.inside.data;
  const summits = allocate(Int32Array, groups.length + 1).fill(0);
  const margins = allocate(Float32Array, groups.length + 1).fill(0);
  for (let cell = 0; cell < groups.length; cell++) {
    const choice = groups[cell];
    if (choice === 0) continue;
    summits[choice] ||= 1 + summitOf(choice - 1, density);
    groups[cell] = summits[choice];
    margins[groups[cell]] += 1 / (1 + Math.exp(-logits[cell])) - MIN_CONFIDENCE;
  }
  for (let cell = 0; cell < groups.length; cell++) if (margins[groups[cell]] < 0) groups[cell] = 0;
  return groups;
}

/** Where the centre of each pixel along an axis lies among the centres of the cells. */
function positionsAlong(pixels: number, cellsPerPixel: number, cells: number): Float32Array {
  return new Float32Array(pixels).map((_, i) =>
    clamp((i + 0.5) * cellsPerPixel - 0.5, 0, cells - 1),
  );
}

/**
 * Labels an image of the given size. Outlines follow the interpolated logits, and so are finer than
 * the cells. The labels are neither consecutive nor sure to be connected.
 */
export function labelByVotes(
  maps: OffsetMaps,
  { width, height }: Size,
  cellsPerPixel: readonly [x: number, y: number],
): Labels {
  const groups = groupCells(maps);
  const { inside } = maps;
  const data = withKernels((kernels, scratch) => {
    const columns = scratch.put(positionsAlong(width, cellsPerPixel[0], inside.width));
    const rows = scratch.put(positionsAlong(height, cellsPerPixel[1], inside.height));
    const target = scratch.zeroed(4 * width * height);
    kernels.paintGroups(
      scratch.put(groups),
      scratch.put(inside.data),
      inside.width,
      columns,
      width,
      rows,
      height,
      target,
    );
    return scratch.take(Int32Array, target, width * height);
  });
  return { data, width, height };
}
