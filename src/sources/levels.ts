import type { SourceLevel } from "./tile-source.ts";

export interface Level extends SourceLevel {
  /** 0 is the full resolution. */
  readonly index: number;
  /** The mean of the two sides' ratios to level 0, as OpenSlide reports it. */
  readonly downsample: number;
  /**
   * Level-0 pixels per pixel of this level. Where the sizes allow a whole number, it is that
   * number: a level that reports 4.0002 was reduced by 4 and lost its last few columns.
   */
  readonly scaleX: number;
  readonly scaleY: number;
}

/**
 * Scanners miss round numbers. Without slack, asking a 0.2527 µm scan for 1 µm would skip its 4×
 * level and decode 16 times the pixels.
 */
export const SCALE_TOLERANCE = 0.02;

export function describeLevels(levels: readonly SourceLevel[]): Level[] {
  const [base] = levels;
  return levels.map(({ width, height, tileWidth, tileHeight }, index) => {
    const ratioX = base.width / width;
    const ratioY = base.height / height;
    const downsample = (ratioX + ratioY) / 2;
    // On a level of a few pixels rounding hides the factor, and a power of two is likeliest.
    const whole = [2 ** Math.round(Math.log2(downsample)), Math.round(downsample)].find(
      (factor) =>
        Math.abs(base.width / factor - width) < 1 && Math.abs(base.height / factor - height) < 1,
    );
    const scales = { scaleX: whole ?? ratioX, scaleY: whole ?? ratioY };
    return { index, width, height, tileWidth, tileHeight, downsample, ...scales };
  });
}

/** The coarsest level that still holds the detail, or level 0 for a request finer than the scan. */
export function levelForDownsample(levels: readonly Level[], downsample: number): Level {
  const limit = downsample * (1 + SCALE_TOLERANCE);
  return levels.findLast(({ scaleX, scaleY }) => Math.max(scaleX, scaleY) <= limit) ?? levels[0];
}
