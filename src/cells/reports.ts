// The files of the challenge's scorer, under its own spellings.

import { join } from "node:path";
import { mapValues } from "../core/groups.ts";
import { plotCurves } from "../stats/plots.ts";
import { writeAtomically, writeJson } from "../storage/atomic.ts";
import type { CellEvaluation, CellScores } from "./evaluate.ts";
import { FROC_RATES } from "./froc.ts";

function leaderboardOf({ score, above40, above90 }: CellScores): Record<string, number> {
  return {
    froc_score: score,
    "presicion_threshold=0_4": above40.precision,
    "recall_threshold=0_4": above40.recall,
    "presicion_threshold=0_9": above90.precision,
    "recall_threshold=0_9": above90.recall,
  };
}

function detailsOf(
  { curve, areaMm2, score, above40, above90 }: CellScores,
  suffix: string,
): object {
  return {
    [`sensitivity_${suffix}`]: curve.map(([, y]) => y),
    [`fp_per_mm2_${suffix}`]: curve.map(([x]) => x),
    [`area_mm2_${suffix}`]: areaMm2,
    [`froc_score_${suffix}`]: score,
    [`presicion_recall_threshold=0_4_${suffix}`]: [above40.precision, above40.recall],
    [`presicion_recall_threshold=0_9_${suffix}`]: [above90.precision, above90.recall],
  };
}

/** Writes `metrics.json`, `monkey-evaluation-details.json` and `froc.svg`. */
export async function saveCellEvaluation(
  folder: string,
  { overall, cases }: CellEvaluation,
): Promise<void> {
  await writeJson(join(folder, "metrics.json"), mapValues(overall, leaderboardOf));
  await writeJson(join(folder, "monkey-evaluation-details.json"), {
    per_slide: mapValues(cases, (outputs) =>
      mapValues(outputs, (scores) => detailsOf(scores, "slide")),
    ),
    aggregates: mapValues(overall, (scores) => detailsOf(scores, "aggr")),
  });
  const limit = Math.max(...FROC_RATES);
  const points = Object.entries(overall).flatMap(([series, { curve }]) =>
    curve.filter(([x]) => x <= limit).map(([x, y]) => ({ panel: "Sensitivity", series, x, y })),
  );
  await writeAtomically(
    join(folder, "froc.svg"),
    (await plotCurves(points, "False positives per mm²")).text,
  );
}
