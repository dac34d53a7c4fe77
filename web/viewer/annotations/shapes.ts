// Annotations as they are stored: QuPath's GeoJSON features, in level-0 pixels.

import {
  encloses,
  extentOf,
  type Point,
  type Polygon,
  type Rect,
  signedArea,
} from "../../../src/core/geometry.ts";
import { sum } from "../../../src/core/numbers.ts";
import type { Rgb } from "../../../src/core/raster.ts";

export type Path = readonly Point[];

/** The channel, depth and time that a shape was drawn on. Channel −1 is all of them. */
export type Plane = Readonly<Record<"c" | "z" | "t", number>>;

export type Geometry = { readonly plane?: Plane } & (
  | { readonly type: "Point"; readonly coordinates: Point }
  | { readonly type: "MultiPoint" | "LineString"; readonly coordinates: Path }
  | { readonly type: "MultiLineString" | "Polygon"; readonly coordinates: readonly Path[] }
  | { readonly type: "MultiPolygon"; readonly coordinates: readonly Polygon[] }
);

export interface ShapeClass {
  readonly name: string;
  readonly color: Rgb;
}

export interface Shape {
  readonly type: "Feature";
  readonly id: string;
  readonly geometry: Geometry;
  /** Any client may have written them. */
  readonly properties: Readonly<Record<string, unknown>>;
}

const UNCLASSIFIED: ShapeClass = { name: "Unclassified", color: [90, 98, 116] };

/** A random UUID. `crypto.randomUUID` is absent from pages that are served to others without TLS. */
export function newId(): string {
  const digits = [...crypto.getRandomValues(new Uint8Array(32))];
  return "xxxxxxxx-xxxx-4xxx-axxx-xxxxxxxxxxxx".replace(/x/g, () =>
    ((digits.pop() as number) % 16).toString(16),
  );
}

export function classOf({ properties }: Shape): ShapeClass {
  const given = properties.classification;
  const { name, color = properties.color } = Object(
    typeof given === "string" ? { name: given } : given,
  );
  const isColour = Array.isArray(color) && color.length >= 3;
  return {
    name: typeof name === "string" ? name : UNCLASSIFIED.name,
    color: isColour ? [Number(color[0]), Number(color[1]), Number(color[2])] : UNCLASSIFIED.color,
  };
}

export function nameOf({ properties: { name } }: Shape): string {
  return typeof name === "string" ? name : "";
}

export function withClass(shape: Shape, { name, color }: ShapeClass): Shape {
  const classification = name === UNCLASSIFIED.name ? undefined : { name, color };
  return { ...shape, properties: { ...shape.properties, color: undefined, classification } };
}

export function createShape(geometry: Geometry, own: ShapeClass): Shape {
  const properties = { objectType: "annotation" };
  return withClass({ type: "Feature", id: newId(), geometry, properties }, own);
}

export function kindOf({ type }: Geometry): "dots" | "lines" | "area" {
  if (type.endsWith("Point")) return "dots";
  return type.endsWith("Polygon") ? "area" : "lines";
}

/** Changes each ring, line or set of dots. */
export function mapPaths(geometry: Geometry, map: (path: Path, index: number) => Path): Geometry {
  let count = 0;
  const next = (path: Path): Path => map(path, count++);
  switch (geometry.type) {
    case "Point":
      return { ...geometry, coordinates: next([geometry.coordinates])[0] };
    case "MultiPoint":
    case "LineString":
      return { ...geometry, coordinates: next(geometry.coordinates) };
    case "MultiLineString":
    case "Polygon":
      return { ...geometry, coordinates: geometry.coordinates.map(next) };
    case "MultiPolygon":
      return { ...geometry, coordinates: geometry.coordinates.map((rings) => rings.map(next)) };
  }
}

/** In the order in which `mapPaths` counts them. */
export function pathsOf(geometry: Geometry): Path[] {
  const paths: Path[] = [];
  mapPaths(geometry, (path) => paths[paths.push(path) - 1]);
  return paths;
}

function polygonsOf(geometry: Geometry): readonly Polygon[] {
  if (geometry.type === "Polygon") return [geometry.coordinates];
  return geometry.type === "MultiPolygon" ? geometry.coordinates : [];
}

/** In pixels, less the holes. */
export function areaWithin(geometry: Geometry): number {
  return sum(
    polygonsOf(geometry).flatMap((rings) =>
      rings.map((ring, i) => Math.abs(signedArea(ring)) * (i === 0 ? 1 : -1)),
    ),
  );
}

export function covers(geometry: Geometry, point: Point): boolean {
  return polygonsOf(geometry).some(
    ([outline, ...holes]) =>
      encloses(outline, point) && !holes.some((hole) => encloses(hole, point)),
  );
}

const extents = new WeakMap<Geometry, Rect>();

export function extentOfShape({ geometry }: Pick<Shape, "geometry">): Rect {
  const extent = extents.get(geometry) ?? extentOf(pathsOf(geometry).flat());
  extents.set(geometry, extent);
  return extent;
}

export function polygonThrough(corners: Path): Geometry {
  return { type: "Polygon", coordinates: [[...corners, corners[0]]] };
}

/** Its first corner is `from`. */
export function rectangleBetween(from: Point, to: Point): Geometry {
  return polygonThrough([from, [to[0], from[1]], to, [from[0], to[1]]]);
}

/** A shape that names no plane lies on all. */
export function liesOn({ geometry: { plane: own } }: Shape, plane: Plane | undefined): boolean {
  return !own || !plane || (own.z === plane.z && own.t === plane.t);
}
