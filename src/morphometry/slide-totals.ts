// What one slide adds to its patient.

import { HistoloomError } from "../core/errors.ts";
import { sum } from "../core/numbers.ts";
import { readTable, type Table } from "../formats/table.ts";
import { exists } from "../storage/file.ts";
import { AVERAGED, columnOf, FEATURES } from "./layout.ts";
import type { MeasuredSlide } from "./measured-slides.ts";

export interface SlideTotals {
  readonly count: number;
  readonly tiles: number;
  /** For each of `FEATURES`, over the objects that have a value. */
  readonly features: readonly { readonly total: number; readonly count: number }[];
  /** Undefined if pigment was not looked for. */
  readonly pigmentArea: number | undefined;
}

const IMAGE_NUMBER = "ImageNumber";

function valuesOf({ rows }: Table, column: string): number[] {
  return rows.map((row) => row.number(column)).filter(Number.isFinite);
}

function lastImageOf(table: Table | undefined): number {
  return (table ? valuesOf(table, IMAGE_NUMBER) : []).reduce((a, b) => Math.max(a, b), 0);
}

async function readIfPresent(path: string, required: string[]): Promise<Table | undefined> {
  return (await exists(path)) ? readTable(path, required) : undefined;
}

/** @param withPigment Whether to take all objects, or only those out of pigment. */
export async function readObjects(
  { slide, files, record }: MeasuredSlide,
  withPigment: boolean,
): Promise<Table> {
  if (!withPigment && !(await exists(files.kept))) {
    const cause =
      record?.kept === null
        ? `Pigment was not looked for in ${slide}.`
        : `${files.kept} is missing.`;
    throw new HistoloomError("not-found", `${cause} Add --with-pigment to take all objects.`);
  }
  return readTable(withPigment ? files.all : files.kept, [IMAGE_NUMBER, ...FEATURES.map(columnOf)]);
}

/** @param scale Pixels of the result for each pixel of the slide's tables. */
export async function totalsOf(
  { files, record }: MeasuredSlide,
  objects: Table,
  scale: number,
): Promise<SlideTotals> {
  const area = columnOf("area");
  const pigment =
    record?.pigmentedRegions === null
      ? undefined
      : await readIfPresent(files.pigment, [IMAGE_NUMBER, area]);
  // An imported slide has at least as many tiles as the last one that any of its tables mentions.
  const tiles =
    record?.tiles ??
    Math.max(
      ...[objects, pigment, await readIfPresent(files.all, [IMAGE_NUMBER])].map(lastImageOf),
    );
  return {
    count: objects.rows.length,
    tiles,
    features: FEATURES.map((feature) => {
      const values = valuesOf(objects, columnOf(feature));
      return { total: sum(values) * scale ** AVERAGED[feature], count: values.length };
    }),
    pigmentArea: pigment && sum(valuesOf(pigment, area)) * scale ** 2,
  };
}
