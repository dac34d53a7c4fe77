// Shapes drawn on a slide, whatever program drew them. Coordinates are level-0 pixels.

import type { Point, Polygon, Ring } from "../core/geometry.ts";
import type { Rgb } from "../core/raster.ts";

export type AnnotationShape =
  | { readonly kind: "area"; readonly polygons: readonly Polygon[] }
  | { readonly kind: "lines"; readonly lines: readonly (readonly Point[])[] }
  | { readonly kind: "points"; readonly points: readonly Point[] };

export interface Annotation {
  readonly shape: AnnotationShape;
  /** Its class: QuPath's classification, ASAP's group or ImageScope's layer. */
  readonly label?: string;
  readonly name?: string;
  readonly colour?: Rgb;
  /** It is cut out of the areas that have its label, or out of all if it has none. */
  readonly isExclusion?: boolean;
  /** What only QuPath's files hold. */
  readonly qupath?: {
    readonly id?: string;
    readonly nucleus?: AnnotationShape;
    readonly plane?: unknown;
    /** Such as `objectType`, `measurements` and `isLocked`. */
    readonly properties: Readonly<Record<string, unknown>>;
  };
}

/** The class of an annotation without a label. */
export const UNCLASSIFIED = "Unclassified";

const COLOURS: readonly Rgb[] = [
  [200, 0, 0],
  [0, 160, 70],
  [30, 90, 255],
  [255, 190, 0],
  [0, 200, 200],
  [255, 110, 0],
  [140, 80, 20],
];

export function classOf({ label }: Annotation): string {
  return label ?? UNCLASSIFIED;
}

export function polygonsOf({ shape }: Annotation): readonly Polygon[] {
  return shape.kind === "area" ? shape.polygons : [];
}

export function cuts(exclusion: Annotation, area: Annotation): boolean {
  return exclusion.label === undefined || exclusion.label === classOf(area);
}

/** Each class's first recorded colour, or else one of our own. */
export function classColours(annotations: readonly Annotation[]): (name: string) => Rgb {
  const colours = new Map<string, Rgb | undefined>();
  for (const one of annotations) colours.set(classOf(one), colours.get(classOf(one)) ?? one.colour);
  const names = [...colours.keys()];
  return (name) => colours.get(name) ?? (COLOURS.at(names.indexOf(name) % COLOURS.length) as Rgb);
}

export function closed(points: readonly Point[]): Ring {
  const [first, last] = [points[0], points[points.length - 1]];
  return first[0] === last[0] && first[1] === last[1] ? points : [...points, first];
}

/** The area within an outline. Viewers also save outlines that were abandoned after a click or two. */
export function outlined(points: readonly Point[]): AnnotationShape {
  if (points.length > 2) return { kind: "area", polygons: [[closed(points)]] };
  return points.length === 2 ? { kind: "lines", lines: [points] } : { kind: "points", points };
}

export function mapPoints(shape: AnnotationShape, map: (point: Point) => Point): AnnotationShape {
  const mapAll = (points: readonly Point[]): Point[] => points.map(map);
  if (shape.kind === "points") return { ...shape, points: mapAll(shape.points) };
  if (shape.kind === "lines") return { ...shape, lines: shape.lines.map(mapAll) };
  return { ...shape, polygons: shape.polygons.map((rings) => rings.map(mapAll)) };
}
