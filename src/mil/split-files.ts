// Splits as MANTA's tables.

import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import { listSome } from "../core/words.ts";
import { readTable } from "../formats/table.ts";
import { withoutFormulaGuard } from "../formats/tsv.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { type Cohort, type CohortSlide, stratumOf } from "./cohort.ts";
import { formatIndexed } from "./tables.ts";

export const PARTS = ["train", "val", "test"] as const;

export type Part = (typeof PARTS)[number];

export type Split = Readonly<Record<Part, readonly CohortSlide[]>>;

export function formatSplit(split: Split): string {
  const longest = Math.max(...PARTS.map((part) => split[part].length));
  return formatIndexed(
    PARTS,
    range(longest).map((row) => [row, ...PARTS.map((part) => split[part][row]?.id)]),
  );
}

export async function writeSplitFiles(stem: string, cohort: Cohort, split: Split): Promise<void> {
  const flags = PARTS.flatMap((own) =>
    split[own].map(({ id }) => [id, ...PARTS.map((part) => (part === own ? "True" : "False"))]),
  );
  const strata = [...new Set(cohort.slides.map(({ labels }) => stratumOf(cohort, labels)))].sort();
  const counts = strata.map((name) => [
    name,
    ...PARTS.map(
      (part) => split[part].filter(({ labels }) => stratumOf(cohort, labels) === name).length,
    ),
  ]);
  await writeAtomically(`${stem}.csv`, formatSplit(split));
  await writeAtomically(`${stem}_bool.csv`, formatIndexed(PARTS, flags));
  await writeAtomically(`${stem}_descriptor.csv`, formatIndexed(PARTS, counts));
}

export async function readSplit(location: string, cohort: Cohort): Promise<Split> {
  const table = await readTable(location, PARTS);
  const slides = new Map(cohort.slides.map((slide) => [slide.id, slide]));
  const [train, val, test] = PARTS.map((part) => {
    const ids = [
      ...new Set(table.rows.map((row) => withoutFormulaGuard(row.text(part))).filter(Boolean)),
    ];
    // pandas turns a ragged column of numbers into floats.
    const found = ids.map((id) => slides.get(id) ?? slides.get(id.replace(/[.,]0$/, "")));
    const unknown = ids.filter((_, i) => !found[i]);
    if (unknown.length === 0) return found as CohortSlide[];
    throw new HistoloomError(
      "corrupt",
      `${table.name} names slides that ${cohort.name} lacks: ${listSome(unknown)}. Make the splits again.`,
    );
  });
  const split = { train, val, test };
  const partsOf = (patient: string): Part[] =>
    PARTS.filter((part) => split[part].some((slide) => slide.patient === patient));
  const parted = [...val, ...test].find(({ patient }) => partsOf(patient).length > 1);
  if (parted === undefined) return split;
  const message = `${table.name} has the patient ${parted.patient} in both ${partsOf(parted.patient).join(" and ")}, which would flatter the scores. Make the splits again with mil splits.`;
  throw new HistoloomError("corrupt", message);
}
