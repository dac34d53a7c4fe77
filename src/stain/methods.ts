// The one interface of all six methods. A target says what to look like, a fit what one slide or
// image needs to get there. Both are plain JSON, so another thread or machine can apply them.

import type { Rgb } from "../core/raster.ts";
import type { Lab } from "../imaging/lab.ts";

export const INSTANT_METHODS = ["macenko", "reinhard", "vahadane"] as const;
export const LEARNED_METHODS = ["sst", "ssim-gan", "dscsi-gan"] as const;
export const STAIN_METHODS = [...INSTANT_METHODS, ...LEARNED_METHODS] as const;

/** Where stain separation takes the stains' directions from. */
export const SEPARATIONS = ["macenko", "vahadane", "fixed"] as const;

export type InstantMethod = (typeof INSTANT_METHODS)[number];
export type LearnedMethod = (typeof LEARNED_METHODS)[number];
export type StainMethod = InstantMethod | LearnedMethod;

export const DEFAULT_METHOD: InstantMethod = "reinhard";

export function isLearned(method: StainMethod): method is LearnedMethod {
  return (LEARNED_METHODS as readonly string[]).includes(method);
}

export interface DensityProfile {
  readonly method: "macenko" | "vahadane";
  /** The unit optical densities of haematoxylin and of eosin. */
  readonly stains: readonly [Rgb, Rgb];
  /** The 99th percentile of each stain's amount in the tissue. */
  readonly peaks: readonly [number, number];
}

export interface ColourProfile {
  readonly method: "reinhard";
  readonly means: Lab;
  readonly deviations: Lab;
}

/** How some tissue looks, to one of the instant methods. */
export type StainProfile = DensityProfile | ColourProfile;

export interface LearnedTarget {
  readonly method: LearnedMethod;
  /** The absolute path or address of the generator's weights. */
  readonly model: string;
  /** A digest of them. */
  readonly id: string;
}

export type StainTarget = StainProfile | LearnedTarget;

export interface StainFit {
  readonly target: StainTarget;
  /** How the tissue looks now. A learned method needs none. */
  readonly source?: StainProfile;
  /** A pixel with no channel below this level is glass, and is never changed. */
  readonly glass: number;
  /** If present, why the fit changes nothing, as a phrase: "it is blank". */
  readonly notice?: string;
}

export interface StainOptions {
  /** Default: that of the model or the saved target, and otherwise `reinhard`. */
  readonly method?: StainMethod;
  /** For an instant method: an image, a slide, a folder of patches or a saved target. Default: a built-in H&E look. */
  readonly target?: string;
  /** For a learned method: a training's folder, or a generator's weights. */
  readonly model?: string;
}
