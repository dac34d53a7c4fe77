// Two groups of patients, feature by feature: box plots and rank-sum tests.

import { join } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { readTable, type Table } from "../formats/table.ts";
import { formatTsv } from "../formats/tsv.ts";
import { benjaminiHochberg } from "../stats/false-discovery.ts";
import { type GroupedValue, plotBoxes } from "../stats/plots.ts";
import { boxOf } from "../stats/quartiles.ts";
import { rankSumTest } from "../stats/rank-sum.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { exists } from "../storage/file.ts";
import { isFolder } from "../storage/listing.ts";
import { type Cohort, joinGroups } from "./cohort.ts";
import { type GroupOptions, readGroups } from "./groups.ts";
import { NAMES, PATIENT_ID, PIGMENT } from "./layout.ts";
import type { ObjectKind } from "./options.ts";

export interface CompareOptions extends GroupOptions {
  /** For the jitter of the points. Default 1. */
  readonly seed?: number;
}

export interface FeatureTest {
  readonly objects: ObjectKind | "pigment";
  readonly feature: string;
  /** For each group, of the patients that have a value. */
  readonly counts: readonly number[];
  readonly medians: readonly number[];
  readonly p: number;
  /** By Benjamini and Hochberg, over the features of the same objects. */
  readonly adjustedP: number;
}

export interface Comparison {
  readonly labels: readonly string[];
  readonly tests: readonly FeatureTest[];
  /** They name every patient who was left out, and say why. */
  readonly warnings: readonly string[];
}

type Subject = FeatureTest["objects"];

const COLOURS = ["darkgrey", "orange"];
/** Feature names become file names, so these patterns admit only letters, digits and separators. */
const FEATURE_COLUMNS: Readonly<Record<Subject, RegExp>> = {
  nuclei: /^((mean|sum)[_ .-]nuclear|norm[_ .-]number[_ .-]of[_ .-]nuclei)[\w .-]+$/i,
  cells: /^((mean|sum)[_ .-]cell|norm[_ .-]number[_ .-]of[_ .-]cells)[\w .-]+$/i,
  pigment: /^mean[_ .-]pigmented[_ .-]area[_ .-]per[_ .-]patient$/i,
};

async function findTables(inputs: readonly string[]): Promise<string[]> {
  const tables: string[] = [];
  for (const input of inputs) {
    if (!(await isFolder(input))) tables.push(input);
    else {
      for (const { patients } of [NAMES.nuclei, NAMES.cells, PIGMENT]) {
        if (await exists(join(input, patients))) tables.push(join(input, patients));
      }
    }
  }
  if (tables.length > 0) return tables;
  const message = `No per-patient table was found in ${inputs.join(", ")}. Make them with histoloom nuclei patients.`;
  throw new HistoloomError("invalid-argument", message);
}

function featuresIn({ name, columns }: Table): { objects: Subject; features: string[] }[] {
  const found = (Object.keys(FEATURE_COLUMNS) as Subject[])
    .map((objects) => ({
      objects,
      features: columns.filter((column) => FEATURE_COLUMNS[objects].test(column)),
    }))
    .filter(({ features }) => features.length > 0);
  if (found.length > 0) return found;
  const message = `${name} has no feature, such as mean_Nuclear_Area. Name a table of histoloom nuclei patients.`;
  throw new HistoloomError("corrupt", message);
}

function valuesOf({ patients }: Cohort, feature: string): GroupedValue[] {
  return patients
    .map(({ row, group, panel }) => ({ group, panel, value: row.number(feature) }))
    .filter(({ value }) => Number.isFinite(value));
}

