// How rows are ranked and worded, for the terminal, the report and the web app alike.

import { roundTo, sum } from "../core/numbers.ts";
import { ARTEFACTS, type SlideStatus } from "./results.ts";
import type { SlideRow } from "./table.ts";
import { formatArea, formatCount } from "./wording.ts";

export { formatArea, formatCount, formatShare } from "./wording.ts";

const STATUS_SEVERITY: Readonly<Record<SlideStatus, number>> = { failed: 20, empty: 10, done: 0 };

/** The sum of the artefacts' shares, with 10 more for an empty slide and 20 for a failed one. */
export function severityOf(row: SlideRow): number {
  const burden = sum(ARTEFACTS.map((artefact) => row[artefact] ?? 0));
  return roundTo(STATUS_SEVERITY[row.status] + burden, 6);
}

export function worstFirst(a: SlideRow, b: SlideRow): number {
  return severityOf(b) - severityOf(a);
}

/** Such as "6 pass, 1 review, 1 fail". */
export function formatVerdicts(rows: readonly SlideRow[]): string {
  return ["pass", "review", "fail"]
    .map((verdict) => `${rows.filter((row) => row.verdict === verdict).length} ${verdict}`)
    .join(", ");
}

/** The cohort at a glance, as labels and values. */
export function cohortTotals(rows: readonly SlideRow[]): [label: string, value: string][] {
  const withStatus = (status: SlideStatus): number =>
    rows.filter((row) => row.status === status).length;
  const total = (column: "tissue_mm2" | "patches" | "nuclei"): number | null =>
    rows.every((row) => row[column] === null) ? null : sum(rows.map((row) => row[column] ?? 0));
  return [
    ["Slides", formatCount(rows.length)],
    ["Done", formatCount(withStatus("done"))],
    ["Empty", formatCount(withStatus("empty"))],
    ["Failed", formatCount(withStatus("failed"))],
    ["Tissue", formatArea(total("tissue_mm2"))],
    ["Patches", formatCount(total("patches"))],
    ["Nuclei", formatCount(total("nuclei"))],
  ];
}
