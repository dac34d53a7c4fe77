import { HistoloomError } from "../core/errors.ts";
import { areaOf, type Size } from "../core/geometry.ts";
import type { Plane, Samples } from "../core/raster.ts";
import { percentilesOf } from "../imaging/percentiles.ts";
import { resize } from "../imaging/resample.ts";
import {
  type FocusSettings,
  type FusionOptions,
  type Radii,
  resolveFocusOptions,
} from "./options.ts";
import { type FocusImage, filterRings, greyOf } from "./response.ts";
import { percentilesFor, rescale, responseScaling, type Scaling } from "./scaling.ts";

const MIN_REDUCED_SIDE = 5;

export function reducedRadii({ radii, downsample }: FocusSettings): readonly Radii[] {
  if (downsample === 1) return radii;
  return radii.map(([inner, outer]) => {
    const reduced = Math.max(1, Math.floor(inner / downsample));
    return [reduced, Math.max(reduced + 1, Math.floor(outer / downsample))];
  });
}

export function reducedExtent(size: Size, downsample: number): Size {
  const [width, height] = [size.width, size.height].map((side) => Math.floor(side / downsample));
  if (downsample === 1 || Math.min(width, height) >= MIN_REDUCED_SIDE) return { width, height };
  const message = `A downsample of ${downsample} leaves ${width}×${height} of ${size.width}×${size.height} pixels. Choose a smaller one.`;
  throw new HistoloomError("invalid-argument", message);
}

/** Whole levels stay whole, as they do when a slide is read at a scale. */
function resized<Data extends Samples>(plane: Plane<Data>, size: Size): Plane<Data> {
  if (plane.width === size.width && plane.height === size.height) return plane;
  const { data, width, height } = resize({ ...plane, channels: 1 }, size);
  return { data, width, height };
}

/**
 * Adds up the scaled responses. However many there are, it holds two at a time.
 *
 * @param spare Room for all but the first.
 */
export function addResponses(
  grey: Plane<Samples>,
  settings: FocusSettings,
  scalingOf: (response: Plane, scale: number) => Scaling,
  spare?: Float32Array,
): Plane {
  const [first, ...others] = reducedRadii(settings);
  const fused = filterRings(grey, first, settings);
  rescale(fused.data, scalingOf(fused, 0));
  for (const [i, radii] of others.entries()) {
    const response = filterRings(grey, radii, settings, spare?.subarray(0, areaOf(grey)));
    rescale(response.data, scalingOf(response, i + 1), fused.data);
  }
  return fused;
}

export function fuse(grey: Plane<Samples>, settings: FocusSettings, spare?: Float32Array): Plane {
  const scalingOf = ({ data }: Plane): Scaling => {
    const figures: number[] = [];
    for (const percent of percentilesFor(settings.normalize))
      figures.push(...percentilesOf(data, [percent], { centre: figures.at(-1) }));
    return responseScaling(figures);
  };
  const reduced = resized(grey, reducedExtent(grey, settings.downsample));
  return resized(addResponses(reduced, settings, scalingOf, spare), grey);
}

/** The response of each scale, before it is normalised. */
export function ringDifferences(image: FocusImage, options: FusionOptions = {}): Plane[] {
  const [grey, settings] = [greyOf(image), resolveFocusOptions(options)];
  const reduced = resized(grey, reducedExtent(grey, settings.downsample));
  return reducedRadii(settings).map((radii) =>
    resized(filterRings(reduced, radii, settings), grey),
  );
}

/** The sum of every scale's normalised response. */
export function fusedResponse(image: FocusImage, options: FusionOptions = {}): Plane {
  return fuse(greyOf(image), resolveFocusOptions(options));
}
