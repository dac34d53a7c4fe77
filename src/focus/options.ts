import { checkChoice, checkInteger, checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";

/** The disc is every offset within `inner`, and the ring the rest within `outer`. */
export type Radii = readonly [inner: number, outer: number];

export interface ResponseOptions {
  /** The exponent of the difference. Default 2. */
  readonly power?: number;
  /** Beyond the image lies its mirror image (the default), its edge, or nothing that counts. */
  readonly borderMode?: "reflect" | "replicate" | "constant";
  /** Restore focus_response's false sharp frame, its two kinds of reflection and its idle ceiling. */
  readonly compat?: boolean;
}

export interface FusionOptions extends ResponseOptions {
  /** Default `[[1, 3]]`. */
  readonly radii?: readonly Radii[];
  /** How each scale is brought to one range before they are added. Default `p99`. */
  readonly normalize?: "none" | "p99" | "mad";
  /** Filter an image that is this many times smaller, with the radii reduced to match. */
  readonly downsample?: number;
}

export interface DensityOptions extends Pick<ResponseOptions, "compat"> {
  /** The share of pixels that count as sharp, from 0 to 100. Default 25, or 20 for `focusDensity` alone. */
  readonly topPercent?: number;
  /** The Gaussian's σ in pixels. Default 10; 0 does not smooth. */
  readonly bandwidth?: number;
  /** Weigh the sharp pixels by their response. */
  readonly includeStrength?: boolean;
  /** The percentile of the density at which it is capped. Default 99.5; null does not cap. */
  readonly clipPercentile?: number | null;
  /** Scale the density to run from 0 to 1. Default true. */
  readonly normalizeDensity?: boolean;
}

export interface FocusOptions extends FusionOptions, DensityOptions {}

export type FocusSettings = Required<FocusOptions>;

const MAX_RADIUS = 500;
const MAX_BANDWIDTH = 1000;

function checkWithin(name: string, value: number, highest: number): void {
  if (!(value >= 0 && value <= highest))
    throw new HistoloomError(
      "invalid-argument",
      `${name} must be from 0 to ${highest}, not ${value}.`,
    );
}

export function checkRadii(radii: readonly Radii[]): void {
  checkInteger("The number of scales", radii.length, 1);
  for (const [inner, outer] of radii) {
    checkInteger("An inner radius", inner, 0);
    checkInteger("An outer radius", outer, inner + 1, MAX_RADIUS);
  }
}

/** Fills in the defaults, and refuses bad values. The result is plain data. */
export function resolveFocusOptions(given: FocusOptions): FocusSettings {
  const settings: FocusSettings = {
    radii: given.radii ?? [[1, 3]],
    power: given.power ?? 2,
    borderMode: given.borderMode ?? "reflect",
    normalize: given.normalize ?? "p99",
    downsample: given.downsample ?? 1,
    topPercent: given.topPercent ?? 25,
    bandwidth: given.bandwidth ?? 10,
    includeStrength: given.includeStrength ?? false,
    clipPercentile: given.clipPercentile === undefined ? 99.5 : given.clipPercentile,
    normalizeDensity: given.normalizeDensity ?? true,
    compat: given.compat ?? false,
  };
  checkRadii(settings.radii);
  checkPositive("The power", settings.power);
  checkChoice("The border mode", settings.borderMode, ["reflect", "replicate", "constant"]);
  checkChoice("The normalisation", settings.normalize, ["none", "p99", "mad"]);
  checkInteger("The downsample", settings.downsample, 1);
  checkWithin("The top percent", settings.topPercent, 100);
  checkWithin("The bandwidth", settings.bandwidth, MAX_BANDWIDTH);
  checkWithin("The clip percentile", settings.clipPercentile ?? 100, 100);
  return settings;
}
