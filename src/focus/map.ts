import { areaOf } from "../core/geometry.ts";
import { allocateFloats } from "../core/huge-pages.ts";
import { lazy } from "../core/lazy.ts";
import type { Plane } from "../core/raster.ts";
import { estimateDensity, type FocusDensity } from "./density.ts";
import { fuse, ringDifferences } from "./fusion.ts";
import { type FocusOptions, resolveFocusOptions } from "./options.ts";
import { type FocusImage, greyOf } from "./response.ts";

/** In seconds. */
export interface FocusTimes {
  readonly fuseTime: number;
  readonly kdeTime: number;
  readonly totalTime: number;
}

export interface FocusMap extends FocusDensity, FocusTimes {
  readonly fused: Plane;
}

export interface ImageFocus extends FocusMap {
  /** Each scale before it was normalised. They are made from the image when first read. */
  readonly individualMaps: readonly Plane[];
}

/** From two readings of `performance.now`. */
export function timesSince(started: number, fusedAt: number): FocusTimes {
  const [fuseTime, kdeTime] = [(fusedAt - started) / 1000, (performance.now() - fusedAt) / 1000];
  return { fuseTime, kdeTime, totalTime: fuseTime + kdeTime };
}

/**
 * Shows where an image is sharpest. The map is relative: a wholly blurred image still has a
 * sharpest quarter, so pair it with `findBlur`.
 */
export function focusMap(image: FocusImage, options: FocusOptions = {}): ImageFocus {
  const [settings, started] = [resolveFocusOptions(options), performance.now()];
  const grey = greyOf(image);
  const room = allocateFloats(areaOf(grey));
  const fused = fuse(grey, settings, room);
  const fusedAt = performance.now();
  const density = estimateDensity(fused, settings, room);
  const individualMaps = lazy(() => ringDifferences(grey, settings));
  return {
    fused,
    ...density,
    ...timesSince(started, fusedAt),
    get individualMaps() {
      return individualMaps();
    },
  };
}
