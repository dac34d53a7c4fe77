// The challenge's JSON files of points: detections, and the truth that they are scored against.

import { z } from "zod";
import { type Point, type Ring, scalePoint, signedArea } from "../core/geometry.ts";
import { roundTo, sum } from "../core/numbers.ts";
import { readDocument } from "../formats/documents.ts";
import type { Detection } from "./ensemble.ts";

const POINT = z.array(z.number()).min(2).max(3);

// Loose, so that a conversion keeps what it does not know.
const POINT_FILE = z.looseObject({
  name: z.string().optional(),
  points: z.array(
    z.looseObject({ point: POINT, probability: z.number().min(0).max(1).optional() }),
  ),
  rois: z.array(z.looseObject({ polygon: z.array(POINT) })).optional(),
  /** In pixels², whatever the points are in. */
  area_rois: z.number().nonnegative().optional(),
});

export type PointFile = z.infer<typeof POINT_FILE>;

const HEADER = { type: "Multiple points", version: { major: 1, minor: 0 } };

export function readPointFile(location: string): Promise<PointFile> {
  return readDocument(location, POINT_FILE, "a file of points");
}

export function detectionFileName(output: string): string {
  return `detected-${output}.json`;
}

/** @param factor From the file's unit to the wanted one. A point with no probability is certain. */
export function detectionsIn({ points }: PointFile, factor: number): Detection[] {
  return points.map(({ point: [x, y], probability = 1 }) => ({
    point: scalePoint([x, y], factor),
    probability,
  }));
}

export function closeRing(points: readonly Point[]): Ring {
  return [...points, ...points.slice(0, 1)];
}

export function roisIn({ rois = [] }: PointFile, factor: number): Ring[] {
  return rois.map(({ polygon }) => closeRing(polygon.map(([x, y]) => scalePoint([x, y], factor))));
}

export function areaWithin(rois: readonly Ring[]): number {
  return sum(rois.map((ring) => Math.abs(signedArea(ring))));
}

/** To the nanometre. */
export function toMillimetres([x, y]: Point): number[] {
  return [x, y].map((microns) => roundTo(microns / 1000, 6));
}

/** @param detections In microns. */
export function detectionFileOf(
  name: string,
  detections: readonly Detection[],
  mpp: number,
): PointFile {
  const points = detections.map(({ point, probability }, i) => ({
    name: `Point ${i}`,
    point: [...toMillimetres(point), mpp],
    probability: roundTo(probability, 7),
  }));
  return { name, ...HEADER, points };
}

/** @param points In microns, as are the regions. */
export function truthFileOf(
  name: string,
  points: readonly Point[],
  rois: readonly Ring[],
  mpp: number,
): PointFile {
  return {
    name,
    ...HEADER,
    points: points.map((point, i) => ({ name: `Point ${i}`, point: toMillimetres(point) })),
    rois: rois.map((ring, i) => ({
      name: `ROI ${i}`,
      polygon: ring.slice(0, -1).map(toMillimetres),
    })),
    area_rois: areaWithin(rois) / mpp ** 2,
  };
}
