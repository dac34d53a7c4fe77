// One tile's part in each pass over a slide. Its halo makes it see what the whole image would.

import { recycling } from "../core/buffers.ts";
import {
  boundsOf,
  expand,
  fromEdges,
  intersect,
  type Rect,
  relativeTo,
  type Size,
} from "../core/geometry.ts";
import { crop, type Mask, type Plane, type Samples } from "../core/raster.ts";
import { lumaOf } from "../imaging/grey.ts";
import { countMagnitudes } from "../imaging/percentiles.ts";
import { planResampling, resample } from "../imaging/resample.ts";
import { maskOverWindow } from "../imaging/stretched-mask.ts";
import { valuesUnder } from "../imaging/thresholds.ts";
import type { Slide } from "../sources/slide.ts";
import { kernelRadiusOf, smoothStrongest } from "./density.ts";
import { addResponses, reducedRadii } from "./fusion.ts";
import type { FocusSettings } from "./options.ts";
import { filterRings, greyOf } from "./response.ts";
import type { Scaling } from "./scaling.ts";

export type Pass =
  /** Counts each scale's distances from its centre. */
  | { readonly kind: "scales"; readonly centres: readonly number[] }
  | { readonly kind: "fused"; readonly scalings: readonly Scaling[] }
  /** Counts the densities, and gives both maps with `cell` pixels to one. */
  | {
      readonly kind: "density";
      readonly scalings: readonly Scaling[];
      readonly threshold: number;
      readonly cell: number;
    };

/** Rectangles are in the pixels of the slide once it is reduced by the settings' `downsample`. */
export interface TileTask {
  readonly pass: Pass;
  readonly core: Rect;
  readonly extent: Size;
  readonly settings: FocusSettings;
  readonly tissue?: Mask;
}

export interface TilePart {
  readonly counts: readonly Uint32Array[];
  readonly maps?: { readonly place: Rect; readonly fused: Plane; readonly density: Plane };
}

function analyse(grey: Plane<Samples>, window: Rect, task: TileTask): TilePart {
  const { pass, core, extent, settings } = task;
  const tissue = task.tissue && maskOverWindow(task.tissue, extent, window);
  const inCore = <Image extends Plane<Samples>>(image: Image): Image =>
    crop(image, relativeTo(core, window));
  const count = (plane: Plane, centre?: number): Uint32Array =>
    countMagnitudes(
      tissue ? valuesUnder(inCore(plane), inCore(tissue)) : inCore(plane).data,
      centre,
    );
  if (pass.kind === "scales") {
    const radii = reducedRadii(settings);
    return {
      counts: radii.map((own, i) => count(filterRings(grey, own, settings), pass.centres[i])),
    };
  }
  const fused = addResponses(grey, settings, (_, scale) => pass.scalings[scale]);
  if (pass.kind === "fused") return { counts: [count(fused)] };

  if (tissue)
    for (let i = 0; i < fused.data.length; i++) if (tissue.data[i] === 0) fused.data[i] = 0;
  const density = smoothStrongest(fused, pass.threshold, settings);
  const { cell } = pass;
  const place = fromEdges(
    core.x / cell,
    core.y / cell,
    Math.ceil((core.x + core.width) / cell),
    Math.ceil((core.y + core.height) / cell),
  );
  const plan = planResampling(extent, place, cell, cell);
  const reduced = (plane: Plane): Plane =>
    resample(crop({ ...plane, channels: 1 }, relativeTo(plan.source, window)), plan) as Plane;
  return {
    counts: [count(density)],
    maps: { place, fused: reduced(fused), density: reduced(density) },
  };
}

export async function analyseTile(slide: Slide, task: TileTask): Promise<TilePart> {
  const { pass, core, extent, settings } = task;
  const outer = Math.max(...reducedRadii(settings).map(([, radius]) => radius));
  const halo = outer + (pass.kind === "density" ? kernelRadiusOf(settings.bandwidth) : 0);
  const window = intersect(expand(core, halo), boundsOf(extent));
  // What a scanner left out is glass, whose edge would otherwise be the sharpest thing in sight.
  const rgb = slide.hasAlpha && slide.sampleType === "uint8";
  const pixels = await slide.readScaled(settings.downsample, window, { rgb });
  return recycling(() => analyse(greyOf(lumaOf(pixels, "libpng")), window, task));
}
