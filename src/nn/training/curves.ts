import { join } from "node:path";
import { formatCsv } from "../../formats/csv.ts";
import { encodeEvents } from "../../formats/tensorboard.ts";
import { plotCurves } from "../../stats/plots.ts";
import { writeAtomically } from "../../storage/atomic.ts";
import type { Evaluation } from "./journal.ts";

const SERIES = ["training", "validation"] as const;

function pointsOf(
  evaluation: Evaluation,
): { panel: string; series: string; x: number; y: number }[] {
  return SERIES.flatMap((series) =>
    Object.entries(evaluation[series] ?? {}).map(([panel, y]) => ({
      panel,
      series,
      x: evaluation.step,
      y,
    })),
  );
}

function scalarsOf(evaluation: Evaluation): Record<string, number> {
  return Object.fromEntries(
    pointsOf(evaluation).map(({ panel, series, y }) => [`${panel}/${series}`, y ?? Number.NaN]),
  );
}

/** Writes the history as a table, a picture and TensorBoard's events. Each replaces the one before. */
export async function writeCurves(folder: string, history: readonly Evaluation[]): Promise<void> {
  const last = history.at(-1);
  if (last === undefined) return;
  const rows = history.map((entry) => ({
    step: entry.step,
    seconds: entry.seconds.toFixed(1),
    ...scalarsOf(entry),
  }));
  const started = Date.now() / 1000 - last.seconds;
  const events = history.map((entry) => ({
    step: entry.step,
    wallTime: started + entry.seconds,
    scalars: scalarsOf(entry),
  }));
  await writeAtomically(
    join(folder, "history.csv"),
    formatCsv<Record<string, unknown>>(rows, Object.keys(rows[0])),
  );
  await writeAtomically(join(folder, "events.out.tfevents.histoloom"), encodeEvents(events));
  await writeAtomically(
    join(folder, "curves.svg"),
    (await plotCurves(history.flatMap(pointsOf), "step")).text,
  );
}
