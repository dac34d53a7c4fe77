// nodules.json: CIRRUS's "Multiple 2D bounding boxes".

import { z } from "zod";
import { areaOf, boundsOf, extentOf, intersect, type Point, type Rect } from "../core/geometry.ts";
import { readDocument } from "../formats/documents.ts";
import type { VolumeGeometry } from "../formats/volume.ts";

export type BoxUnits = "pixels" | "millimetres";

export type Corners = readonly (readonly number[])[];

export interface Box extends Rect {
  /** Its place in the file, from 0. */
  readonly index: number;
  readonly slice: number;
}

const BOXES = z.object({
  boxes: z.array(z.object({ corners: z.array(z.array(z.number()).min(2).max(3)).length(4) })),
});

/** So that 7 mm at 0.14 mm a pixel is not cut to 49. */
const ROUNDING_SLACK = 1e-6;

export async function readBoxes(location: string): Promise<Corners[]> {
  const { boxes } = await readDocument(
    location,
    BOXES,
    "a list of boxes, each with four corners of [x, y, z]",
  );
  return boxes.map(({ corners }) => corners);
}

function faultOf(
  box: Box,
  corners: Corners,
  [width, height, depth = 1]: readonly number[],
): string | undefined {
  if (corners.some(([, , slice = 0]) => Math.trunc(slice) !== box.slice))
    return "has corners on different slices";
  if (box.slice < 0 || box.slice >= depth)
    return `names slice ${box.slice}, but there are only slices 0 to ${depth - 1}`;
  if (areaOf(box) === 0) return "is empty";
  if (areaOf(intersect(box, boundsOf({ width, height }))) === 0)
    return `lies outside the image of ${width}×${height} pixels`;
  return Math.max(box.width, box.height) > 2 * Math.max(width, height)
    ? "is far larger than the image"
    : undefined;
}

export function nameOf({ index, x, y, width, height }: Box): string {
  return `box ${index} (x ${x} to ${x + width}, y ${y} to ${y + height})`;
}

/** In whole pixels, whatever the order of the corners. A fault names its box. */
export function locateBoxes(
  all: readonly Corners[],
  { size, spacing }: VolumeGeometry,
  units: BoxUnits,
): { boxes: Box[]; faults: string[] } {
  const [boxes, faults]: [Box[], string[]] = [[], []];
  const inPixels = (value: number, axis: number): number =>
    Math.trunc(units === "pixels" ? value : value / spacing[axis] + ROUNDING_SLACK) + 0;
  for (const [index, corners] of all.entries()) {
    const rect = extentOf(corners.map(([x, y]): Point => [inPixels(x, 0), inPixels(y, 1)]));
    const box = { index, slice: Math.trunc(corners[0][2] ?? 0), ...rect };
    const fault = faultOf(box, corners, size);
    if (fault) faults.push(`${nameOf(box)} ${fault}`);
    else boxes.push(box);
  }
  return { boxes, faults };
}
