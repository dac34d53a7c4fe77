// A kernel density estimate of the pixels with the strongest responses.

import { range } from "../core/groups.ts";
import { allocateFloats } from "../core/huge-pages.ts";
import { withKernels } from "../core/kernels.ts";
import { sum } from "../core/numbers.ts";
import type { Plane } from "../core/raster.ts";
import { gaussianWeights } from "../imaging/filters.ts";
import { percentilesOf } from "../imaging/percentiles.ts";
import { type DensityOptions, type FocusSettings, resolveFocusOptions } from "./options.ts";
import { RowWindow } from "./rows.ts";
import { densityScaling, rescale } from "./scaling.ts";

export interface FocusDensity {
  readonly density: Plane;
  /** The least response that counts as sharp. It is 0 where nothing responds. */
  readonly threshold: number;
}

/** The smoothing down the columns, as rows are gathered into every `step`th and spread out again. */
interface Stages {
  readonly step: number;
  readonly gather: Float32Array;
  /** For each row from one gathered row to the next, the weights of those around it. */
  readonly spread: readonly Float32Array[];
}

/** As OpenCV cuts a Gaussian. */
export function kernelRadiusOf(sigma: number): number {
  return Math.round(8 * sigma + 1) >> 1;
}

function kernelOf(sigma: number): Float32Array {
  return sigma === 0
    ? Float32Array.of(1)
    : gaussianWeights({ sigma, radius: kernelRadiusOf(sigma) });
}

/**
 * Two Gaussians of σ/√2 make one of σ, and after the first, rows that are 0.7σ apart hold all but
 * 10⁻⁴ of the image. So only those are smoothed across, which spares four fifths of the work.
 */
function stagesOf(sigma: number): Stages {
  const step = Math.floor(0.7 * sigma);
  if (step < 3) return { step: 1, gather: kernelOf(sigma), spread: [Float32Array.of(1)] };
  const radius = Math.ceil(3 * sigma);
  const reach = Math.floor(radius / step);
  const spread = range(step).map((phase) => {
    const bell = range(2 * reach + 2).map((i) =>
      Math.exp(-((((i - reach) * step - phase) / sigma) ** 2)),
    );
    return Float32Array.from(bell, (weight) => weight / sum(bell));
  });
  return { step, gather: gaussianWeights({ sigma: sigma * Math.SQRT1_2, radius }), spread };
}

/** Smooths the pixels that reach `threshold`, with zeros beyond the plane. */
export function smoothStrongest(
  { data, width, height }: Plane,
  threshold: number,
  { bandwidth, includeStrength }: FocusSettings,
  into: Float32Array = allocateFloats(data.length),
): Plane {
  if (threshold === 0) return { data: into.fill(0), width, height };
  const [across, { step, gather, spread }] = [kernelOf(bandwidth), stagesOf(bandwidth)];
  const taps = spread[0].length;
  withKernels((kernels, scratch) => {
    const [acrossWeights, gatherWeights, ...spreadWeights] = [across, gather, ...spread].map(
      (own) => scratch.put(own),
    );
    const steps = scratch.put(Int32Array.from(across, (_, tap) => 4 * tap));
    const line = scratch.zeroed(4 * (width + across.length + 16));
    const impulses = new RowWindow(scratch, width, gather.length, (y, address) => {
      const row = scratch.view(Float32Array, address, width);
      if (y < 0 || y >= height) return void row.fill(0);
      row.set(data.subarray(y * width, (y + 1) * width));
      kernels.keepStrongest(address, width, threshold, includeStrength);
    });
    const gathered = new RowWindow(scratch, width, taps, (index, address) => {
      const rows = impulses.from(index * step - (gather.length >> 1));
      kernels.weightedSum(
        impulses.base,
        rows,
        gatherWeights,
        gather.length,
        width,
        line + 4 * (across.length >> 1),
      );
      kernels.weightedSum(line, steps, acrossWeights, across.length, width, address);
    });
    const target = scratch.reserve(4 * width);
    for (let y = 0; y < height; y++) {
      const rows = gathered.from(Math.floor(y / step) - ((taps - 1) >> 1));
      kernels.weightedSum(gathered.base, rows, spreadWeights[y % step], taps, width, target);
      into.set(scratch.view(Float32Array, target, width), y * width);
    }
  });
  return { data: into, width, height };
}

export function estimateDensity(
  fused: Plane,
  settings: FocusSettings,
  into?: Float32Array,
): FocusDensity {
  const { topPercent, clipPercentile, compat } = settings;
  const percentileOf = ({ data }: Plane, percent: number | null): number =>
    percentilesOf(data, [percent ?? 100], { positiveOnly: true })[0];
  const threshold = percentileOf(fused, 100 - topPercent);
  const density = smoothStrongest(fused, threshold, settings, into);
  const highest =
    compat && clipPercentile !== null
      ? Math.min(percentileOf(fused, clipPercentile), percentileOf(density, 100))
      : percentileOf(density, clipPercentile);
  rescale(density.data, densityScaling(highest, settings));
  return { density, threshold };
}

/** @param fused Responses, none of them negative. Where all are zero, so is the density. */
export function focusDensity(fused: Plane, options: DensityOptions = {}): FocusDensity {
  return estimateDensity(
    fused,
    resolveFocusOptions({ ...options, topPercent: options.topPercent ?? 20 }),
  );
}
