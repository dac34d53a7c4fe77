// Finding the part of a shape that the cursor is on, and changing it.

import { contains, distanceBetween, expand, type Point } from "../../../src/core/geometry.ts";
import { clamp, roundTo } from "../../../src/core/numbers.ts";
import {
  areaWithin,
  covers,
  extentOfShape,
  type Geometry,
  kindOf,
  mapPaths,
  type Path,
  pathsOf,
  rectangleBetween,
  type Shape,
} from "./shapes.ts";

/** A corner, or the edge that ends in it. */
export interface Spot {
  readonly path: number;
  readonly index: number;
  readonly distance: number;
}

const FEWEST_CORNERS = { dots: 1, lines: 2, area: 3 };

/** To the hundredths that QuPath keeps. */
export function snapped([x, y]: Point): Point {
  return [roundTo(x, 2), roundTo(y, 2)];
}

function distanceToEdge([x0, y0]: Point, [x1, y1]: Point, point: Point): number {
  const [dx, dy] = [x1 - x0, y1 - y0];
  const along = ((point[0] - x0) * dx + (point[1] - y0) * dy) / (dx * dx + dy * dy) || 0;
  const share = clamp(along, 0, 1);
  return distanceBetween([x0 + share * dx, y0 + share * dy], point);
}

function nearest(
  geometry: Geometry,
  reach: number,
  distanceAt: (path: Path, index: number) => number,
): Spot | undefined {
  let best: Spot | undefined;
  for (const [path, points] of pathsOf(geometry).entries()) {
    for (const index of points.keys()) {
      const distance = distanceAt(points, index);
      if (distance < (best?.distance ?? reach)) best = { path, index, distance };
    }
  }
  return best;
}

/** A ring's first corner is also its last, and is found as the first. */
export function cornerAt(geometry: Geometry, point: Point, reach: number): Spot | undefined {
  return nearest(geometry, reach, (path, i) => distanceBetween(path[i], point));
}

export function edgeAt(geometry: Geometry, point: Point, reach: number): Spot | undefined {
  if (kindOf(geometry) === "dots") return undefined;
  return nearest(geometry, reach, (path, i) =>
    i === 0 ? Infinity : distanceToEdge(path[i - 1], path[i], point),
  );
}

function least(
  shapes: readonly Shape[],
  measure: (geometry: Geometry) => number,
): Shape | undefined {
  return shapes
    .map((shape) => ({ shape, size: measure(shape.geometry) }))
    .filter(({ size }) => size < Infinity)
    .sort((a, b) => a.size - b.size)[0]?.shape;
}

/** The shape whose dot or outline is nearest, within reach. */
export function shapeNear(
  shapes: readonly Shape[],
  point: Point,
  reach: number,
): Shape | undefined {
  return least(
    shapes.filter((shape) => contains(expand(extentOfShape(shape), reach), ...point)),
    (geometry) =>
      (kindOf(geometry) === "dots" ? cornerAt : edgeAt)(geometry, point, reach)?.distance ??
      Infinity,
  );
}

/** The smallest region around a point. */
export function shapeAround(shapes: readonly Shape[], point: Point): Shape | undefined {
  return least(shapes, (geometry) => (covers(geometry, point) ? areaWithin(geometry) : Infinity));
}

/** Rings are opened for the change, and closed again. One that leaves too few corners is not made. */
function changeCorners(geometry: Geometry, spot: Spot, change: (corners: Path) => Path): Geometry {
  const kind = kindOf(geometry);
  return mapPaths(geometry, (path, i) => {
    if (i !== spot.path) return path;
    const corners = change(kind === "area" ? path.slice(0, -1) : path);
    if (corners.length < FEWEST_CORNERS[kind]) return path;
    return kind === "area" ? [...corners, corners[0]] : corners;
  });
}

function isRectangle(geometry: Geometry): boolean {
  const [ring, ...others] = pathsOf(geometry);
  const isUpright = ([x, y]: Point, i: number): boolean => x === ring[i][0] || y === ring[i][1];
  return (
    geometry.type === "Polygon" &&
    others.length === 0 &&
    ring.length === 5 &&
    ring.slice(1).every(isUpright)
  );
}

/** A rectangle stays one. */
export function withCornerMoved(geometry: Geometry, corner: Spot, to: Point): Geometry {
  if (!isRectangle(geometry))
    return changeCorners(geometry, corner, (corners) => corners.with(corner.index, to));
  const opposite = pathsOf(geometry)[0][(corner.index + 2) % 4];
  return { ...geometry, ...rectangleBetween(opposite, to) };
}

export function withCornerAdded(geometry: Geometry, edge: Spot, at: Point): Geometry {
  return changeCorners(geometry, edge, (corners) => corners.toSpliced(edge.index, 0, at));
}

export function withoutCorner(geometry: Geometry, corner: Spot): Geometry {
  return changeCorners(geometry, corner, (corners) => corners.toSpliced(corner.index, 1));
}

export function shifted(geometry: Geometry, from: Point, to: Point): Geometry {
  return mapPaths(geometry, (path) =>
    path.map(([x, y]) => snapped([x + to[0] - from[0], y + to[1] - from[1]])),
  );
}
