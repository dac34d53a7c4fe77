// What one slide adds to its patient.

import { HistoloomError } from "../core/errors.ts";
import { readTableParts, type Table } from "../formats/table.ts";
import { exists } from "../storage/file.ts";
import { AVERAGED, columnOf, FEATURES } from "./layout.ts";
import type { MeasuredSlide } from "./measured-slides.ts";

/** Of the values in one column, without the missing ones. */
interface Tally {
  total: number;
  count: number;
  highest: number;
}

export interface SlideTotals {
  readonly count: number;
  readonly tiles: number;
  /** For each of `FEATURES`. */
  readonly features: readonly { readonly total: number; readonly count: number }[];
  /** Undefined if pigment was not looked for. */
  readonly pigmentArea: number | undefined;
}

export interface TotalsOptions {
  /** Whether to take all objects, or only those out of pigment. */
  readonly withPigment: boolean;
  /** Pixels of the result for each pixel of the slide's tables. */
  readonly scale: number;
  /** Sees the objects as they are read, some thousands at a time. */
  onObjects(part: Table): Promise<void>;
}

const IMAGE_NUMBER = "ImageNumber";

async function tally(
  path: string,
  columns: readonly string[],
  onPart?: (part: Table) => Promise<void>,
): Promise<Tally[]> {
  const tallies = columns.map((): Tally => ({ total: 0, count: 0, highest: 0 }));
  for await (const part of readTableParts(path, columns)) {
    for (const [i, sums] of tallies.entries()) {
      for (const row of part.rows) {
        const value = row.number(columns[i]);
        if (Number.isNaN(value)) continue;
        sums.total += value;
        sums.count++;
        sums.highest = Math.max(sums.highest, value);
      }
    }
    await onPart?.(part);
  }
  return tallies;
}

async function tallyIfPresent(
  path: string,
  columns: readonly string[],
): Promise<(Tally | undefined)[]> {
  return (await exists(path)) ? tally(path, columns) : [];
}

export async function totalsOf(
  { slide, files, record }: MeasuredSlide,
  { withPigment, scale, onObjects }: TotalsOptions,
): Promise<SlideTotals> {
  if (!withPigment && !(await exists(files.kept))) {
    const cause =
      record?.kept === null
        ? `Pigment was not looked for in ${slide}.`
        : `${files.kept} is missing.`;
    throw new HistoloomError("not-found", `${cause} Add --with-pigment to take all objects.`);
  }
  const columns = [IMAGE_NUMBER, ...FEATURES.map(columnOf)];
  const [images, ...features] = await tally(
    withPigment ? files.all : files.kept,
    columns,
    onObjects,
  );
  const [pigmentImages, pigmentArea] =
    record?.pigmentedRegions === null
      ? []
      : await tallyIfPresent(files.pigment, [IMAGE_NUMBER, columnOf("area")]);
  // An imported slide has at least as many tiles as the last one that any of its tables mentions.
  const [allImages] = record || withPigment ? [] : await tallyIfPresent(files.all, [IMAGE_NUMBER]);
  return {
    count: images.count,
    tiles:
      record?.tiles ??
      Math.max(images.highest, pigmentImages?.highest ?? 0, allImages?.highest ?? 0),
    features: features.map(({ total, count }, i) => ({
      total: total * scale ** AVERAGED[FEATURES[i]],
      count,
    })),
    pigmentArea: pigmentArea && pigmentArea.total * scale ** 2,
  };
}
