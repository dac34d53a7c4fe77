// What the commands share that work on a study.

import { Option } from "commander";
import { formatArea, formatCount, formatShare } from "../study/figures.ts";
import type { SlideRow } from "../study/table.ts";

export function queueOption(description: string): Option {
  return new Option("--queue <redis://…>", description);
}

export function describeSlideRow(row: SlideRow): string {
  const nuclei = row.nuclei === null ? "" : `, ${formatCount(row.nuclei)} nuclei`;
  const figures = `${formatArea(row.tissue_mm2)}, blur ${formatShare(row.blur)}${nuclei}`;
  const line = `${row.status.padEnd(7)}${row.slide_id}: ${row.error ?? figures}`;
  const verdict = row.status === "done" && row.reasons && `Verdict: ${row.verdict}. ${row.reasons}`;
  return [line, verdict, row.warnings].filter(Boolean).join("\n       ");
}

export function nextSteps(study: string, report: string): [string, string][] {
  const view = /^s3:/i.test(study)
    ? `aws s3 sync ${study} study && histoloom serve study`
    : `histoloom serve ${study}`;
  return [
    ["Report", report],
    ["View", view],
  ];
}
