// Dots on cells, and the regions within which every cell of interest has one. All are in microns.

import { readAnnotationFile } from "../annotations/files.ts";
import { polygonsOf } from "../annotations/model.ts";
import { HistoloomError } from "../core/errors.ts";
import { encloses, type Point, type Ring, type Size, scalePoint } from "../core/geometry.ts";
import { type AsapAnnotation, formatAsap, readAsap } from "../formats/asap.ts";
import { readTable } from "../formats/table.ts";
import { displayNameOf } from "../storage/locations.ts";
import { classNameOf, colourOf, OTHER } from "./classes.ts";
import { indexPoints } from "./neighbours.ts";
import { closeRing } from "./point-files.ts";
import { checkUnit, micronsPer, type Unit } from "./units.ts";

export interface Dot {
  readonly point: Point;
  readonly label: string;
}

export interface Annotations {
  readonly dots: readonly Dot[];
  /** Without any, the whole image is annotated. */
  readonly rois: readonly Ring[];
}

export interface AnnotationScale {
  readonly mpp: number;
  /** Default `px`. */
  readonly unit?: Unit;
  /** Of the slide, in pixels. */
  readonly size?: Size;
  /** The corner of the slide's scanned area, which GeoJSON counts from. Default (0, 0). */
  readonly origin?: Point;
}

const ROI_GROUP = "ROI";
/** In microns. A nucleus nearer to a dot may be the marked cell, or a piece of it. */
export const OTHER_DISTANCE = 7.5;

async function readDotXml(location: string): Promise<Annotations> {
  const annotations = await readAsap(location);
  const isDots = ({ type }: AsapAnnotation): boolean => /^(dot|pointset)$/i.test(type);
  return {
    dots: annotations
      .filter(isDots)
      .flatMap(({ points, group }) =>
        points.map((point) => ({ point, label: classNameOf(group) })),
      ),
    rois: annotations
      .filter(
        (one) => !isDots(one) && one.points.length > 2 && one.group.toUpperCase() === ROI_GROUP,
      )
      .map(({ points }) => closeRing(points)),
  };
}

async function readDotGeoJson(location: string, origin?: Point): Promise<Annotations> {
  const { annotations } = await readAnnotationFile(location, { origin });
  const refusal = (fault: string): HistoloomError =>
    new HistoloomError("invalid-argument", `${displayNameOf(location)} has ${fault}.`);
  const dots = annotations.flatMap(({ shape, label }) =>
    (shape.kind === "points" ? shape.points : []).map((point) => {
      if (label) return { point, label: classNameOf(label) };
      throw refusal("dots without a class. Give each the type of its cell");
    }),
  );
  const regions = annotations
    .filter(({ label }) => label?.toUpperCase() === ROI_GROUP)
    .flatMap(polygonsOf);
  if (regions.some((rings) => rings.length > 1))
    throw refusal(`an ${ROI_GROUP} with a hole. Draw it as several regions`);
  return { dots, rois: regions.flat() };
}

function readerOf(name: string): (location: string, origin?: Point) => Promise<Annotations> {
  if (/\.geojson$/i.test(name)) return readDotGeoJson;
  return /\.xml$/i.test(name) ? readDotXml : readDotTable;
}

async function readDotTable(location: string): Promise<Annotations> {
  const { name, rows } = await readTable(location, ["x", "y", "label"]);
  const dots = rows.map((row): Dot => {
    const [x, y, label] = [row.number("x"), row.number("y"), classNameOf(row.text("label"))];
    if (Number.isFinite(x + y) && label !== "") return { point: [x, y], label };
    throw new HistoloomError(
      "corrupt",
      `${name}, line ${row.line}: x, y or the label is missing. Give all three.`,
    );
  });
  return { dots, rois: [] };
}

/** Reads ASAP XML, QuPath GeoJSON, or a table with the columns `x`, `y` and `label`. */
export async function readAnnotations(
  location: string,
  { mpp, unit = "px", size, origin }: AnnotationScale,
): Promise<Annotations> {
  const name = displayNameOf(location);
  const read = await readerOf(name)(location, origin);
  const toMicrons = (point: Point): Point => scalePoint(point, micronsPer(unit, mpp));
  const dots = read.dots.map(({ point, label }) => ({ point: toMicrons(point), label }));
  const bounds = size && { width: size.width * mpp, height: size.height * mpp };
  checkUnit(
    name,
    dots.map(({ point }) => point),
    unit,
    bounds,
  );
  return { dots, rois: read.rois.map((ring) => ring.map(toMicrons)) };
}

export function isAnnotated({ rois }: Pick<Annotations, "rois">, point: Point): boolean {
  return rois.length === 0 || rois.some((ring) => encloses(ring, point));
}

/** Adds a dot of the class `other` on each annotated nucleus that is far from every dot. */
export function withOtherDots(
  annotations: Annotations,
  nuclei: readonly Point[],
  distance: number = OTHER_DISTANCE,
): Annotations {
  const near = indexPoints(annotations.dots.map(({ point }) => point));
  const others = nuclei
    .filter((point) => isAnnotated(annotations, point) && near(point, distance).length === 0)
    .map((point) => ({ point, label: OTHER }));
  return { ...annotations, dots: [...annotations.dots, ...others] };
}

/**
 * ASAP XML, in pixels.
 *
 * @param halfSideOf If given, a dot becomes a box that reaches this many microns each way.
 */
export function formatAnnotations(
  { dots, rois }: Annotations,
  mpp: number,
  halfSideOf?: (label: string) => number,
): string {
  const shapeOf = ({ point: [x, y], label }: Dot): Pick<AsapAnnotation, "type" | "points"> => {
    if (!halfSideOf) return { type: "Dot", points: [[x, y]] };
    const half = halfSideOf(label);
    const [left, right, top, bottom] = [x - half, x + half, y - half, y + half];
    return {
      type: "Rectangle",
      points: [
        [left, top],
        [right, top],
        [right, bottom],
        [left, bottom],
      ],
    };
  };
  const shapes = [
    ...rois.map((ring) => ({ type: "Polygon", points: ring.slice(0, -1), group: ROI_GROUP })),
    ...dots.map((dot) => ({ ...shapeOf(dot), group: dot.label })),
  ];
  const labels = [...new Set(dots.map(({ label }) => label))];
  return formatAsap(
    shapes.map((shape, i) => ({
      ...shape,
      name: `Annotation ${i}`,
      points: shape.points.map((point) => scalePoint(point, 1 / mpp)),
    })),
    (group) => colourOf(group, labels),
  );
}
