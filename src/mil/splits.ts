// Which slides train, validate and test. A patient's slides are never parted.

import { join } from "node:path";
import { checkInteger, checkPositive, checkShare } from "../core/checks.ts";
import { groupBy, range } from "../core/groups.ts";
import { Random } from "../core/random.ts";
import { assignFolds, type FoldMember, shuffledStrata } from "../stats/folds.ts";
import {
  type BagLevel,
  bagsOf,
  type Cohort,
  type CohortOptions,
  readCohort,
  stratumOf,
} from "./cohort.ts";
import { PARTS, type Part, type Split, writeSplitFiles } from "./split-files.ts";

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

function membersOf(cohort: Cohort, level: BagLevel): FoldMember[] {
  return bagsOf(cohort, level === "slide" ? level : "patient").map(({ patient, labels }) => ({
    group: patient,
    stratum: stratumOf(cohort, labels),
  }));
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
    .map(([stratum, own]) => ({ stratum, count: new Set(own.map(({ group }) => group)).size }))
    .filter(({ count }) => count < 10)
    .map(
      ({ stratum, count }) =>
        `${stratum} has ${count} patients, too few to reach ${count < 5 ? "validation or test" : "validation"}.`,
    );
  return { folders, warnings };
}
