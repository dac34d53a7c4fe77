import { withKernels } from "../core/kernels.ts";
import type { Labels, Plane } from "../core/raster.ts";
import { Components } from "./components.ts";

/** Offsets within a radius, as pairs of dx and dy, nearest first. */
function neighbourOffsets(radius: number): Int32Array {
  const reach = Math.floor(radius);
  const offsets: [number, number][] = [];
  for (let dy = -reach; dy <= reach; dy++) {
    for (let dx = -reach; dx <= reach; dx++) {
      if ((dx !== 0 || dy !== 0) && Math.hypot(dx, dy) <= radius) offsets.push([dx, dy]);
    }
  }
  return Int32Array.from(offsets.sort((a, b) => Math.hypot(...a) - Math.hypot(...b)).flat());
}

/** A local maximum: its pixel index, and the component that it lies in. */
export interface Peak {
  readonly pixel: number;
  readonly component: number;
}

/**
 * The positive pixels that no pixel of the same component exceeds within `radius`, in raster
 * order. A plateau counts once, at its middle pixel.
 */
export function findPeaks(plane: Plane, components: Components, radius: number): Peak[] {
  const { data, width, height } = plane;
  const offsets = neighbourOffsets(radius);
  const labels = components.paint().data;
  const maxima = withKernels((kernels, scratch) => {
    const target = scratch.zeroed(data.length);
    const planes = [scratch.put(data), scratch.put(labels)];
    kernels.markPeaks(...planes, width, height, scratch.put(offsets), offsets.length / 2, target);
    return { data: scratch.take(Uint8Array, target, data.length), width, height };
  });

  const plateaus = new Components(maxima, 8);
  const untilMiddle = plateaus.areas().map((area) => (area - 1) >> 1);
  const peaks: Peak[] = [];
  plateaus.forEachRun((label, start, end) => {
    const pixel = start + untilMiddle[label];
    if (pixel >= start && pixel < end) peaks.push({ pixel, component: labels[pixel] });
    untilMiddle[label] -= end - start;
  });
  return peaks;
}

const UNCLAIMED = -1;

/**
 * Divides each component among its peaks by flooding downhill, leaving no gap between the parts.
 * Peak `i` gives label `i + 1`. A component without a peak is dropped.
 *
 * @param plane From 0 to 1. Heights within 1/4095 of each other may count as level.
 */
export function watershed(plane: Plane, components: Components, peaks: readonly Peak[]): Labels {
  const { data, width, height } = plane;
  // Most components have one peak, and need no flooding.
  const owners = new Int32Array(components.count + 1);
  for (const [i, { component }] of peaks.entries()) {
    owners[component] = owners[component] === 0 ? i + 1 : UNCLAIMED;
  }
  const labels = components.paint((component) => owners[component]).data;
  for (const [i, { pixel }] of peaks.entries()) labels[pixel] = i + 1;
  const seeds = peaks
    .filter(({ component }) => owners[component] === UNCLAIMED)
    .sort((a, b) => a.component - b.component)
    .flatMap(({ pixel, component }) => [pixel, component]);

  return withKernels((kernels, scratch) => {
    const target = scratch.put(labels);
    kernels.flood(
      scratch.put(data),
      target,
      width,
      height,
      scratch.put(Int32Array.from(seeds)),
      seeds.length / 2,
      scratch.reserve(labels.byteLength),
    );
    return { data: scratch.take(Int32Array, target, labels.length), width, height };
  });
}
