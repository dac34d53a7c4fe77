// Layouts that think in magnifications, and not in microns per pixel.

import { HistoloomError } from "../core/errors.ts";
import { roundTo } from "../core/numbers.ts";
import type { Slide } from "../sources/slide.ts";

const MAGNIFICATIONS = [
  { belowMpp: 0.16, power: 80 },
  { belowMpp: 0.2, power: 60 },
  { belowMpp: 0.3, power: 40 },
  { belowMpp: 0.6, power: 20 },
  { belowMpp: 1.2, power: 10 },
  { belowMpp: 2.4, power: 5 },
];

/** As TRIDENT sorts pixel sizes. */
export function magnificationOf(mpp: number): number {
  return MAGNIFICATIONS.find(({ belowMpp }) => mpp < belowMpp)?.power ?? roundTo(10 / mpp, 3);
}

/** What the scanner recorded, or else what the pixel size suggests. */
export function nativeMagnificationOf({ objectivePower, mpp }: Slide): number | undefined {
  return objectivePower ?? (mpp && magnificationOf(mpp));
}

export function unknownMagnification({ name }: Slide): HistoloomError {
  return new HistoloomError(
    "mpp-unknown",
    `${name} records no magnification or pixel size. Give one with --native-magnification.`,
  );
}
