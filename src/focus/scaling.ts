// How responses and densities are brought into range. The figures come from percentiles, which an
// image has exactly and a slide by counting, so the two share these rules.

import { withKernels } from "../core/kernels.ts";
import { forEachRun } from "../imaging/percentiles.ts";
import type { FocusSettings } from "./options.ts";

/** A value becomes `(min(value, ceiling) − offset) / divisor`, and at least 0. */
export interface Scaling {
  readonly ceiling?: number;
  readonly offset?: number;
  readonly divisor?: number;
}

const TINY = 1e-8;
const DEVIATIONS_PER_MAD = 1.4826;

/** What must be known of a response, in turn: each is a percentile of its distance from the one before. */
export function percentilesFor(normalize: FocusSettings["normalize"]): number[] {
  return { none: [], p99: [99], mad: [50, 50] }[normalize];
}

/** @param figures The answers to `percentilesFor`. */
export function responseScaling(figures: readonly number[]): Scaling {
  if (figures.length < 2) return figures.length === 0 ? {} : { divisor: figures[0] + TINY };
  const [median, mad] = figures;
  return { offset: median, divisor: mad < TINY ? Infinity : DEVIATIONS_PER_MAD * mad };
}

/** @param highest The largest density that is left under the ceiling. */
export function densityScaling(highest: number, { normalizeDensity }: FocusSettings): Scaling {
  return { ceiling: highest, divisor: normalizeDensity ? highest + TINY : 1 };
}

/** Scales `values` in place, or adds them, once scaled, to `total`. */
export function rescale(values: Float32Array, scaling: Scaling, total?: Float32Array): void {
  const { ceiling = Infinity, offset = 0, divisor = 1 } = scaling;
  withKernels((kernels, scratch) => {
    let sums: number | undefined;
    forEachRun(scratch, values, (run, count, first) => {
      kernels.rescale(run, count, ceiling, offset, divisor);
      if (total) {
        sums ??= scratch.reserve(4 * count);
        scratch.view(Float32Array, sums, count).set(total.subarray(first, first + count));
        kernels.addInto(run, sums, count);
      }
      (total ?? values).set(scratch.view(Float32Array, run, count), first);
    });
  });
}
