// The report of a cross-validation: one file with no script.

import { html, type Markup } from "../core/html.ts";
import { sum } from "../core/numbers.ts";
import { REPORT_STYLE } from "../core/report-style.ts";
import { plotRoc, SERIES_COLOURS } from "../stats/classifier-plots.ts";
import { rocCurve, scoredFor } from "../stats/roc.ts";
import { type Assessment, outcomesOf, type TaskScores } from "./assess.ts";
import type { Description } from "./experiment.ts";
import type { MilTask } from "./scheme.ts";
import { plotStains } from "./tables.ts";

export interface TaskResult extends MilTask, TaskScores {
  /** Of 95%, by resampling the patients. */
  readonly intervals: Readonly<Record<"auc" | "accuracy" | "balancedAccuracy", readonly number[]>>;
}

export interface TopPatch {
  readonly task: number;
  readonly label: number;
  readonly slide: string;
  readonly jpeg: Uint8Array;
}

export interface Findings {
  readonly description: Description;
  readonly folds: number;
  readonly tasks: readonly TaskResult[];
  readonly assessments: readonly Assessment[];
  readonly patches: readonly TopPatch[];
  readonly warnings: readonly string[];
}

const FIGURES = {
  auc: "AUC",
  accuracy: "Accuracy",
  balancedAccuracy: "Balanced accuracy",
} as const;

const format = (value: number): string => (Number.isFinite(value) ? value.toFixed(2) : "–");

function confusionTable({ classes, confusion }: TaskResult): Markup {
  const rows = confusion.map((counts, label) => {
    const cells = counts.map(
      (count) =>
        html`<td style="text-align: center; background: rgb(91 58 168 / ${(0.35 * count) / (sum(counts) || 1)})">${count}</td>`,
    );
    return html`<tr><th>${classes[label]}</th>${cells}</tr>`;
  });
  return html`<table><tr><th>True ↓, predicted →</th>${classes.map((name) => html`<th style="text-align: center">${name}</th>`)}</tr>${rows}</table>`;
}

async function rocPanel(
  { classes }: TaskResult,
  task: number,
  assessments: readonly Assessment[],
): Promise<Markup> {
  const { labels, probabilities } = outcomesOf(assessments, task);
  const shown = [...classes.keys()]
    .slice(classes.length === 2 ? 1 : 0)
    .filter((label) => labels.includes(label));
  const key = shown.map(
    (label, i) =>
      html`<span class="swatch" style="background: ${SERIES_COLOURS[i % SERIES_COLOURS.length]}"></span>${classes[label]} `,
  );
  return html`<h3>ROC</h3>${await plotRoc(shown.map((label) => rocCurve(scoredFor(label, probabilities, labels))))}<p class="quiet">${key}against the rest</p>`;
}

function patchPanel(name: string, patches: readonly TopPatch[]): Markup | false {
  const pictures = patches.map(
    ({ slide, jpeg }) =>
      html`<img width="124" height="124" alt="${slide}" title="${slide}" src="data:image/jpeg;base64,${Buffer.from(jpeg).toString("base64")}"> `,
  );
  return (
    patches.length > 0 &&
    html`<div class="panel" style="margin-top: 14px"><h3>Most attended in the slides most surely called ${name}</h3>${pictures}</div>`
  );
}

async function taskSection(
  result: TaskResult,
  task: number,
  { assessments, patches }: Findings,
): Promise<Markup> {
  const figures = Object.entries(FIGURES).map(([name, title]) => {
    const figure = name as keyof typeof FIGURES;
    return html`<div><dt>${title}</dt><dd>${format(result[figure])}</dd><dt>${result.intervals[figure].map(format).join(" to ")}</dt></div>`;
  });
  return html`<h2>${result.column}</h2>
    <dl class="totals" style="margin-bottom: 14px"><div><dt>Cases</dt><dd>${result.cases}</dd></div>${figures}</dl>
    <div class="grid"><div class="panel">${await rocPanel(result, task, assessments)}</div><div class="panel"><h3>Confusion</h3>${confusionTable(result)}</div></div>
    ${result.classes.map((name, label) =>
      patchPanel(
        name,
        patches.filter((patch) => patch.task === task && patch.label === label),
      ),
    )}`;
}

export async function renderMilReport(findings: Findings): Promise<string> {
  const { description, folds, tasks, assessments, warnings } = findings;
  const stains = await plotStains(assessments, description);
  return html`<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Attention MIL · Histoloom</title><style>${REPORT_STYLE}</style>
<h1>Attention MIL</h1>
<p class="quiet">${folds}-fold cross-validation by patient. Each case was scored by the model that never saw that patient.
Ranges are 95% intervals from resampling the patients. For research, not for clinical use.</p>
${warnings.map((warning) => html`<p><span class="status empty">Note</span> ${warning}</p>`)}
${await Promise.all(tasks.map((result, task) => taskSection(result, task, findings)))}
${stains && html`<h2>Stains</h2><div class="panel">${stains}</div>`}
</html>`.text;
}
