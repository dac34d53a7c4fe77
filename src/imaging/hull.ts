// The convex hull of an object's pixel centres, and what is measured on it.

import type { Point } from "../core/geometry.ts";
import type { Silhouette } from "./silhouette.ts";

/** Twice the area of the triangle: positive if the path through it turns clockwise on screen. */
function turn(a: Point, b: Point, c: Point): number {
  return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
}

function halfHull(points: readonly Point[]): Point[] {
  const chain: Point[] = [];
  for (const point of points) {
    while (chain.length > 1 && turn(chain[chain.length - 2], chain[chain.length - 1], point) <= 0) {
      chain.pop();
    }
    chain.push(point);
  }
  chain.pop();
  return chain;
}

/** Its corners, clockwise, by Andrew's monotone chain. Only the ends of rows can be among them. */
export function convexHull({ inside, width, height }: Silhouette): Point[] {
  const ends: Point[] = [];
  for (let y = 1; y < height - 1; y++) {
    let left = 1;
    let right = width - 2;
    while (left <= right && inside[y * width + left] === 0) left++;
    while (right > left && inside[y * width + right] === 0) right--;
    if (left <= right) ends.push([left, y]);
    if (left < right) ends.push([right, y]);
  }
  return ends.length < 2 ? ends : halfHull(ends).concat(halfHull(ends.reverse()));
}

/** The least and the greatest width between parallel jaws. */
export function feretDiameters(hull: readonly Point[]): { min: number; max: number } {
  let min = hull.length < 3 ? 0 : Infinity;
  let maxSquare = 0;
  for (let i = 0; i < hull.length; i++) {
    const from = hull[i];
    const to = hull[(i + 1) % hull.length];
    let farthest = 0;
    for (const corner of hull) {
      farthest = Math.max(farthest, turn(from, to, corner));
      maxSquare = Math.max(maxSquare, squaredDistance(from, corner));
    }
    // The narrowest grip always has one jaw flat on an edge.
    if (farthest > 0) min = Math.min(min, farthest / Math.sqrt(squaredDistance(from, to)));
  }
  return { min, max: Math.sqrt(maxSquare) };
}

function squaredDistance(a: Point, b: Point): number {
  return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2;
}

/** The area once the right and lower corners have moved out by a pixel, to cover whole pixels. */
export function expandedArea(hull: readonly Point[]): number {
  if (hull.length < 3) return Math.sqrt(squaredDistance(hull[0], hull[hull.length - 1])) + 1;
  const meanX = hull.reduce((total, corner) => total + corner[0], 0) / hull.length;
  const meanY = hull.reduce((total, corner) => total + corner[1], 0) / hull.length;
  const moved = hull.map(([x, y]): Point => [x + Number(x >= meanX), y + Number(y >= meanY)]);
  let twice = 0;
  for (let i = 2; i < moved.length; i++) twice += turn(moved[0], moved[i - 1], moved[i]);
  return twice / 2;
}
