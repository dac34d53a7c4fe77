import { checkPositive } from "../core/checks.ts";
import type { PixelSize } from "./tile-source.ts";

export interface ScaleOptions {
  /** Microns per pixel, for a file that records none or an implausible one. */
  readonly mpp?: number;
  /** Microns per pixel, in place of whatever the file records. */
  readonly overrideMpp?: number;
}

/** Screen and print densities, up to 600 dpi or 42 µm, are defaults that no microscope measured. */
const PLAUSIBLE_MPP = { lowest: 0.01, highest: 40 };

function isPlausible({ x, y }: PixelSize): boolean {
  return Math.min(x, y) >= PLAUSIBLE_MPP.lowest && Math.max(x, y) <= PLAUSIBLE_MPP.highest;
}

function fromUser(mpp: number | undefined): PixelSize | undefined {
  if (mpp === undefined) return undefined;
  checkPositive("mpp", mpp);
  return { x: mpp, y: mpp, origin: "user" };
}

/** Settles a slide's pixel size. It is never guessed, not even from the magnification. */
export function choosePixelSize(
  stated: readonly PixelSize[],
  { mpp, overrideMpp }: ScaleOptions,
): { pixelSize: PixelSize | undefined; warnings: string[] } {
  const fallback = fromUser(mpp);
  const pixelSize = fromUser(overrideMpp) ?? stated.find(isPlausible) ?? fallback;
  const warnings = (pixelSize ? [] : stated).map(
    ({ x, origin }) =>
      `Its pixel size of ${Number(x.toPrecision(4))} µm (${origin}) is implausible, and is ignored.`,
  );
  return { pixelSize, warnings };
}
