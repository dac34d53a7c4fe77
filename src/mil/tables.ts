// Predictions, summaries and stain attention as files.

import { stringify } from "csv-stringify/sync";
import type { Markup } from "../core/html.ts";
import { indexOfLargest, mean, roundTo } from "../core/numbers.ts";
import { formatCsv } from "../formats/csv.ts";
import { type Bar, plotBars } from "../stats/classifier-plots.ts";
import { writeAtomically } from "../storage/atomic.ts";
import type { Assessment } from "./assess.ts";
import { UNLABELLED } from "./cohort.ts";
import type { Description } from "./experiment.ts";
import { type Scheme, stainKeyOf } from "./scheme.ts";

export type Row = Record<string, string | number | null>;

/** A row of figures for each fold. An undefined one is NaN. */
export type FoldSummary = readonly Readonly<Record<string, number>>[];

function idColumnOf({ level }: Description): string {
  return level === "slide" ? "slide_id" : "case_id";
}

export function formatRows(rows: readonly Row[], description: Description): string {
  return formatCsv(rows, Object.keys(rows[0] ?? { [idColumnOf(description)]: "" }));
}

/** As pandas writes a table with its index. */
export function formatIndexed(
  columns: readonly string[],
  rows: readonly (readonly unknown[])[],
): string {
  const cast = { number: (value: number): string => (Number.isFinite(value) ? String(value) : "") };
  return stringify([["", ...columns], ...rows], { escape_formulas: true, cast });
}

export function formatSummary(summary: FoldSummary): string {
  return formatIndexed(
    Object.keys(summary[0]),
    summary.map((row, i) => [i, ...Object.values(row)]),
  );
}

/** MANTA's columns, which go by numbers. */
export function numberedRowOf({ bag, verdicts }: Assessment, description: Description): Row {
  const labels = verdicts.flatMap(({ probabilities }, task) => [
    [`Y_task${task + 1}`, bag.labels[task] === UNLABELLED ? null : bag.labels[task]],
    [`Y_hat_task${task + 1}`, indexOfLargest(probabilities)],
  ]);
  const shares = verdicts.flatMap(({ probabilities }, task) =>
    Array.from(probabilities, (value, label) => [`p${label}_task${task + 1}`, value]),
  );
  return Object.fromEntries([[idColumnOf(description), bag.name], ...labels, ...shares]);
}

/** Columns that go by the names of the tasks and classes. */
export function namedRowOf(
  {
    bag,
    verdicts,
  }: Pick<Assessment, "bag"> & { verdicts: readonly { probabilities: ArrayLike<number> }[] },
  description: Description,
): Row {
  const { tasks, stains, level } = description;
  const cells = tasks.flatMap(({ column, classes }, task) => [
    [column, classes[bag.labels[task]] ?? null],
    [`${column}_predicted`, classes[indexOfLargest(verdicts[task].probabilities)]],
    ...classes.map((name, label) => [
      `${column}_p_${name}`,
      roundTo(verdicts[task].probabilities[label], 6),
    ]),
  ]);
  const missing =
    level === "stain"
      ? [
          [
            "missing_stains",
            stains.filter((_, branch) => bag.branches[branch].length === 0).join(";"),
          ],
        ]
      : [];
  return {
    [idColumnOf(description)]: bag.name,
    case_id: bag.patient,
    ...Object.fromEntries([...cells, ...missing]),
  };
}

/** The mean over the patients who have each stain. Undefined for a shared encoder. */
export async function plotStains(
  assessments: readonly Assessment[],
  { tasks, stains }: Scheme,
): Promise<Markup | undefined> {
  if (!assessments[0]?.stains) return undefined;
  const bars = tasks.flatMap(({ column }, task) =>
    stains.map((name, branch): Bar => {
      const values = assessments.map((one) => one.stains?.[task][branch] as number);
      return { panel: column, name, value: mean(values.filter(Number.isFinite)) || 0 };
    }),
  );
  return plotBars(
    bars,
    assessments[0].verdicts[0].shares
      ? "Mean share of attention"
      : "Mean probability lost without the stain",
  );
}

/** Writes `<stem>.csv` and `<stem>.svg`, unless the encoder is shared. */
export async function writeStainAttention(
  stem: string,
  assessments: readonly Assessment[],
  description: Description,
): Promise<void> {
  const chart = await plotStains(assessments, description);
  if (chart === undefined) return;
  const rows = assessments.flatMap(({ bag, stains = [] }) =>
    stains.map((values, task) => ({
      case_id: bag.name,
      task: description.tasks[task].column,
      ...Object.fromEntries(
        values.map((value, branch) => [
          stainKeyOf(description.stains[branch]),
          Number.isFinite(value) ? value : null,
        ]),
      ),
    })),
  );
  await writeAtomically(`${stem}.csv`, formatRows(rows, description));
  await writeAtomically(`${stem}.svg`, chart.text);
}
