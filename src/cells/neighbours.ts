import KDBush from "kdbush";
import type { Point } from "../core/geometry.ts";

/** Gives the indices of the points that lie within a radius, in no set order. */
export type NeighbourSearch = (centre: Point, radius: number) => number[];

export function indexPoints(points: readonly Point[]): NeighbourSearch {
  const tree = new KDBush(points.length);
  for (const [x, y] of points) tree.add(x, y);
  tree.finish();
  return ([x, y], radius) => tree.within(x, y, radius);
}

/** In order, each point that is still free takes all the free ones within the radius, itself first. */
export function clusterInOrder(points: readonly Point[], radius: number): number[][] {
  const near = indexPoints(points);
  const isTaken = new Uint8Array(points.length);
  const clusters: number[][] = [];
  for (const [seed, point] of points.entries()) {
    if (isTaken[seed]) continue;
    const members = near(point, radius).filter((i) => !isTaken[i]);
    for (const i of members) isTaken[i] = 1;
    clusters.push(members.sort((a, b) => a - b));
  }
  return clusters;
}
