// Which slides train, validate and test. A patient's slides are never parted.

import { join } from "node:path";
import { stringify } from "csv-stringify/sync";
import { checkInteger, checkPositive, checkShare } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { groupBy, range } from "../core/groups.ts";
import { Random } from "../core/random.ts";
import { listSome } from "../core/words.ts";
import { readTable } from "../formats/table.ts";
import { withoutFormulaGuard } from "../formats/tsv.ts";
import { assignFolds, type FoldMember, shuffledStrata } from "../stats/folds.ts";
import { writeAtomically } from "../storage/atomic.ts";
import {
  type BagLevel,
  bagsOf,
  type Cohort,
  type CohortOptions,
  type CohortSlide,
  readCohort,
  stratumOf,
} from "./cohort.ts";

export const PARTS = ["train", "val", "test"] as const;

export type Part = (typeof PARTS)[number];

export type Split = Readonly<Record<Part, readonly CohortSlide[]>>;

export interface SplitOptions extends CohortOptions {
  /** The number of independent draws. Default 10. */
  readonly k?: number;
  /** Default 1. */
  readonly seed?: number;
  /** The share of the training patients to keep. Default: each of 0.25, 0.5, 0.75 and 1. */
  readonly labelFrac?: number;
  /** Give all draws one test set. */
  readonly holdOutTest?: boolean;
  /** Names the folders. Default: the task. */
  readonly splitCode?: string;
  /** False lets a patient's slides differ in their labels. */
  readonly patientLevel?: boolean;
  /** Default `splits`. */
  readonly output?: string;
}

const INNER_FOLDS = 6;

export function splitFolderName(
  { splitCode, task = "task" }: Pick<SplitOptions, "splitCode" | "task">,
  fraction: number,
): string {
  return `${splitCode ?? task.replace("kidney_mtl", "kidney-mtl")}_${Math.round(100 * fraction)}`;
}

function membersOf(cohort: Cohort, level: BagLevel, slides?: readonly CohortSlide[]): FoldMember[] {
  return bagsOf(cohort, level === "slide" ? level : "patient", slides).map(
    ({ patient, labels }) => ({ group: patient, stratum: stratumOf(cohort, labels) }),
  );
}

function splitBy({ slides }: Cohort, partOf: (patient: string) => Part | undefined): Split {
  const [train, val, test] = PARTS.map((part) =>
    slides.filter(({ patient }) => partOf(patient) === part),
  );
  return { train, val, test };
}

/** Of each stratum, a fifth test and a tenth validate, rounded down. */
function drawSplit(
  cohort: Cohort,
  members: readonly FoldMember[],
  draw: number,
  fraction: number,
  { seed = 1, holdOutTest }: SplitOptions,
): Split {
  const parts = new Map<string, Part>();
  const random = Random.stream(seed, "validation", draw);
  for (const patients of shuffledStrata(
    members,
    Random.stream(seed, "test", holdOutTest ? 0 : draw),
  )) {
    const [tested, validated] = [5, 10].map((divisor) => Math.floor(patients.length / divisor));
    const rest = Array.from(
      random.permutation(patients.length - tested),
      (i) => patients[tested + i],
    );
    const trained = Math.ceil(fraction * (rest.length - validated) - 1e-9);
    for (const patient of patients.slice(0, tested)) parts.set(patient, "test");
    for (const [i, patient] of rest.slice(0, validated + trained).entries())
      parts.set(patient, i < validated ? "val" : "train");
  }
  return splitBy(cohort, (patient) => parts.get(patient));
}

/** Each patient is tested once. */
export function partition(
  cohort: Cohort,
  level: BagLevel,
  { k, seed, validates }: { k: number; seed: number; validates: boolean },
): Split[] {
  const foldsOf = (members: readonly FoldMember[], count: number): Map<string, number> =>
    new Map(assignFolds(members, count, seed).map((fold, i) => [members[i].group, fold]));
  const members = membersOf(cohort, level);
  const outer = foldsOf(members, k);
  return range(k).map((held) => {
    const inner = validates
      ? foldsOf(
          members.filter(({ group }) => outer.get(group) !== held),
          INNER_FOLDS,
        )
      : undefined;
    const otherwise = (patient: string): Part => (inner?.get(patient) === 0 ? "val" : "train");
    return splitBy(cohort, (patient) =>
      outer.get(patient) === held ? "test" : otherwise(patient),
    );
  });
}

/** As pandas writes a table with its index. */
export function formatIndexed(
  columns: readonly string[],
  rows: readonly (readonly unknown[])[],
): string {
  const cast = { number: (value: number): string => (Number.isFinite(value) ? String(value) : "") };
  return stringify([["", ...columns], ...rows], { escape_formulas: true, cast });
}

export function formatSplit(split: Split): string {
  const longest = Math.max(...PARTS.map((part) => split[part].length));
  return formatIndexed(
    PARTS,
    range(longest).map((row) => [row, ...PARTS.map((part) => split[part][row]?.id)]),
  );
}

async function writeSplitFiles(stem: string, cohort: Cohort, split: Split): Promise<void> {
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

/** Writes MANTA's three files for each draw and each fraction. */
export async function writeMilSplits(
  options: SplitOptions,
): Promise<{ folders: string[]; warnings: string[] }> {
  const { k = 10, labelFrac, output = "splits", patientLevel = true } = options;
  checkInteger("k", k, 1);
  for (const check of [checkPositive, checkShare]) check("labelFrac", labelFrac ?? 1);
  const cohort = await readCohort(options);
  const members = membersOf(cohort, patientLevel ? "patient" : "slide");
  const folders: string[] = [];
  for (const fraction of labelFrac === undefined ? [0.25, 0.5, 0.75, 1] : [labelFrac]) {
    const folder = join(output, splitFolderName(options, fraction));
    for (const draw of range(k))
      await writeSplitFiles(
        join(folder, `splits_${draw}`),
        cohort,
        drawSplit(cohort, members, draw, fraction, options),
      );
    folders.push(folder);
  }
  const warnings = [...groupBy(members, ({ stratum }) => stratum)]
    .filter(([, { length }]) => length < 10)
    .map(
      ([stratum, { length }]) =>
        `${stratum} has ${length} patients, too few to reach ${length < 5 ? "validation or test" : "validation"}.`,
    );
  return { folders, warnings };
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
