import { allocate } from "../core/buffers.ts";
import type { Size } from "../core/geometry.ts";
import { type Kernels, type Scratch, withKernels } from "../core/kernels.ts";
import { clamp, sum } from "../core/numbers.ts";
import type { Plane } from "../core/raster.ts";

/**
 * What lies beyond the image: its reflection without the edge pixel, the edge pixel repeated, or
 * nothing, in which case the weights that remain are scaled to sum to 1.
 */
export type Border = "mirror" | "repeat" | "renormalise";

export interface Gaussian {
  readonly sigma: number;
  /** Where the kernel is cut. Default 4σ. */
  readonly radius?: number;
  readonly border: Border;
}

export function gaussianWeights({
  sigma,
  radius = Math.round(4 * sigma),
}: Omit<Gaussian, "border">): Float32Array {
  const bell = Array.from({ length: 2 * radius + 1 }, (_, i) =>
    Math.exp(-0.5 * ((i - radius) / sigma) ** 2),
  );
  const total = sum(bell);
  return Float32Array.from(bell, (weight) => weight / total);
}

/** The position that stands in for `position`, or undefined if none does. */
export function resolvePosition(
  position: number,
  size: number,
  border: Border,
): number | undefined {
  if (position >= 0 && position < size) return position;
  if (border === "renormalise") return undefined;
  if (border === "repeat" || size === 1) return clamp(position, 0, size - 1);
  const phase = Math.abs(position) % (2 * size - 2);
  return phase < size ? phase : 2 * size - 2 - phase;
}

/** Convolves the plane at `source`, and returns the address of the result. */
function convolve(
  kernels: Kernels,
  scratch: Scratch,
  source: number,
  { width, height }: Size,
  weights: Float32Array,
  border: Border,
): number {
  const radius = weights.length >> 1;
  const zeros = scratch.zeroed(4 * width);
  const line = scratch.reserve(4 * (width + 2 * radius));
  const offsets = (size: number, step: number, origin: number): number =>
    scratch.put(
      new Int32Array(size + 2 * radius).map((_, i) => {
        const position = resolvePosition(i - radius, size, border);
        return position === undefined ? zeros - origin : position * step;
      }),
    );
  const target = scratch.reserve(4 * width * height);
  kernels.convolveSeparable(
    source,
    width,
    height,
    scratch.put(weights),
    radius,
    offsets(height, 4 * width, source),
    offsets(width, 4, line + 4 * radius),
    scratch.put(Int32Array.from(weights, (_, tap) => 4 * tap)),
    line,
    target,
  );
  return target;
}

/** Along one axis of `size` positions `step` apart, for each of `lines` that are `lineStep` apart. */
function renormaliseEdges(
  data: Float32Array,
  weights: Float32Array,
  size: number,
  step: number,
  lines: number,
  lineStep: number,
): void {
  const radius = weights.length >> 1;
  for (let at = 0; at < size; at++) {
    if (at >= radius && at < size - radius) continue;
    const inside = sum(weights.subarray(Math.max(0, radius - at), radius + size - at));
    for (let line = 0; line < lines; line++) data[at * step + line * lineStep] /= inside;
  }
}

export function gaussianBlur(plane: Plane, gaussian: Gaussian): Plane {
  const { data, width, height } = plane;
  const weights = gaussianWeights(gaussian);
  const blurred = withKernels((kernels, scratch) => {
    const result = convolve(kernels, scratch, scratch.put(data), plane, weights, gaussian.border);
    return { data: scratch.take(Float32Array, result, data.length), width, height };
  });
  if (gaussian.border === "renormalise") {
    renormaliseEdges(blurred.data, weights, width, 1, height, width);
    renormaliseEdges(blurred.data, weights, height, width, width, 1);
  }
  return blurred;
}

/**
 * The population variance, in each block, of the contrast-normalised plane
 * `(value − local mean) / (local deviation + 1)` (Mittal, Moorthy and Bovik, 2012).
 *
 * @param side A multiple of 4 that divides both of the plane's sides.
 */
export function normalisedBlockVariance(
  plane: Plane,
  window: Gaussian & { border: "mirror" | "repeat" },
  side: number,
): Plane {
  const count = plane.data.length;
  const weights = gaussianWeights(window);
  const width = plane.width / side;
  const height = plane.height / side;
  return withKernels((kernels, scratch) => {
    const values = scratch.put(plane.data);
    const work = scratch.reserve(4 * count);
    kernels.square(values, count, work);
    const means = convolve(kernels, scratch, values, plane, weights, window.border);
    const meanSquares = convolve(kernels, scratch, work, plane, weights, window.border);
    kernels.normaliseContrast(values, means, meanSquares, count, work);
    const target = scratch.reserve(4 * width * height);
    kernels.blockVariance(work, plane.width, plane.height, side, target);
    return { data: scratch.take(Float32Array, target, width * height), width, height };
  });
}

function median3x3({ data, width, height }: Plane): Plane {
  return withKernels((kernels, scratch) => {
    const target = scratch.reserve(data.byteLength);
    kernels.median3x3(scratch.put(data), width, height, scratch.reserve(12 * (width + 8)), target);
    return { data: scratch.take(Float32Array, target, data.length), width, height };
  });
}

/** The median over a square of side `2 * radius + 1`, with edges repeated. Fast up to radius 1. */
export function medianFilter(plane: Plane, radius: number): Plane {
  if (radius === 0) return plane;
  if (radius === 1) return median3x3(plane);
  const { data, width, height } = plane;
  const window = new Float32Array((2 * radius + 1) ** 2);
  const medians = data.map((_, pixel) => {
    const x = pixel % width;
    const y = (pixel - x) / width;
    let filled = 0;
    for (let dy = -radius; dy <= radius; dy++) {
      const row = clamp(y + dy, 0, height - 1) * width;
      for (let dx = -radius; dx <= radius; dx++) {
        window[filled++] = data[row + clamp(x + dx, 0, width - 1)];
      }
    }
    return window.sort()[window.length >> 1];
  });
  return { data: medians, width, height };
}

/** Repeats the right and bottom edges until both sides are multiples of `multiple`. */
export function padToMultiple(plane: Plane, multiple: number): Plane {
  const width = Math.ceil(plane.width / multiple) * multiple;
  const height = Math.ceil(plane.height / multiple) * multiple;
  if (width === plane.width && height === plane.height) return plane;
  const data = allocate(Float32Array, width * height);
  for (let y = 0; y < height; y++) {
    const start = Math.min(y, plane.height - 1) * plane.width;
    data.set(plane.data.subarray(start, start + plane.width), y * width);
    data.fill(plane.data[start + plane.width - 1], y * width + plane.width, (y + 1) * width);
  }
  return { data, width, height };
}
