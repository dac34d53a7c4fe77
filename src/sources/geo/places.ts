// Between a georeferenced image's pixels and places on the Earth.

import { HistoloomError } from "../../core/errors.ts";
import { extentOf, type Point } from "../../core/geometry.ts";
import { range } from "../../core/groups.ts";
import { clamp, sum } from "../../core/numbers.ts";
import { applyAffine, type Georeference, invertAffine, WGS84 } from "../../formats/georeference.ts";
import type { RegionQuery } from "../region-query.ts";
import type { Slide } from "../slide.ts";
import { type Conversion, conversionOf, isGeographic, normaliseCrs } from "./crs.ts";

type Corner = Readonly<Record<"x" | "y", number>>;

/** The names are large_image's: the corners, lower left first, and the extremes along the edges. */
export interface GeoBounds
  extends Readonly<Record<"ll" | "ul" | "lr" | "ur", Corner>>,
    Readonly<Record<"xmin" | "xmax" | "ymin" | "ymax", number>> {
  readonly srs: string;
}

const EDGE_POINTS = 32;
/** The poles have no place in many projections. */
const NEAR_POLE = 89.999_999;

export function requireGeo(slide: Slide): Georeference & { readonly crs: string } {
  const { geo } = slide.sourceInfo;
  if (geo?.crs) return { ...geo, crs: geo.crs };
  throw new HistoloomError(
    "invalid-argument",
    `${slide.name} has no known coordinate system. Ask for its pixels instead.`,
  );
}

/** From level-0 pixels to `crs`, which defaults to the image's own. */
export async function fromPixels(slide: Slide, crs?: string): Promise<Conversion> {
  const geo = requireGeo(slide);
  const convert = await conversionOf(geo.crs, crs ?? geo.crs);
  return (pixel) => convert(applyAffine(geo.transform, pixel));
}

export async function toPixels(slide: Slide, crs?: string): Promise<Conversion> {
  const geo = requireGeo(slide);
  const [convert, inverse] = [
    await conversionOf(crs ?? geo.crs, geo.crs),
    invertAffine(geo.transform),
  ];
  return (place) => applyAffine(inverse, convert(place));
}

/** Clockwise from the top left. */
function outlineOf({ bounds: { x, y, width, height } }: Slide): Point[] {
  const corners: Point[] = [
    [x, y],
    [x + width, y],
    [x + width, y + height],
    [x, y + height],
  ];
  return corners.flatMap((from, i) => {
    const to = corners[(i + 1) % 4];
    return range(EDGE_POINTS).map(
      (step): Point => [
        from[0] + ((to[0] - from[0]) * step) / EDGE_POINTS,
        from[1] + ((to[1] - from[1]) * step) / EDGE_POINTS,
      ],
    );
  });
}

export async function boundsIn(
  slide: Slide,
  crs: string = requireGeo(slide).crs,
): Promise<GeoBounds> {
  const srs = normaliseCrs(crs);
  const [limit, isOwn] = [
    isGeographic(srs) ? 90 : NEAR_POLE,
    srs === normaliseCrs(requireGeo(slide).crs) && !isGeographic(srs),
  ];
  const degrees = outlineOf(slide)
    .map(await fromPixels(slide, WGS84))
    .map(([x, y]): Point => [clamp(x, -180, 180), clamp(y, -limit, limit)]);
  const crossesAntimeridian = degrees.some(
    ([x], i) => Math.abs(x - degrees[(i + 1) % degrees.length][0]) > 180,
  );
  const widened = crossesAntimeridian
    ? degrees.flatMap(([, y]): Point[] => [
        [-180, y],
        [180, y],
      ])
    : [];
  const places = isOwn
    ? outlineOf(slide).map(await fromPixels(slide))
    : [...degrees, ...widened].map(await conversionOf(WGS84, srs));
  const [ul, ur, lr, ll] = range(4).map((i) => ({
    x: places[i * EDGE_POINTS][0],
    y: places[i * EDGE_POINTS][1],
  }));
  const { x, y, width, height } = extentOf(places.filter((place) => place.every(Number.isFinite)));
  return { ll, ul, lr, ur, xmin: x, xmax: x + width, ymin: y, ymax: y + height, srs };
}

/** The geodesic lengths of the four edges, over their lengths in pixels. */
export async function metresPerPixel(slide: Slide): Promise<number> {
  const { default: library } = await import("geographiclib-geodesic");
  const { ul, ur, lr, ll } = await boundsIn(slide, WGS84);
  const lengths = [
    [ul, ur],
    [ur, lr],
    [lr, ll],
    [ll, ul],
  ].map(([a, b]) => library.Geodesic.WGS84.Inverse(a.y, a.x, b.y, b.x).s12 ?? 0);
  return sum(lengths) / (2 * (slide.bounds.width + slide.bounds.height));
}

/** Restates a region whose `units` are `projection`, `wgs84` or any coordinate system in level-0 pixels. */
export async function inPixels<Query extends RegionQuery>(
  slide: Slide,
  query: Query,
): Promise<Query> {
  const units: string = query.units ?? "";
  if (!/^(projection|wgs84|proj4:|epsg:|\+)/i.test(units)) return query;
  const crs = units === "projection" ? undefined : units;
  const [whole, { left, right, top, bottom, regionWidth, regionHeight }] = [
    await boundsIn(slide, crs),
    query,
  ];
  const isSizedHere = query.unitsWH === undefined || query.unitsWH === query.units;
  const [x, y] = [left ?? whole.xmin, top ?? whole.ymax];
  const [farX, farY] = [
    right ?? (isSizedHere && regionWidth ? x + regionWidth : whole.xmax),
    bottom ?? (isSizedHere && regionHeight ? y - regionHeight : whole.ymin),
  ];
  const corners: Point[] = isSizedHere
    ? [
        [x, y],
        [farX, y],
        [x, farY],
        [farX, farY],
      ]
    : [[x, y]];
  const rect = extentOf(corners.map(await toPixels(slide, crs)));
  // A negative edge would count from the far side, so what lies before the image is cut off here.
  const edges = { left: Math.max(0, rect.x), top: Math.max(0, rect.y), units: "base_pixels" };
  return {
    ...query,
    ...edges,
    right: isSizedHere ? Math.max(0, rect.x + rect.width) : undefined,
    bottom: isSizedHere ? Math.max(0, rect.y + rect.height) : undefined,
  };
}
