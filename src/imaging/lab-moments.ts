// Reinhard et al. (2001): colours are moved so that each axis of CIELAB has a given mean and deviation.

import type { Plane, RgbImage } from "../core/raster.ts";
import { type Lab, labMapping, toLab } from "./lab.ts";
import type { Mapping } from "./recolour.ts";
import { triple } from "./stains.ts";

export interface LabMoments {
  readonly means: Lab;
  readonly deviations: Lab;
}

function momentsOfPlane({ data }: Plane): { mean: number; deviation: number } {
  let total = 0;
  let squares = 0;
  for (let i = 0; i < data.length; i++) {
    total += data[i];
    squares += data[i] * data[i];
  }
  const mean = total / data.length;
  return { mean, deviation: Math.sqrt(Math.max(0, squares / data.length - mean ** 2)) };
}

export function labMomentsOf(image: RgbImage): LabMoments {
  const moments = toLab(image).map(momentsOfPlane);
  return {
    means: triple((axis) => moments[axis].mean),
    deviations: triple((axis) => moments[axis].deviation),
  };
}

/** @param gainOf Gives the factor from one deviation to another, bounded so that noise is not amplified. */
export function matchMoments(
  source: LabMoments,
  target: LabMoments,
  gainOf: (from: number, to: number) => number,
): Mapping {
  const gains = triple((axis) => gainOf(source.deviations[axis], target.deviations[axis]));
  return labMapping((colour) =>
    triple((axis) => target.means[axis] + gains[axis] * (colour[axis] - source.means[axis])),
  );
}
