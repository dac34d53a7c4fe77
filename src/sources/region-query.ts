// Regions as large_image's clients state them: any two of the edges and the size, in any unit.

import { HistoloomError } from "../core/errors.ts";
import {
  boundsOf,
  fitWithin,
  fromEdges,
  intersect,
  type Rect,
  reducedSize,
  type Size,
} from "../core/geometry.ts";
import { SCALE_TOLERANCE } from "./levels.ts";
import { metadataOf } from "./metadata.ts";
import type { Slide } from "./slide.ts";

const MICRONS_PER_UNIT = { nm: 1e-3, um: 1, mm: 1e3, m: 1e6, km: 1e9 } as const;

export const UNITS = [
  "base_pixels",
  "pixels",
  "mag_pixels",
  "fraction",
  "nm",
  "um",
  "mm",
  "m",
  "km",
] as const;

export type Unit = (typeof UNITS)[number];

export interface RegionQuery {
  /** Negative edges count from the far side. */
  readonly left?: number;
  readonly top?: number;
  readonly right?: number;
  readonly bottom?: number;
  readonly regionWidth?: number;
  readonly regionHeight?: number;
  /** Pictures of a georeferenced image also take `projection`, `wgs84` or any coordinate system. */
  readonly units?: Unit | (string & {});
  /** For the two sizes, if they differ from `units`. */
  readonly unitsWH?: Unit;
  /** Limits of the output. They take precedence over a scale. */
  readonly width?: number;
  readonly height?: number;
  readonly magnification?: number;
  readonly mm_x?: number;
  readonly mm_y?: number;
  /** Refuse a scale that is no stored level's. */
  readonly exact?: boolean;
}

function downsampleOf(slide: Slide, { magnification, mm_x, mm_y = mm_x }: RegionQuery): number {
  if (magnification !== undefined) {
    const native = metadataOf(slide).magnification;
    if (native !== null) return native / magnification;
    throw new HistoloomError(
      "mpp-unknown",
      `${slide.name} records no magnification. Ask for a width instead.`,
    );
  }
  return mm_y === undefined ? 1 : (500 * ((mm_x ?? mm_y) + mm_y)) / slide.requireMpp();
}

function pixelsPer(unit: string, axis: "x" | "y", slide: Slide, query: RegionQuery): number {
  if (unit === "base_pixels" || unit === "pixels") return 1;
  if (unit === "mag_pixels") return downsampleOf(slide, query);
  if (unit === "fraction") return axis === "x" ? slide.width : slide.height;
  if (!Object.hasOwn(MICRONS_PER_UNIT, unit))
    throw new HistoloomError(
      "invalid-argument",
      `"${unit}" is no unit. Give one of ${UNITS.join(", ")}.`,
    );
  return (
    MICRONS_PER_UNIT[unit as keyof typeof MICRONS_PER_UNIT] /
    (slide.pixelSize?.[axis] ?? slide.requireMpp())
  );
}

/** The query's rectangle in level-0 pixels, rounded and clipped to the slide. */
export function rectOfQuery(slide: Slide, query: RegionQuery): Rect {
  const { units = "base_pixels", unitsWH = units } = query;
  const span = (
    axis: "x" | "y",
    size: number,
    from?: number,
    to?: number,
    length?: number,
  ): number[] => {
    const [start, end] = [from, to].map((edge) =>
      edge === undefined
        ? undefined
        : edge * pixelsPer(units, axis, slide, query) + (edge < 0 ? size : 0),
    );
    const pixels =
      length === undefined ? undefined : length * pixelsPer(unitsWH, axis, slide, query);
    const first = start ?? (end !== undefined && pixels !== undefined ? end - pixels : 0);
    return [first, end ?? (pixels === undefined ? size : first + pixels)].map(Math.round);
  };
  const [left, right] = span("x", slide.width, query.left, query.right, query.regionWidth);
  const [top, bottom] = span("y", slide.height, query.top, query.bottom, query.regionHeight);
  return intersect(fromEdges(left, top, right, bottom), boundsOf(slide));
}

export function outputSizeOfQuery(slide: Slide, rect: Rect, query: RegionQuery): Size {
  const { width, height } = query;
  if (width !== undefined || height !== undefined) return fitWithin(rect, { width, height });
  const downsample = downsampleOf(slide, query);
  if (
    query.exact &&
    !slide.levels.some((level) => Math.abs(level.downsample / downsample - 1) <= SCALE_TOLERANCE)
  )
    throw new HistoloomError(
      "invalid-argument",
      `${slide.name} stores no level at that scale. Leave out exact.`,
    );
  return reducedSize(rect, downsample);
}
