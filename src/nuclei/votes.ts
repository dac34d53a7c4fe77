// From the network's maps to instances. Every cell of a nucleus points at its centre, so the cells
// of one nucleus vote for one place, and those of a touching neighbour for another.

import { allocate } from "../core/buffers.ts";
import type { Size } from "../core/geometry.ts";
import { clamp } from "../core/numbers.ts";
import type { Labels, Plane } from "../core/raster.ts";
import { gaussianBlur } from "../imaging/filters.ts";

export interface OffsetMaps {
  /** Logits. */
  readonly inside: Plane;
  readonly across: Plane;
  readonly down: Plane;
}

/** The logit above which a pixel is nucleus. */
const THRESHOLD = Number(process.env.TH ?? 0);
/** A far cell's aim is rough, so it takes the advice of the cell that it points at. */
const HOPS = Number(process.env.HOPS ?? 2);
/** In cells. Votes that fall within about twice this of each other count as one place. */
const VOTE_SPREAD = Number(process.env.SP ?? 1.6);

/** The mean probability that a nucleus's cells must reach. */
const MIN_CONFIDENCE = Number(process.env.CF ?? 0.75);

function voteOf(start: number, { across, down }: OffsetMaps): number {
  const { width, height } = across;
  let cell = start;
  for (let hop = 0; hop < HOPS; hop++) {
    const x = clamp(Math.round((cell % width) + across.data[cell]), 0, width - 1);
    const y = clamp(Math.round(Math.floor(cell / width) + down.data[cell]), 0, height - 1);
    cell = y * width + x;
  }
  return cell;
}

/** Climbs to a local maximum. Of equal heights the earlier cell wins, so a plateau has one. */
function summitOf(start: number, { data, width, height }: Plane): number {
  for (let cell = start; ; ) {
    const [x, y] = [cell % width, Math.floor(cell / width)];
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

/** For each cell inside a nucleus, 1 more than the index of the place that it votes for. */
function groupCells(maps: OffsetMaps): Int32Array {
  const { data: logits, width, height } = maps.inside;
  const groups = new Int32Array(logits.length);
  const votes = new Float32Array(logits.length);
  for (let cell = 0; cell < logits.length; cell++) {
    if (!(logits[cell] > THRESHOLD)) continue;
    groups[cell] = 1 + voteOf(cell, maps);
    votes[groups[cell] - 1]++;
  }
  const density = gaussianBlur(
    { data: votes, width, height },
    { sigma: VOTE_SPREAD, border: "mirror" },
  );
  const summits = new Int32Array(logits.length);
  for (let cell = 0; cell < groups.length; cell++) {
    if (groups[cell] === 0) continue;
    summits[groups[cell] - 1] ||= 1 + summitOf(groups[cell] - 1, density);
    groups[cell] = summits[groups[cell] - 1];
  }
  return dropDoubtful(groups, logits);
}

function dropDoubtful(groups: Int32Array, logits: Float32Array): Int32Array {
  const margins = new Float32Array(groups.length + 1);
  for (let cell = 0; cell < groups.length; cell++) {
    if (groups[cell] !== 0)
      margins[groups[cell]] += 1 / (1 + Math.exp(-logits[cell])) - MIN_CONFIDENCE;
  }
  for (let cell = 0; cell < groups.length; cell++) if (margins[groups[cell]] < 0) groups[cell] = 0;
  return groups;
}

/** For each pixel along an axis: the cells before and after its centre, and how near it is to the second. */
function neighboursAlong(
  pixels: number,
  cellsPerPixel: number,
  cells: number,
): [Int32Array, Int32Array, Float32Array] {
  const positions = new Float32Array(pixels).map((_, i) =>
    clamp((i + 0.5) * cellsPerPixel - 0.5, 0, cells - 1),
  );
  return [
    Int32Array.from(positions, Math.floor),
    Int32Array.from(positions, Math.ceil),
    positions.map((at) => at % 1),
  ];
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
  const { data: logits, width: columns, height: rows } = maps.inside;
  const [lefts, rights, toRight] = neighboursAlong(width, cellsPerPixel[0], columns);
  const [tops, bottoms, toBottom] = neighboursAlong(height, cellsPerPixel[1], rows);
  const labels = allocate(Int32Array, width * height).fill(0);
  for (let y = 0; y < height; y++) {
    const [top, bottom, v] = [tops[y] * columns, bottoms[y] * columns, toBottom[y]];
    const [nearRow, farRow] = v < 0.5 ? [top, bottom] : [bottom, top];
    for (let x = 0; x < width; x++) {
      const left = lefts[x];
      const right = rights[x];
      const u = toRight[x];
      const near = u < 0.5 ? left : right;
      const far = left + right - near;
      const group =
        groups[nearRow + near] ||
        groups[nearRow + far] ||
        groups[farRow + near] ||
        groups[farRow + far];
      if (group === 0) continue;
      const above = logits[top + left] + u * (logits[top + right] - logits[top + left]);
      const below = logits[bottom + left] + u * (logits[bottom + right] - logits[bottom + left]);
      if (above + v * (below - above) > THRESHOLD) labels[y * width + x] = group;
    }
  }
  return { data: labels, width, height };
}
