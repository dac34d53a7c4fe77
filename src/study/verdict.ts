// Whether a slide is fit for use, by its figures. The web app may share this file.

import { checkChoice } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import type { QualityFigure, QualityLimits, SlideStatus, Verdict } from "./results.ts";
import { formatArea, formatShare } from "./wording.ts";

interface Figure {
  readonly label: string;
  readonly verb?: "are";
  format(value: number): string;
}

export const QUALITY_FIGURES: Readonly<Record<QualityFigure, Figure>> = {
  blur: { label: "Blur", format: formatShare },
  residual: { label: "Residual", format: formatShare },
  folds: { label: "Folds", verb: "are", format: formatShare },
  ink: { label: "Pen ink", format: formatShare },
  staining: { label: "Stain difference", format: (value) => value.toFixed(1) },
  tissue_mm2: { label: "Tissue", format: formatArea },
};

const FIGURES = Object.keys(QUALITY_FIGURES) as QualityFigure[];

/** Fixed stain vectors raise `residual` and `staining` on sound slides too, so they fail none. */
const DEFAULT_LIMITS: QualityLimits = {
  review: { blur: 0.3, residual: 0.25, folds: 0.05, ink: 0.05, staining: 35 },
  fail: { blur: 0.7, folds: 0.25, ink: 0.5 },
};

/** The given limits, over the defaults. */
export function resolveLimits({ review, fail }: Partial<QualityLimits> = {}): QualityLimits {
  for (const [figure, limit] of [review, fail].flatMap((own) => Object.entries(own ?? {}))) {
    checkChoice("A figure to limit", figure, FIGURES);
    const isShare = figure !== "staining" && figure !== "tissue_mm2";
    if (limit === null || (limit >= 0 && limit <= (isShare ? 1 : Number.MAX_VALUE))) continue;
    const expected = isShare ? "a share between 0 and 1" : "a number from 0";
    throw new HistoloomError(
      "invalid-argument",
      `The limit on ${figure} must be ${expected}, not ${limit}.`,
    );
  }
  return {
    review: { ...DEFAULT_LIMITS.review, ...review },
    fail: { ...DEFAULT_LIMITS.fail, ...fail },
  };
}

export interface Judgement {
  /** Null for a slide that could not be measured. */
  readonly verdict: Verdict | null;
  /** One sentence for each limit that was passed, the gravest first. */
  readonly reasons: string | null;
}

export function judge(
  status: SlideStatus,
  figures: Readonly<Record<QualityFigure, number | null>>,
  limits: QualityLimits = DEFAULT_LIMITS,
): Judgement {
  if (status === "failed") return { verdict: null, reasons: null };
  if (status === "empty") return { verdict: "fail", reasons: "There is no tissue." };
  const reasons = new Map<QualityFigure, string>();
  let verdict: Verdict = "pass";
  for (const level of ["fail", "review"] as const) {
    for (const figure of FIGURES.filter((one) => !reasons.has(one))) {
      const [value, limit, isLeast] = [
        figures[figure],
        limits[level][figure] ?? null,
        figure === "tissue_mm2",
      ];
      if (value === null || limit === null || (isLeast ? value >= limit : value <= limit)) continue;
      const { label, verb = "is", format } = QUALITY_FIGURES[figure];
      reasons.set(
        figure,
        `${label} ${verb} ${format(value)}, ${isLeast ? "under" : "over"} the ${level} limit of ${format(limit)}.`,
      );
      if (verdict === "pass") verdict = level;
    }
  }
  return { verdict, reasons: [...reasons.values()].join(" ") || null };
}
