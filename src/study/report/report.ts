// `report.html`: one file with no script, which can be mailed or archived on its own.

import { html, type Markup } from "../../core/html.ts";
import { VERSION } from "../../core/package.ts";
import { REPORT_STYLE } from "../../core/report-style.ts";
import { plotHistogram } from "../../stats/plots.ts";
import {
  cohortTotals,
  formatArea,
  formatCount,
  formatShare,
  formatVerdicts,
  worstFirst,
} from "../figures.ts";
import { findOutliers, MAX_SCORE, MIN_COHORT } from "../outliers.ts";
import { ARTEFACTS, cssColourOf, FILES, LAYERS, type Layer } from "../results.ts";
import type { Study } from "../study.ts";
import type { SlideRow } from "../table.ts";

/** Keeps the report of a large cohort to about 15 MB. The table still lists every slide. */
const MAX_PICTURED_SLIDES = 200;

const MEASURES: readonly [label: string, format: (row: SlideRow) => string][] = [
  ["Tissue", (row) => formatArea(row.tissue_mm2)],
  ...ARTEFACTS.map((artefact): [string, (row: SlideRow) => string] => [
    LAYERS[artefact].label,
    (row) => formatShare(row[artefact]),
  ]),
  ["Stain difference", (row) => row.staining?.toFixed(1) ?? "–"],
  ["Patches", (row) => formatCount(row.patches)],
  ["Nuclei", (row) => formatCount(row.nuclei)],
  ["µm per pixel", (row) => row.mpp?.toFixed(3) ?? "–"],
];

function swatch(layer: Layer): Markup {
  return html`<span class="swatch" style="background: ${cssColourOf(layer)}"></span>`;
}

const VERDICT_STYLES = { pass: "done", review: "empty", fail: "failed" } as const;

/** The verdict on a slide that is done, and otherwise why it has none to speak of. */
function statusOf({ status, verdict }: SlideRow): Markup {
  const [style, word] =
    status === "done" && verdict ? [VERDICT_STYLES[verdict], verdict] : [status, status];
  return html`<span class="status ${style}">${word}</span>`;
}

function problems(rows: readonly SlideRow[]): Markup | false {
  const lines = rows
    .filter(({ error, reasons, warnings }) => error || reasons || warnings)
    .map(
      (row) => html`<tr><td>${row.slide_id}</td><td>${statusOf(row)}</td>
        <td class="reason">${row.error ?? row.reasons ?? ""} ${row.warnings ?? ""}</td></tr>`,
    );
  return (
    lines.length > 0 &&
    html`<h2>Needs attention</h2>
    <div class="panel scroll"><table><tr><th>Slide</th><th>Status</th><th>Reason and remedy</th></tr>${lines}</table></div>`
  );
}

function outliers(rows: readonly SlideRow[]): Markup {
  const lines = findOutliers(rows).map(
    ({ slideId, label, value, median, score }) =>
      html`<tr><td>${slideId}</td><td>${label}</td><td>${value}</td><td>${median}</td><td>${score.toFixed(1)}</td></tr>`,
  );
  const isTooFew = rows.filter(({ status }) => status === "done").length < MIN_COHORT;
  const summary = isTooFew
    ? `Finding outliers takes at least ${MIN_COHORT} finished slides.`
    : `${lines.length > 0 ? "These figures lie" : "No figure lies"} over ${MAX_SCORE} robust standard deviations from the cohort's median.`;
  return html`<h2>Cohort outliers</h2><p class="quiet">${summary}</p>${
    lines.length > 0 &&
    html`<div class="panel scroll"><table class="figures">
    <tr><th>Slide</th><th>Figure</th><th>Its value</th><th>Cohort median</th><th>Deviations</th></tr>${lines}</table></div>`
  }`;
}

