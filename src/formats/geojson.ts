// GeoJSON as QuPath reads it, in level-0 pixels.

import type { Point, Polygon } from "../core/geometry.ts";
import type { Rgb } from "../core/raster.ts";

export interface ObjectProperties {
  readonly objectType: "annotation" | "detection";
  /** QuPath refuses a classification without a colour. */
  readonly classification: { readonly name: string; readonly color: Rgb };
  readonly measurements: Readonly<Record<string, number>>;
}

export interface Feature {
  readonly type: "Feature";
  readonly geometry: { readonly type: "Polygon"; readonly coordinates: Polygon };
  readonly properties: ObjectProperties;
}

export interface FeatureCollection {
  readonly type: "FeatureCollection";
  readonly features: readonly Feature[];
}

/** A collection has one feature on each line, so that it can be written and read in parts. */
export const COLLECTION = {
  opening: '{"type":"FeatureCollection","features":[\n',
  separator: ",\n",
  closing: "\n]}\n",
} as const;

/** A number to two decimals, the grid that QuPath snaps to. Printing integers is much the faster. */
function formatCoordinate(value: number): string {
  const hundredths = Math.round(value * 100);
  const fraction = hundredths % 100;
  return (hundredths - fraction) / 100 + FRACTIONS[fraction];
}

const FRACTIONS = Array.from({ length: 100 }, (_, fraction) => String(fraction / 100).slice(1));

/** @param toSlide Takes a point of the polygon to level-0 pixels, which are never negative. */
export function formatFeature(
  polygon: Polygon,
  toSlide: (point: Point) => Point,
  properties: ObjectProperties,
): string {
  const formatPoint = (point: Point): string => {
    const [x, y] = toSlide(point);
    return `[${formatCoordinate(x)},${formatCoordinate(y)}]`;
  };
  const rings = polygon.map((ring) => `[${ring.map(formatPoint).join()}]`).join();
  return `{"type":"Feature","geometry":{"type":"Polygon","coordinates":[${rings}]},"properties":${JSON.stringify(properties)}}`;
}

export function formatCollection(features: readonly string[]): string {
  return COLLECTION.opening + features.join(COLLECTION.separator) + COLLECTION.closing;
}
