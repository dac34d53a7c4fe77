import { roundTo } from "../core/numbers.ts";
import type { Mask } from "../core/raster.ts";
import { countSet, intersection } from "../imaging/masks.ts";

/** What a check found in one image. Only examined pixels are ever flagged. */
export interface Finding {
  readonly examined: Mask;
  readonly flagged: Mask;
}

export interface Coverage {
  /** The flagged share of the examined pixels, to four decimals. Null where there is no tissue. */
  readonly coverage: number | null;
  readonly examinedPixels: number;
  readonly flaggedPixels: number;
}

export function findingWithin(examined: Mask, candidates: Mask): Finding {
  return { examined, flagged: intersection(candidates, examined) };
}

export function coverageFromCounts(examinedPixels: number, flaggedPixels: number): Coverage {
  const coverage = examinedPixels === 0 ? null : roundTo(flaggedPixels / examinedPixels, 4);
  return { coverage, examinedPixels, flaggedPixels };
}

export function coverageOf({ examined, flagged }: Finding): Coverage {
  return coverageFromCounts(countSet(examined), countSet(flagged));
}
