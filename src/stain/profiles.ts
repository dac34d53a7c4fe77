// The instant methods: a profile of the tissue, and the change of colour from one profile to another.

import { clamp, cosine } from "../core/numbers.ts";
import { labMomentsOf, matchMoments } from "../imaging/lab-moments.ts";
import type { Mapping } from "../imaging/recolour.ts";
import {
  densitiesOf,
  extremeStains,
  peaksOf,
  type StainPair,
  sparseStains,
} from "../imaging/stain-vectors.ts";
import { densityMapping, restaining, triple, withResidual } from "../imaging/stains.ts";
import type { ColourProfile, DensityProfile, InstantMethod, StainProfile } from "./methods.ts";
import type { StainSample } from "./sample.ts";

/** What is barely there is mostly noise, which no more than this may amplify. */
const MAX_GAIN = 4;
/** In radians. Stains that are closer cannot be told apart. */
const MIN_ANGLE = 0.02;

/** Undefined where the two would be one. */
export function findStains(
  densities: Float32Array,
  method: DensityProfile["method"],
): StainPair | undefined {
  const stains = (method === "macenko" ? extremeStains : sparseStains)(densities);
  return areDistinct(stains) ? stains : undefined;
}

export function areDistinct([first, second]: StainPair): boolean {
  return (
    first.some(Boolean) &&
    second.some(Boolean) &&
    Math.abs(cosine(first, second)) < Math.cos(MIN_ANGLE)
  );
}

/** Undefined if the sample has a notice, or if the method finds one stain in it. */
export function profileOf(
  { pixels, notice }: StainSample,
  method: InstantMethod,
): StainProfile | undefined {
  if (notice) return undefined;
  if (method === "reinhard") return { method, ...labMomentsOf(pixels) };
  const densities = densitiesOf(pixels);
  const stains = findStains(densities, method);
  return stains && { method, stains, peaks: peaksOf(densities, stains) };
}

function gainOf(from: number, to: number): number {
  return from > 0 ? clamp(to / from, 0, MAX_GAIN) : 1;
}

/** What neither stain explains is dropped. */
function matchStains(source: DensityProfile, target: DensityProfile): Mapping {
  const scaled = (stain: number): readonly [number, number, number] =>
    triple((c) => gainOf(source.peaks[stain], target.peaks[stain]) * target.stains[stain][c]);
  return densityMapping(restaining(withResidual(source.stains), [scaled(0), scaled(1), [0, 0, 0]]));
}

/** @param target Of the same method. */
export function mappingBetween(source: StainProfile, target: StainProfile): Mapping {
  return source.method === "reinhard"
    ? matchMoments(source, target as ColourProfile, gainOf)
    : matchStains(source, target as DensityProfile);
}
