// The ring-difference filter (Surh et al., 2017): fine detail sets a disc apart from the ring round it.

import { HistoloomError } from "../core/errors.ts";
import { areaOf, type Size } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import { allocateFloats } from "../core/huge-pages.ts";
import { withKernels } from "../core/kernels.ts";
import { sum } from "../core/numbers.ts";
import type { Plane, Raster, Samples } from "../core/raster.ts";
import { resolvePosition } from "../imaging/filters.ts";
import { disc } from "../imaging/morphology.ts";
import {
  type FocusSettings,
  type Radii,
  type ResponseOptions,
  resolveFocusOptions,
} from "./options.ts";
import { RowWindow } from "./rows.ts";

/** Grey or colour, of any depth. */
export type FocusImage = Plane<Samples> | Raster;

/** The position that stands in for one beyond the image, if any does. */
type BorderRule = (position: number, size: number) => number | undefined;

/** Values keep their scale, and those that are not finite become 0. Alpha is ignored. */
export function greyOf(image: FocusImage): Plane<Samples> {
  const { data, width, height, channels = 1 } = image as Raster;
  if (data.length !== width * height * channels || data.length === 0) {
    const message = `${data.length} samples make no image of ${width}×${height} pixels and ${channels} channels.`;
    throw new HistoloomError("invalid-argument", message);
  }
  const isFloat = data instanceof Float32Array || data instanceof Float64Array;
  if (channels === 1 && !(isFloat && data.some((value) => !Number.isFinite(value)))) return image;
  const grey = allocateFloats(width * height);
  for (let i = 0, at = 0; i < grey.length; i++, at += channels) {
    const value =
      channels < 3 ? data[at] : 0.2989 * data[at] + 0.587 * data[at + 1] + 0.114 * data[at + 2];
    grey[i] = Number.isFinite(value) ? value : 0;
  }
  return { data: grey, width, height };
}

function borderRuleOf(
  image: Size,
  outer: number,
  { borderMode, compat }: FocusSettings,
): BorderRule {
  const side = 2 * outer + 1;
  const isSmallKernel = side ** 2 <= 0.05 * areaOf(image) && (side <= 15 || areaOf(image) <= 4e6);
  // focus_response filters these with another library, whose reflection repeats the edge pixel.
  if (compat && borderMode === "reflect" && side >= 11 && side <= 19 && isSmallKernel) {
    return (position, size) => {
      const phase = (position < 0 ? -1 - position : position) % (2 * size);
      return Math.min(phase, 2 * size - 1 - phase);
    };
  }
  const border = ({ reflect: "mirror", replicate: "repeat", constant: "renormalise" } as const)[
    borderMode
  ];
  return (position, size) => resolvePosition(position, size, border);
}

/** How far a disc reaches up and down in each of its columns, from the left. */
function reachesOf(radius: number): number[] {
  const half = disc(radius);
  return range(2 * radius + 1).map((column) => half[Math.abs(column - radius)]);
}

/** How many of a disc's pixels lie within the image. */
function areaInside(
  reaches: readonly number[],
  x: number,
  y: number,
  { width, height }: Size,
): number {
  let area = 0;
  for (let i = 0, column = x - (reaches.length >> 1); i < reaches.length; i++, column++) {
    if (column >= 0 && column < width)
      area += 1 + Math.min(reaches[i], y) + Math.min(reaches[i], height - 1 - y);
  }
  return area;
}

/** @param into Receives the result, in place of a new array. */
export function filterRings(
  grey: Plane<Samples>,
  [inner, outer]: Radii,
  settings: FocusSettings,
  into: Float32Array = allocateFloats(areaOf(grey)),
): Plane {
  const { data, width, height } = grey;
  const { power, borderMode, compat } = settings;
  const standIn = borderRuleOf(grey, outer, settings);
  const shapes = [inner, outer].map(reachesOf);
  const [discArea, wholeArea] = shapes.map((reaches) => sum(reaches.map((reach) => 2 * reach + 1)));
  const padded = width + 2 * outer;
  const margins = range(padded).filter((x) => x < outer || x >= outer + width);
  const lineBytes = 64 * (Math.ceil(padded / 16) + 1);

  withKernels((kernels, scratch) => {
    const bytes = scratch.reserve(width);
    const rows = new RowWindow(scratch, padded, 2 * outer + 1, (y, address) => {
      const [row, source] = [scratch.view(Float32Array, address, padded), standIn(y, height)];
      if (source === undefined) return void row.fill(0);
      const samples = data.subarray(source * width, (source + 1) * width);
      if (samples instanceof Uint8Array) {
        scratch.view(Uint8Array, bytes, width).set(samples);
        kernels.widenBytes(bytes, width, address + 4 * outer);
      } else row.set(samples, outer);
      for (const x of margins) {
        const column = standIn(x - outer, width);
        row[x] = column === undefined ? 0 : row[outer + column];
      }
    });
    const columns = scratch.reserve((outer + 1) * lineBytes);
    const stacks = shapes.map((reaches) =>
      scratch.put(
        Int32Array.from(
          reaches,
          (reach, i) => reach * lineBytes + 4 * (i + outer - (reaches.length >> 1)),
        ),
      ),
    );
    const [discs, wholes, target] = range(3).map(() => scratch.reserve(4 * width));
    const contrast = (x: number, count: number, own: number, whole: number): number =>
      kernels.contrastRings(
        discs + 4 * x,
        wholes + 4 * x,
        own,
        whole - own,
        power === 2,
        count,
        target,
      );
    const result = scratch.view(Float32Array, target, width);

    for (let y = 0; y < height; y++) {
      kernels.sumColumns(rows.base, rows.from(y - outer), outer, padded, columns, lineBytes);
      kernels.sumTaps(columns, stacks[0], 2 * inner + 1, width, discs);
      kernels.sumTaps(columns, stacks[1], 2 * outer + 1, width, wholes);
      contrast(0, width, discArea, wholeArea);
      into.set(result, y * width);
      if (borderMode !== "constant" && !compat) continue;
      // Near the edge, the means are over as many pixels as lie within the image.
      const isNearEdge = y < outer || y >= height - outer;
      for (let x = 0; x < width; x++) {
        if (!isNearEdge && x === outer) x = Math.max(x, width - outer);
        const [own, whole] = shapes.map((reaches) => areaInside(reaches, x, y, grey));
        if (whole > own) contrast(x, 1, own, whole);
        into[y * width + x] = whole > own ? result[0] : 0;
      }
    }
  });
  if (power !== 1 && power !== 2) for (let i = 0; i < into.length; i++) into[i] **= power;
  return { data: into, width, height };
}

/** One scale: `|mean of the ring − mean of the disc|` to a power. A flat image gives zero. */
export function ringDifference(
  image: FocusImage,
  radii: Radii,
  options: ResponseOptions = {},
): Plane {
  return filterRings(greyOf(image), radii, resolveFocusOptions({ ...options, radii: [radii] }));
}
