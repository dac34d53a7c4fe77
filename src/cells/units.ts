// Files of points seldom say their unit, so the stated one is checked against what cells can be like.

import { HistoloomError } from "../core/errors.ts";
import { extentOf, type Point, type Size } from "../core/geometry.ts";
import { indexPoints } from "./neighbours.ts";

export const UNITS = ["px", "um", "mm"] as const;

export type Unit = (typeof UNITS)[number];

const UNIT_NAMES = { px: "pixels", um: "microns", mm: "millimetres" };
/** A glass slide is 75 mm long. */
const LARGEST_SLIDE_UM = 150_000;
/** Two cells' centres are never this near, unless one was marked twice. */
const CROWDED_UM = 1;

export function micronsPer(unit: Unit, mpp: number): number {
  return { px: mpp, um: 1, mm: 1000 }[unit];
}

function wrongUnit(name: string, unit: Unit, finding: string, likely: string): HistoloomError {
  const message = `${name} was read in ${UNIT_NAMES[unit]}, and then ${finding}. It seems to be in ${likely}; --unit says so.`;
  return new HistoloomError("invalid-argument", message);
}

/**
 * @param points In microns, as read in `unit`.
 * @param bounds Of their slide, in microns, if it is at hand.
 */
export function checkUnit(name: string, points: readonly Point[], unit: Unit, bounds?: Size): void {
  const { width, height } = bounds ?? { width: LARGEST_SLIDE_UM, height: LARGEST_SLIDE_UM };
  const outside = points.filter(([x, y]) => x > width || y > height).length;
  if (outside > points.length / 10) {
    const finding = `${outside} of its ${points.length} points lie beyond ${bounds ? "the" : "any"} slide`;
    throw wrongUnit(
      name,
      unit,
      finding,
      unit === "px" ? "another slide's pixels, or the mpp is wrong" : "pixels",
    );
  }
  const distinct = [...new Map(points.map((point) => [point.join(), point])).values()];
  const near = indexPoints(distinct);
  const sample = distinct.slice(0, 200);
  const crowded = sample.filter((point) => near(point, CROWDED_UM).length > 1).length;
  if (unit !== "mm" && sample.length >= 3 && crowded > 0.6 * sample.length) {
    const span = extentOf(distinct).width.toPrecision(2);
    throw wrongUnit(name, unit, `its points crowd within ${span} µm`, "millimetres");
  }
}