async function cohortPlots(rows: readonly SlideRow[]): Promise<Markup | false> {
  const done = rows.filter(({ status }) => status === "done");
  const plots = [
    { layer: "tissue", column: "tissue_mm2", factor: 1, xLabel: "mm²", minExtent: 0.01 },
    ...ARTEFACTS.map((layer) => ({
      layer,
      column: layer,
      factor: 100,
      xLabel: "%",
      minExtent: 10,
    })),
    {
      layer: "nuclei",
      column: "nuclei_per_mm2",
      factor: 1,
      xLabel: "per mm² of tissue",
      minExtent: 100,
    },
  ] as const;
  const panels: Markup[] = [];
  for (const { layer, column, factor, ...axis } of plots) {
    const values = done.flatMap((row) => row[column] ?? []).map((value) => value * factor);
    if (values.length === 0) continue;
    const plot = await plotHistogram(values, {
      ...axis,
      yLabel: "slides",
      colour: cssColourOf(layer),
    });
    panels.push(html`<div class="panel"><h3>${LAYERS[layer].label}</h3>${plot}</div>`);
  }
  return (
    panels.length > 0 &&
    html`<h2>Cohort</h2><p class="quiet">The slides that are done.</p><div class="grid">${panels}</div>`
  );
}

async function slideCard(study: Study, row: SlideRow): Promise<Markup> {
  const folder = study.folderOf(row.slide_id);
  const picture = async (name: string, description: string): Promise<Markup | false> =>
    (await folder.hasAll([name])) &&
    html`<img alt="${description}" src="data:image/jpeg;base64,${Buffer.from(await folder.read(name)).toString("base64")}">`;
  const shares = ARTEFACTS.map(
    (layer) =>
      html`<div><dt>${swatch(layer)}${LAYERS[layer].label}</dt><dd>${formatShare(row[layer])}</dd></div>`,
  );
  return html`<article class="panel">
    <h3>${row.slide_id} ${statusOf(row)}</h3>
    <div class="pictures">${await picture(FILES.thumbnail, "Thumbnail")}${await picture(FILES.qcPicture, "Tissue and artefacts")}</div>
    <dl>${shares}</dl>
  </article>`;
}

async function slideCards(study: Study, rows: readonly SlideRow[]): Promise<Markup | false> {
  const measured = rows.filter(({ status }) => status !== "failed");
  const cards: Markup[] = [];
  for (const row of measured.slice(0, MAX_PICTURED_SLIDES)) cards.push(await slideCard(study, row));
  return (
    cards.length > 0 &&
    html`<h2>Slides, worst first</h2>
    <p class="quiet">Ranked by the sum of the four shares. Blur, residual artefacts and folds are shares of the tissue,
    which is outlined in green. ${cards.length < measured.length && `The worst ${cards.length} are pictured.`}</p>
    <div class="grid">${cards}</div>`
  );
}

function table(rows: readonly SlideRow[]): Markup {
  const lines = rows.map(
    (row) =>
      html`<tr><td>${row.slide_id}</td><td>${statusOf(row)}</td>${MEASURES.map(([, format]) => html`<td>${format(row)}</td>`)}</tr>`,
  );
  return html`<h2>All figures</h2><div class="panel scroll"><table class="figures">
    <tr><th>Slide</th><th>Status</th>${MEASURES.map(([label]) => html`<th>${label}</th>`)}</tr>${lines}</table></div>`;
}

export async function renderReport(study: Study, rows: readonly SlideRow[]): Promise<string> {
  const ranked = rows.toSorted(worstFirst);
  const totals = [...cohortTotals(rows), ["Verdicts", formatVerdicts(rows)]].map(
    ([label, value]) => html`<div><dt>${label}</dt><dd>${value}</dd></div>`,
  );
  return html`<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>Cohort report</title>
  <style>${REPORT_STYLE}</style>
</head>
<body>
  <h1>Cohort report</h1>
  <p class="quiet">Made by Histoloom ${VERSION}. For research, not for clinical use.</p>
  <dl class="panel totals">${totals}</dl>
  ${problems(ranked)}
  ${outliers(rows)}
  ${await cohortPlots(rows)}
  ${await slideCards(study, ranked)}
  ${table(ranked)}
</body>
</html>
`.text;
}
