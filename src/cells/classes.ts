// The names of cell types. The last class of a head is always `other`, which is never reported.

import { HistoloomError } from "../core/errors.ts";
import type { Rgb } from "../core/raster.ts";
import { plainLabelOf } from "../formats/spelling.ts";

export const OTHER = "other";

/** The MONKEY challenge's classes, in the order of its heads, and the name of their union. */
export const CHALLENGE_CLASSES: readonly string[] = ["monocytes", "lymphocytes", OTHER];
export const INFLAMMATORY = "inflammatory-cells";

/** Microns per pixel of the challenge's slides. */
export const CHALLENGE_MPP = 0.24199951445730394;

const OTHER_COLOUR: Rgb = [0, 214, 214];
/** They stand out against pink and purple, and from `OTHER_COLOUR`. */
const COLOURS: readonly Rgb[] = [
  [255, 214, 0],
  [0, 200, 60],
  [255, 90, 0],
  [30, 90, 255],
  [255, 255, 255],
  [140, 80, 20],
  [0, 0, 0],
];

export function colourOf(name: string, classes: readonly string[]): Rgb {
  return name === OTHER || !classes.includes(name)
    ? OTHER_COLOUR
    : COLOURS[classes.indexOf(name) % COLOURS.length];
}

/** A class names a file, so it is lower case, with dashes for what a file's name cannot hold. */
export function classNameOf(label: string): string {
  return plainLabelOf(label).replace(/[^\p{L}\p{N}+_]+/gu, "-");
}

/** The challenge's order for its own types, and otherwise by name. */
export function classesAmong(labels: Iterable<string>): string[] {
  const named = [...new Set(labels)].filter((name) => name !== OTHER).sort();
  if (named.length === 0)
    throw new HistoloomError("invalid-argument", "The annotations hold no dots of any cell type.");
  return named.every((name) => CHALLENGE_CLASSES.includes(name))
    ? [...CHALLENGE_CLASSES]
    : [...named, OTHER];
}

/** The classes that each output file gathers, by its name. */
export function outputsOf(classes: readonly string[]): Map<string, number[]> {
  const outputs = new Map(classes.slice(0, -1).map((name, label) => [name, [label]]));
  return classes.join() === CHALLENGE_CLASSES.join() ? outputs.set(INFLAMMATORY, [0, 1]) : outputs;
}
