// Lengths and areas in the unit that suits them, from a cell to a continent.

import { distanceBetween, type Point } from "../../src/core/geometry.ts";
import { sum } from "../../src/core/numbers.ts";
import type { SlideMetadata } from "../../src/sources/metadata.ts";

/** Millimetres per pixel, or null if they are unknown. */
export type Scale = Pick<SlideMetadata, "mm_x" | "mm_y">;

const MICRONS_IN = { km: 1e9, m: 1e6, mm: 1e3, µm: 1 };

function digitsOf(value: number): string {
  return value.toLocaleString("en", { maximumSignificantDigits: 4 });
}

/** @param power 2 for square microns. */
export function formatMicrons(microns: number, power: 1 | 2 = 1): string {
  // Better 0.2 mm² than 200,000 µm².
  const least = power === 1 ? 1 : 0.1;
  const [unit, size] = Object.entries(MICRONS_IN).find(
    ([, own]) => microns >= least * own ** power,
  ) ?? ["µm", 1];
  return `${digitsOf(microns / size ** power)} ${unit}${power === 2 ? "²" : ""}`;
}

/** @param lines In level-0 pixels, which need not be square. */
export function formatLength(lines: readonly (readonly Point[])[], { mm_x, mm_y }: Scale): string {
  const stretch = ([x, y]: Point): Point => [x * (mm_x ?? 1), y * (mm_y ?? 1)];
  const length = sum(
    lines.flatMap((line) =>
      line.slice(1).map((to, i) => distanceBetween(stretch(line[i]), stretch(to))),
    ),
  );
  return mm_x === null ? `${digitsOf(length)} px` : formatMicrons(1000 * length);
}

export function formatPixelArea(pixels: number, { mm_x, mm_y }: Scale): string {
  return mm_x === null || mm_y === null
    ? `${digitsOf(pixels)} px²`
    : formatMicrons(1e6 * pixels * mm_x * mm_y, 2);
}
