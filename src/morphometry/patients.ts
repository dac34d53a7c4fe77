// From slides' tables to one row for each patient.

import { rm } from "node:fs/promises";
import { join } from "node:path";
import { checkChoice, checkInteger, checkPositive } from "../core/checks.ts";
import { sum } from "../core/numbers.ts";
import type { Table } from "../formats/table.ts";
import type { TableRow } from "../formats/table-rows.ts";
import { type Cell, formatTsv } from "../formats/tsv.ts";
import { beginFile, writeAtomically } from "../storage/atomic.ts";
import { FEATURES, NAMES, PATIENT_ID, PIGMENT, PIXEL_SIZE, titleOf } from "./layout.ts";
import { commonMpp, findMeasuredSlides, type MeasuredSlide } from "./measured-slides.ts";
import { headerOf } from "./object-tables.ts";
import type { ObjectKind } from "./options.ts";
import { type SlideTotals, totalsOf } from "./slide-totals.ts";

export interface PatientOptions {
  /** Default `nuclei`. */
  readonly objects?: ObjectKind;
  /** How many characters of a slide's name are its patient's id. Default 12, as in TCGA. */
  readonly idLength?: number;
  /** Take all objects, and not only those out of pigment. */
  readonly withPigment?: boolean;
  /** Microns per pixel, for imported tables. */
  readonly mpp?: number;
  /** Convert lengths and areas to pixels of this many microns. 1 gives microns. */
  readonly toMpp?: number;
  readonly signal?: AbortSignal;
  onProgress?(share: number): void;
}

export interface PatientResult {
  readonly slides: number;
  /** A row of the table for each patient, by column. */
  readonly patients: readonly Readonly<Record<string, string | number>>[];
  /** The size of the tables' pixel. Null if no slide states one. */
  readonly mpp: number | null;
  readonly files: readonly string[];
  readonly warnings: readonly string[];
}

type PatientRow = Record<string, Cell>;

function summarise(slides: readonly SlideTotals[], objects: ObjectKind): PatientRow {
  const { adjective } = NAMES[objects];
  const total = (read: (slide: SlideTotals) => number): number => sum(slides.map(read));
  const [meanArea, ...otherMeans] = FEATURES.map((feature, i) => [
    `mean_${adjective}_${titleOf(feature)}`,
    total(({ features }) => features[i].total) / total(({ features }) => features[i].count),
  ]);
  const area = total(({ features }) => features[FEATURES.indexOf("area")].total);
  const count = total((slide) => slide.count);
  const tiles = total((slide) => slide.tiles);
  return Object.fromEntries([
    meanArea,
    [`sum_${adjective}_Area`, area],
    ...otherMeans,
    ["n", count],
    [`norm_number_of_${objects}_per_tile`, count / tiles],
    ["total_tiles_per_patient", tiles],
    [`sum_${adjective}_Area_norm`, area / tiles],
  ]);
}

/** The mean over slides of the pigmented area per tile. A slide without pigment counts as 0. */
function summarisePigment(slides: readonly SlideTotals[]): PatientRow {
  const perTile = slides.flatMap(({ pigmentArea, tiles }) =>
    pigmentArea === undefined || tiles === 0 ? [] : pigmentArea / tiles,
  );
  return { [PIGMENT.column]: sum(perTile) / perTile.length };
}

function warningsAbout(slides: readonly MeasuredSlide[]): string[] {
  const records = slides.flatMap(({ record }) => record ?? []);
  const methods = [...new Set(records.map(({ method }) => method))];
  const areas = records.filter(({ tiles }) => tiles > 0).map(({ tileAreaUm2 }) => tileAreaUm2);
  const imported = slides.length - records.length;
  return [
    imported > 0 &&
      `Imported slides, whose tiles are counted up to the last that has an object: ${imported}.`,
    methods.length > 1 && `The slides were measured by different methods: ${methods.join(", ")}.`,
    Math.max(...areas) > 1.1 * Math.min(...areas) &&
      "The slides' tiles differ in area, so figures per tile are not comparable.",
  ].filter((warning) => warning !== false);
}

/** The rows in the usual order of columns, with numbers as numbers whatever their spelling was. */
function formatAccepted(
  { rows }: Table,
  header: readonly string[],
  suffix: readonly Cell[],
): string {
  const isText = header.map((column) => column.startsWith("Metadata_"));
  const cellsOf = (row: TableRow): Cell[] =>
    header.map((column, i) => (isText[i] ? row.text(column) : row.number(column)));
  return formatTsv(rows.map((row) => [...cellsOf(row), ...suffix]));
}

/**
 * Pools each patient's slides, and writes the per-patient tables to `output`.
 *
 * @param inputs Folders that hold the tables of `measureNuclei` or of CellProfiler, at any depth.
 * @throws {HistoloomError} If the slides' pixel sizes differ and `toMpp` is not given.
 */
export async function aggregatePatients(
  inputs: readonly string[],
  output: string,
  options: PatientOptions = {},
): Promise<PatientResult> {
  const { objects = "nuclei", idLength = 12, withPigment = false } = options;
  checkChoice("objects", objects, Object.keys(NAMES));
  checkInteger("idLength", idLength, 1);
  if (options.mpp !== undefined) checkPositive("mpp", options.mpp);
  if (options.toMpp !== undefined) checkPositive("toMpp", options.toMpp);
  const slides = await findMeasuredSlides(inputs, objects, options.mpp);
  const mpp = commonMpp(slides, options.toMpp);

  const byPatient = new Map<string, SlideTotals[]>();
  const header = headerOf(withPigment ? "all" : "kept");
  const files = [join(output, `all_accepted_${objects}.txt`)];
  const accepted = await beginFile(files[0]);
  try {
    await accepted.append(formatTsv([[...header, PATIENT_ID, "Slide.ID", PIXEL_SIZE]]));
    for (const [index, slide] of slides.entries()) {
      options.signal?.throwIfAborted();
      const patient = slide.slide.slice(0, idLength);
      const suffix = [patient, slide.slide, slide.mpp ?? Number.NaN];
      const totals = await totalsOf(slide, {
        withPigment,
        scale: slide.mpp && mpp ? slide.mpp / mpp : 1,
        onObjects: (part) => accepted.append(formatAccepted(part, header, suffix)),
      });
      byPatient.set(patient, [...(byPatient.get(patient) ?? []), totals]);
      options.onProgress?.((index + 1) / slides.length);
    }
    await accepted.commit();
  } finally {
    await accepted.discard();
  }

  async function writeTable(
    name: string,
    describe: (slides: SlideTotals[]) => PatientRow,
  ): Promise<PatientRow[]> {
    const rows = Array.from(byPatient, ([id, totals]) => ({
      [PATIENT_ID]: id,
      ...describe(totals),
      [PIXEL_SIZE]: mpp ?? Number.NaN,
    }));
    files.push(join(output, name));
    await writeAtomically(
      join(output, name),
      formatTsv([Object.keys(rows[0]), ...rows.map(Object.values)]),
    );
    return rows;
  }

  const patients = await writeTable(NAMES[objects].patients, (totals) =>
    summarise(totals, objects),
  );
  const hasPigment = [...byPatient.values()]
    .flat()
    .some(({ pigmentArea }) => pigmentArea !== undefined);
  if (hasPigment) await writeTable(PIGMENT.patients, summarisePigment);
  // One left by an earlier run would be compared as if it were this cohort's.
  else await rm(join(output, PIGMENT.patients), { force: true });
  return {
    slides: slides.length,
    patients,
    mpp: mpp ?? null,
    files,
    warnings: warningsAbout(slides),
  };
}
