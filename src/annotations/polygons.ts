// Formats disagree on how a part is left out of an area: GeoJSON has holes, and the others have
// outlines that exclude. These functions go from one to the other, and keep what is covered.

import clipping, { type MultiPolygon } from "polygon-clipping";
import { HistoloomError } from "../core/errors.ts";
import {
  areaOf,
  distanceBetween,
  extentOf,
  intersect,
  type Point,
  type Polygon,
  type Rect,
  type Ring,
  signedArea,
} from "../core/geometry.ts";
import { indexOfLargest, roundTo } from "../core/numbers.ts";
import { type Annotation, classOf, cuts, polygonsOf } from "./model.ts";

const MAX_MENDING_ROUNDS = 5;

/** To the hundredths that QuPath snaps to. */
function snapped(polygons: readonly Polygon[]): MultiPolygon {
  return polygons.map((rings) =>
    rings.map((ring) => ring.map(([x, y]) => [roundTo(x, 2), roundTo(y, 2)])),
  );
}

function overlap(a: Rect, b: Rect): boolean {
  return areaOf(intersect(a, b)) > 0;
}

function boxed(annotations: readonly Annotation[]): [Annotation, Polygon, Rect][] {
  return annotations.flatMap((one) =>
    polygonsOf(one).map((rings): [Annotation, Polygon, Rect] => [one, rings, extentOf(rings[0])]),
  );
}

function mend(area: Annotation, excluded: readonly Polygon[]): Annotation[] {
  try {
    let polygons = clipping.difference(snapped(polygonsOf(area)), snapped(excluded));
    // Snapping a crossing can make a new one beside it.
    for (let round = 0; round < MAX_MENDING_ROUNDS; round++) {
      if (String(snapped(polygons)) === String(polygons)) break;
      polygons = clipping.union(snapped(polygons));
    }
    return polygons.length > 0 ? [{ ...area, shape: { kind: "area", polygons } }] : [];
  } catch (cause) {
    const message = `The outline of "${area.name ?? classOf(area)}" is too tangled to mend. Simplify it, or draw it again.`;
    throw new HistoloomError("corrupt", message, { cause });
  }
}

/** Without exclusions, and with every area valid as the simple-features standard defines it. */
export function asValidAreas(annotations: readonly Annotation[]): Annotation[] {
  const exclusions = boxed(annotations.filter(({ isExclusion }) => isExclusion));
  return annotations.flatMap((one) => {
    if (one.isExclusion) return [];
    if (one.shape.kind !== "area") return [one];
    const box = extentOf(one.shape.polygons.flatMap(([outline]) => outline));
    const cutting = exclusions.filter(([other, , own]) => cuts(other, one) && overlap(box, own));
    return mend(
      one,
      cutting.map(([, polygon]) => polygon),
    );
  });
}

/** One ring that walks out to the hole, round it and back along the same line. */
function bridged(outline: Ring, hole: Ring): Ring {
  const isOpposed = signedArea(outline) * signedArea(hole) < 0;
  const from = indexOfLargest(outline.map((point: Point) => -distanceBetween(point, hole[0])));
  return [
    ...outline.slice(0, from + 1),
    ...(isOpposed ? hole : hole.toReversed()),
    ...outline.slice(from),
  ];
}

/**
 * Gives every area one ring. A hole becomes an exclusion, unless that could also cut another area:
 * it is then joined to its outline by a cut of no width.
 *
 * @param reach What an exclusion cuts in the format: every area, or those of its own class.
 */
export function asPlainOutlines(
  given: readonly Annotation[],
  reach: "all" | "class",
): Annotation[] {
  const needsCutting = given.some(
    (one) =>
      one.isExclusion &&
      (polygonsOf(one).some((rings) => rings.length > 1) ||
        (reach === "all" && one.label !== undefined)),
  );
  const annotations = needsCutting ? asValidAreas(given) : given;
  const areas = boxed(annotations.filter(({ isExclusion }) => !isExclusion));
  const within = (ring: Ring): Annotation["shape"] => ({ kind: "area", polygons: [[ring]] });
  return annotations.flatMap((one) => {
    if (one.shape.kind !== "area") return [one];
    const label = reach === "class" ? classOf(one) : undefined;
    return one.shape.polygons.flatMap((polygon) => {
      const [outline, ...holes] = polygon;
      const [free, shared]: Ring[][] = [[], []];
      for (const hole of holes) {
        const box = extentOf(hole);
        const isShared = areas.some(
          ([other, rings, own]) =>
            rings !== polygon && (label ?? classOf(other)) === classOf(other) && overlap(box, own),
        );
        (isShared ? shared : free).push(hole);
      }
      return [
        { ...one, shape: within(shared.reduce(bridged, outline)) },
        ...free.map((hole) => ({ shape: within(hole), label, isExclusion: true })),
      ];
    });
  });
}
