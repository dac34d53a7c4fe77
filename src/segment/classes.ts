import { checkInteger } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import type { Point } from "../core/geometry.ts";
import type { Labels, Rgb } from "../core/raster.ts";
import { parseColour } from "../imaging/palettes.ts";
import { readClassValues } from "../patches/vicinity-files.ts";
import { SERIES_COLOURS } from "../stats/classifier-plots.ts";
import { displayNameOf } from "../storage/locations.ts";

export interface TissueClass {
  /** Its value in masks and in label images, from 0 to 255. */
  readonly id: number;
  readonly name: string;
  readonly colour: Rgb;
}

/** In place of a class: a pixel that nothing is learned from, and that is not scored. */
export const UNLABELLED = -1;

export const MAX_CLASS_ID = 255;

/** Names by value. A negative value marks unlabelled pixels. */
export type ClassNames = ReadonlyMap<number, string>;

/** How annotations become values. */
export interface Painting {
  readonly values: Readonly<Record<string, number>>;
  readonly background: number;
  /** Where GeoJSON's (0, 0) lies on a slide. `bounds` is where QuPath puts it. Default (0, 0). */
  readonly origin?: Point | "bounds";
}

/** From stored values to classes, as plain data. */
export interface Coding {
  readonly painting: Painting;
  readonly isBinary: boolean;
  readonly ignored: readonly number[];
  readonly ids: readonly number[];
}

function colourOfClass(index: number): Rgb {
  const [red, green, blue] = parseColour(SERIES_COLOURS[index % SERIES_COLOURS.length]);
  // Each further round of the palette is paler.
  const pale = (level: number): number =>
    Math.round(255 - (255 - level) * 0.55 ** Math.floor(index / SERIES_COLOURS.length));
  return [pale(red), pale(green), pale(blue)];
}

/** Sorted by id. */
export function describeClasses(ids: Iterable<number>, names?: ClassNames): TissueClass[] {
  return [...new Set(ids)]
    .sort((a, b) => a - b)
    .map((id, index) => ({
      id,
      name: names?.get(id) ?? (id === 0 ? "background" : `class ${id}`),
      colour: colourOfClass(index),
    }));
}

/** A background is neither outlined nor coloured. */
export function isBackground({ name }: TissueClass): boolean {
  return name.toLowerCase() === "background";
}

/** Reads JSON such as `{"none": -1, "stroma": 0, "tumour": 1}`. Only negative values may be shared. */
export async function readLabelMap(
  location: string,
): Promise<{ values: Painting["values"]; names: ClassNames }> {
  const values = await readClassValues(location);
  const names = new Map<number, string>();
  for (const [name, value] of Object.entries(values)) {
    checkInteger(`In ${displayNameOf(location)}, "${name}"`, value, -Infinity, MAX_CLASS_ID);
    if (value >= 0 && names.has(value)) {
      const message = `${displayNameOf(location)} gives ${value} to both "${names.get(value)}" and "${name}". Give each class its own number.`;
      throw new HistoloomError("invalid-argument", message);
    }
    names.set(value, name);
  }
  return { values, names };
}

/** Replaces each value with its class's position, or with `UNLABELLED`. */
export function encodeClasses(labels: Labels, { isBinary, ignored, ids }: Coding): Labels {
  const { data } = labels;
  for (let i = 0, value = Number.NaN, index = 0; i < data.length; i++) {
    if (data[i] !== value) {
      value = data[i];
      index = ignored.includes(value)
        ? UNLABELLED
        : ids.indexOf(isBinary ? Math.min(value, 1) : value);
    }
    data[i] = index;
  }
  return labels;
}

export function valuesIn(data: ArrayLike<number>): number[] {
  const values = new Set<number>();
  for (let i = 0; i < data.length; i++) if (i === 0 || data[i] !== data[i - 1]) values.add(data[i]);
  return [...values];
}

export function checkKnownValues(mask: string, values: Iterable<number>, names: ClassNames): void {
  const unknown = [...values].find((value) => value >= 0 && !names.has(value));
  if (unknown === undefined) return;
  const message = `The mask ${displayNameOf(mask)} holds the value ${unknown}, which the label map lacks. Add it there, or mend the mask.`;
  throw new HistoloomError("invalid-argument", message);
}
