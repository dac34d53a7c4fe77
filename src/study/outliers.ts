// Slides that stand apart from their cohort, by the modified z-score of Iglewicz and Hoaglin (1993).

import { quantilesOf } from "../stats/quartiles.ts";
import { ARTEFACTS } from "./results.ts";
import type { SlideRow } from "./table.ts";
import { QUALITY_FIGURES } from "./verdict.ts";
import { formatCount } from "./wording.ts";

export interface Outlier {
  readonly slideId: string;
  readonly label: string;
  /** The slide's figure and the cohort's median, as they are shown. */
  readonly value: string;
  readonly median: string;
  /** In robust standard deviations. */
  readonly score: number;
}

export const MIN_COHORT = 5;
export const MAX_SCORE = 3.5;
const DEVIATIONS_PER_MAD = 1.4826;

const FIGURES = {
  ...QUALITY_FIGURES,
  nuclei_per_mm2: {
    label: "Nuclei per mm²",
    format: (count: number) => formatCount(Math.round(count)),
  },
  mpp: { label: "µm per pixel", format: (mpp: number) => mpp.toFixed(3) },
};

/**
 * How each figure is compared. `least` bounds the spread from below: in a cohort that is nearly
 * uniform, a trifling difference would otherwise stand out. Sizes are compared as logarithms.
 */
const COMPARISONS = [
  ...ARTEFACTS.map((column) => ({ column, least: 0.01, isLog: false, isHighOnly: true })),
  { column: "staining", least: 2, isLog: false, isHighOnly: false },
  { column: "tissue_mm2", least: 0.3, isLog: true, isHighOnly: false },
  { column: "nuclei_per_mm2", least: 0.15, isLog: true, isHighOnly: false },
  { column: "mpp", least: 0.1, isLog: true, isHighOnly: false },
] as const;

/** The furthest first. A figure that fewer than five finished slides have is passed over. */
export function findOutliers(rows: readonly SlideRow[]): Outlier[] {
  const medianOf = (values: readonly number[]): number => quantilesOf(values, [0.5])[0];
  const outliers = COMPARISONS.flatMap(({ column, least, isLog, isHighOnly }) => {
    const measured = rows.filter((row) => row.status === "done" && row[column] !== null);
    if (measured.length < MIN_COHORT) return [];
    const values = measured.map((row) => row[column] as number);
    const scaled = isLog ? values.map((value) => Math.log(Math.max(value, 1e-6))) : values;
    const centre = medianOf(scaled);
    const deviation =
      DEVIATIONS_PER_MAD * medianOf(scaled.map((value) => Math.abs(value - centre)));
    const { label, format } = FIGURES[column];
    const median = format(medianOf(values));
    return measured
      .map(({ slide_id: slideId }, i) => {
        const score = (scaled[i] - centre) / Math.max(deviation, least);
        return { slideId, label, value: format(values[i]), median, score };
      })
      .filter(({ score }) => (isHighOnly ? score : Math.abs(score)) > MAX_SCORE);
  });
  return outliers.sort((a, b) => Math.abs(b.score) - Math.abs(a.score));
}
