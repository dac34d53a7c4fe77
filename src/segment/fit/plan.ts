// The scale and the network that suit a set of masks and a budget.

import { clamp, sum } from "../../core/numbers.ts";
import { quantilesOf } from "../../stats/quartiles.ts";
import type { LabelledSet } from "../labelled-set.ts";
import type { CompactSpec } from "../networks/compact.ts";
import type { Scale } from "../slides.ts";

export const CROP_SIDE = 128;

/** The area over the border that the thinnest class should keep, in the network's pixels. A disc of radius 16 has it. */
const THICKNESS = 6;
/** Beyond this, nuclei vanish, however large the regions are. */
const COARSEST = { mpp: 2.5, downsample: 4 };

const SIZES = [
  { coreMinutes: 0, widths: [16, 32, 48, 64] },
  { coreMinutes: 2, widths: [16, 32, 64, 96] },
  { coreMinutes: 40, widths: [32, 64, 96, 160] },
];

function median(values: readonly number[]): number {
  return quantilesOf(values, [0.5])[0];
}

/** The coarsest scale that keeps the thinnest class's shape: the coarser, the more tissue each step sees. */
export function chooseScale({ slides, classes }: LabelledSet, given?: number): Scale {
  const isMeasured = slides.every(({ mpp }) => mpp !== undefined);
  const usualMpp = isMeasured ? median(slides.map(({ mpp }) => mpp as number)) : undefined;
  const zooms = slides.map(({ mpp = 1 }) => (usualMpp ? mpp / usualMpp : 1));
  const thicknesses = classes.map(
    (_, label) =>
      sum(slides.map(({ presence }, i) => presence[label].area * zooms[i] ** 2)) /
      sum(slides.map(({ presence }, i) => presence[label].border * zooms[i])),
  );
  const shortSide = median(
    slides.map(({ width, height }, i) => Math.min(width, height) * zooms[i]),
  );
  const limit = Math.min(
    usualMpp ? COARSEST.mpp / usualMpp : COARSEST.downsample,
    shortSide / CROP_SIDE,
  );
  const downsample =
    given ??
    clamp(Math.round(Math.min(...thicknesses) / THICKNESS), 1, Math.max(1, Math.floor(limit)));
  return { downsample, mpp: usualMpp && usualMpp * downsample };
}

export function chooseNetwork(coreMinutes: number): CompactSpec {
  const { widths } = SIZES.findLast((size) => size.coreMinutes <= coreMinutes) ?? SIZES[0];
  return { kind: "compact", widths };
}