function testFeatures(
  cohort: Cohort,
  labels: readonly string[],
  objects: Subject,
  features: readonly string[],
): FeatureTest[] {
  const tests = features.map((feature) => {
    const values = valuesOf(cohort, feature);
    const samples = labels.map((label) =>
      values.filter(({ group }) => group === label).map(({ value }) => value),
    );
    const counts = samples.map(({ length }) => length);
    const medians = samples.map((sample) => boxOf(sample).median);
    return { objects, feature, counts, medians, p: rankSumTest(samples[0], samples[1]).p };
  });
  const adjusted = benjaminiHochberg(tests.map(({ p }) => p));
  return tests.map((test, i) => ({ ...test, adjustedP: adjusted[i] }));
}

async function savePlot(
  output: string,
  cohort: Cohort,
  test: FeatureTest,
  groups: readonly string[],
  seed: number,
): Promise<void> {
  const { objects, feature, p, adjustedP } = test;
  const isPigment = objects === "pigment";
  const values = valuesOf(cohort, feature).map((point) =>
    isPigment ? { ...point, value: Math.log1p(point.value) } : point,
  );
  const unit =
    cohort.mpp === undefined ? "" : `; ${Number(cohort.mpp.toPrecision(4))} µm per pixel`;
  const title = `All patients: p = ${p.toPrecision(2)}, adjusted ${adjustedP.toPrecision(2)}${unit}`;
  const yLabel = isPigment ? "ln(1 + pigmented area per tile)" : feature;
  const plot = await plotBoxes(values, { title, yLabel, groups, colours: COLOURS, seed });
  const name = isPigment
    ? "boxplots_pigment"
    : `boxplots${objects}_${feature.replaceAll(" ", "_")}`;
  await writeAtomically(join(output, `${name}.svg`), plot.text);
}

/** Upstream's layout, with the uncorrected values. */
function formatPValues(objects: Subject, tests: readonly FeatureTest[]): string {
  if (objects === "pigment") return formatTsv([["x"], [tests[0].p]]);
  return formatTsv([
    ["comparison", ...tests.map(({ feature }) => feature)],
    ["all_data", ...tests.map(({ p }) => p)],
  ]);
}

function formatTests(labels: readonly string[], tests: readonly FeatureTest[]): string {
  const perGroup = ["n", "median"].flatMap((figure) => labels.map((label) => `${figure}_${label}`));
  return formatTsv([
    ["objects", "feature", ...perGroup, "p", "p_adjusted"],
    ...tests.map((test) => [
      test.objects,
      test.feature,
      ...test.counts,
      ...test.medians,
      test.p,
      test.adjustedP,
    ]),
  ]);
}

/**
 * Tests each feature between two groups of patients, and writes p-values and box plots to `output`.
 *
 * @param inputs Per-patient tables, or folders that hold them.
 * @param groupsTable Has the columns `Patient.ID`, `mutation` and, if wanted, `location`.
 */
export async function compareGroups(
  inputs: readonly string[],
  groupsTable: string,
  output: string,
  options: CompareOptions = {},
): Promise<Comparison> {
  const groups = await readGroups(groupsTable, options);
  const { labels } = groups;
  const families = new Map<Subject, { cohort: Cohort; tests: FeatureTest[] }>();
  for (const location of await findTables(inputs)) {
    const table = await readTable(location, [PATIENT_ID]);
    const cohort = joinGroups(table, groups);
    for (const { objects, features } of featuresIn(table)) {
      if (families.has(objects)) {
        throw new HistoloomError(
          "invalid-argument",
          `${table.name} is a second table of ${objects}. Compare one at a time.`,
        );
      }
      families.set(objects, { cohort, tests: testFeatures(cohort, labels, objects, features) });
    }
  }
  for (const [objects, { cohort, tests }] of families) {
    await writeAtomically(join(output, `p_values_${objects}.txt`), formatPValues(objects, tests));
    for (const test of tests) await savePlot(output, cohort, test, labels, options.seed ?? 1);
  }
  const tests = [...families.values()].flatMap((family) => family.tests);
  await writeAtomically(join(output, "tests.txt"), formatTests(labels, tests));
  const warnings = new Set([...families.values()].flatMap(({ cohort }) => cohort.warnings));
  return { labels, tests, warnings: [...warnings] };
}
