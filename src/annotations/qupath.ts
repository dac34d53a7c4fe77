// GeoJSON as any release of QuPath writes it, and as its parser demands.

import { z } from "zod";
import type { Point } from "../core/geometry.ts";
import { roundTo } from "../core/numbers.ts";
import type { Rgb } from "../core/raster.ts";
import { conform } from "../formats/documents.ts";
import { COLLECTION } from "../formats/geojson.ts";
import { type Annotation, type AnnotationShape, classColours, closed, mapPoints } from "./model.ts";
import { asValidAreas } from "./polygons.ts";

const POINT = z.tuple([z.number(), z.number()], z.number()).transform(([x, y]): Point => [x, y]);
const LINE = z.array(POINT);
const POLYGON = z.array(LINE.min(3).transform(closed));

function geometry<Coordinates extends z.ZodType, Type extends string>(
  type: Type,
  coordinates: Coordinates,
): z.ZodObject<{ type: z.ZodLiteral<Type>; coordinates: Coordinates }> {
  return z.object({ type: z.literal(type), coordinates });
}

const area = (polygons: z.infer<typeof POLYGON>[]): AnnotationShape => ({
  kind: "area",
  polygons: polygons.filter((rings) => rings.length > 0),
});
const lines = (all: Point[][]): AnnotationShape => ({ kind: "lines", lines: all });
const points = (all: Point[]): AnnotationShape => ({ kind: "points", points: all });

const GEOMETRY = z.discriminatedUnion("type", [
  geometry(
    "Point",
    POINT.transform((one) => points([one])),
  ),
  geometry("MultiPoint", LINE.transform(points)),
  geometry(
    "LineString",
    LINE.transform((one) => lines([one])),
  ),
  geometry("MultiLineString", z.array(LINE).transform(lines)),
  geometry(
    "Polygon",
    POLYGON.transform((one) => area([one])),
  ),
  geometry("MultiPolygon", z.array(POLYGON).transform(area)),
]);

/** Three levels, or one number as Java packs them. */
const COLOUR = z
  .union([
    z
      .tuple([z.number(), z.number(), z.number()], z.number())
      .transform(([r, g, b]): Rgb => [r, g, b]),
    z
      .number()
      .transform((packed): Rgb => [(packed >> 16) & 255, (packed >> 8) & 255, packed & 255]),
  ])
  .optional()
  .catch(undefined);

const CLASSIFICATION = z.preprocess(
  (value) => (typeof value === "string" ? { name: value } : (value ?? {})),
  z.object({
    name: z.string().optional(),
    names: z.array(z.string()).optional(),
    color: COLOUR,
    colorRGB: COLOUR,
  }),
);

const MEASUREMENTS = z.union([
  z
    .array(z.object({ name: z.string(), value: z.unknown() }))
    .transform((list) => Object.fromEntries(list.map(({ name, value }) => [name, value]))),
  z.record(z.string(), z.unknown()),
]);

const PROPERTIES = z.looseObject({
  name: z.coerce.string().nullish(),
  color: COLOUR,
  classification: CLASSIFICATION,
  measurements: MEASUREMENTS.nullish(),
  childObjects: z.array(z.unknown()).default([]),
});

const FEATURE = z.object({
  id: z.unknown().optional(),
  geometry: z.looseObject({ geometries: z.array(z.unknown()).optional() }).nullish(),
  nucleusGeometry: GEOMETRY.optional(),
  properties: z.preprocess((value) => value ?? {}, PROPERTIES),
});

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const OLD_OBJECT_TYPES: Readonly<Record<string, string>> = {
  PathDetectionObject: "detection",
  PathCellObject: "cell",
  PathTileObject: "tile",
  TMACoreObject: "tmaCore",
};

function parseFeature(place: string, value: unknown): Annotation[] {
  const read = <T>(part: unknown, schema: z.ZodType<T>): T =>
    conform(part, schema, place, "a GeoJSON feature");
  const feature = read(value, FEATURE);
  const { name, color, classification, childObjects, object_type, ...others } = feature.properties;
  const { geometry: given, id } = feature;
  const annotations = (given?.geometries ?? (given ? [given] : [])).map((part, i) => ({
    shape: read(part, GEOMETRY).coordinates,
    label: classification.name ?? classification.names?.join(": "),
    name: name ?? undefined,
    colour: classification.color ?? classification.colorRGB ?? color,
    qupath: {
      id: i === 0 && UUID.test(String(id)) ? String(id) : undefined,
      nucleus: feature.nucleusGeometry?.coordinates,
      plane: given?.plane,
      properties: {
        objectType: object_type ?? OLD_OBJECT_TYPES[String(id)] ?? "annotation",
        ...others,
        measurements: others.measurements ?? undefined,
      },
    },
  }));
  return [...annotations, ...childObjects.flatMap((child) => parseFeature(place, child))];
}

/** @param document A collection, a feature, a bare geometry, or an array of any of those. */
export function parseQuPath(name: string, document: unknown): Annotation[] {
  const KIND = z.object({ type: z.string(), features: z.array(z.unknown()).optional() });
  return [document]
    .flat()
    .flatMap((one) => {
      const { type, features } = conform(one, KIND, name, "GeoJSON");
      return features ?? [type === "Feature" ? one : { geometry: one }];
    })
    .flatMap((feature, i) => parseFeature(`Object ${i + 1} of ${name}`, feature));
}

function geometryOf(given: AnnotationShape, plane: unknown): object {
  const shape = mapPoints(given, ([x, y]) => [roundTo(x, 2), roundTo(y, 2)]);
  const [type, parts] =
    shape.kind === "area"
      ? ["Polygon", shape.polygons]
      : shape.kind === "lines"
        ? ["LineString", shape.lines]
        : ["Point", shape.points];
  return parts.length === 1
    ? { type, coordinates: parts[0], plane }
    : { type: `Multi${type}`, coordinates: parts, plane };
}

/** Exclusions become holes, and outlines that cross themselves are mended. */
export function formatQuPath(annotations: readonly Annotation[]): string {
  const colourOf = classColours(annotations);
  const features = asValidAreas(annotations).map(({ shape, label, name, colour, qupath }) =>
    JSON.stringify({
      type: "Feature",
      id: qupath?.id,
      geometry: geometryOf(shape, qupath?.plane),
      nucleusGeometry: qupath?.nucleus && geometryOf(qupath.nucleus, qupath.plane),
      properties: {
        objectType: "annotation",
        name,
        ...(label === undefined
          ? { color: colour }
          : { classification: { name: label, color: colourOf(label) } }),
        ...qupath?.properties,
      },
    }),
  );
  return COLLECTION.opening + features.join(COLLECTION.separator) + COLLECTION.closing;
}
