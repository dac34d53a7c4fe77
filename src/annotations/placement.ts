// Where annotations lie on their slide, and the signs that they lie elsewhere.

import { extentOf, type Point, type Rect, type Size } from "../core/geometry.ts";
import { type Annotation, polygonsOf } from "./model.ts";

/** Where GeoJSON's (0, 0) lies on a slide. `bounds` is where QuPath puts it. */
export type Origin = Point | "bounds";

/** As much of a slide as placing needs. */
export interface Canvas extends Size {
  readonly bounds: Rect;
}

/** Outlines are often drawn a little over the edge. */
const MAX_REACH = 1.1;

export function originOn({ bounds }: Canvas, origin: Origin | undefined): Point | undefined {
  return origin === "bounds" ? [bounds.x, bounds.y] : origin;
}

/** @param isOriginOpen Whether GeoJSON is read or written, and no origin was given for it. */
export function placementWarnings(
  file: string,
  annotations: readonly Annotation[],
  { width, height, bounds }: Canvas,
  isOriginOpen: boolean,
): string[] {
  const reach = extentOf(annotations.flatMap(polygonsOf).flatMap(([outline]) => outline));
  const warnings: string[] = [];
  if (Math.max((reach.x + reach.width) / width, (reach.y + reach.height) / height) > MAX_REACH)
    warnings.push(
      `${file} reaches well beyond the slide's ${width}×${height} pixels. Check that they belong together.`,
    );
  if (isOriginOpen && bounds.x + bounds.y > 0)
    warnings.push(
      `QuPath crops this slide to its bounds, from (${bounds.x}, ${bounds.y}). Unless it was opened with --no-crop, pass --origin bounds.`,
    );
  return warnings;
}
