// Outlines pass through the midpoints of pixel edges, not their corners. Pixels that meet only at
// a corner are then joined by a narrow neck, so no ring touches itself or another: QuPath rejects
// those that do.

import type { Point, Polygon, Ring } from "../core/geometry.ts";
import type { Labels, Mask } from "../core/raster.ts";
import { Components } from "./components.ts";

// Headings run clockwise: east, south, west, north.
const STEP_X = [1, 0, -1, 0];
const STEP_Y = [0, 1, 0, -1];
/** From a pixel corner, the pixel ahead and to the right of each heading. */
const RIGHT_X = [0, -1, -1, 0];
const RIGHT_Y = [0, 0, -1, -1];
const EAST = 0;

type Tracing = "edges" | "centres";

/**
 * Walks round the 8-connected object at `pixel`, whose upper neighbour must not belong to it. From
 * an object's first pixel, that gives its outline, clockwise on screen.
 *
 * @param passed Marked for every pixel whose top edge the walk passes.
 * @param through With `centres` it lists the indices of the border's own pixels, as OpenCV does.
 */
export function traceRing(
  { data, width, height }: Labels | Mask,
  pixel: number,
  passed?: Uint8Array,
  through: Tracing = "edges",
): Ring {
  // In a mask, no other object comes within a step of the outline.
  const label = data instanceof Uint8Array ? undefined : data[pixel];
  const belongs = (value: number): boolean => (label === undefined ? value !== 0 : value === label);
  const isInside = (x: number, y: number): boolean =>
    x >= 0 && x < width && y >= 0 && y < height && belongs(data[y * width + x]);
  const startX = pixel % width;
  const startY = (pixel - startX) / width;
  const ring: Point[] = [];
  let x = startX;
  let y = startY;
  let heading = EAST;
  let previous: number | undefined;
  do {
    if (passed && heading === EAST) passed[y * width + x] = 1;
    if (through === "centres") ring.push([x + RIGHT_X[heading], y + RIGHT_Y[heading]]);
    x += STEP_X[heading];
    y += STEP_Y[heading];
    const left = (heading + 3) & 3;
    let next = (heading + 1) & 3;
    if (isInside(x + RIGHT_X[left], y + RIGHT_Y[left])) next = left;
    else if (isInside(x + RIGHT_X[heading], y + RIGHT_Y[heading])) next = heading;
    // Where the headings before and after agree, the point lies on a straight line.
    if (through === "edges" && next !== previous)
      ring.push([x - STEP_X[heading] / 2, y - STEP_Y[heading] / 2]);
    previous = heading;
    heading = next;
  } while (x !== startX || y !== startY || heading !== EAST);
  ring.push(ring[0]);
  return ring;
}

/** One polygon, with its holes, for each 8-connected component. */
export function tracePolygons(mask: Mask, through: Tracing = "edges"): Polygon[] {
  const components = new Components(mask, 8);
  const polygons = Array.from({ length: components.count }, (): Ring[] => []);
  const passed = new Uint8Array(mask.data.length);
  components.forEachRun((label, start, end) => {
    for (let pixel = start; pixel < end; pixel++) {
      const hasTopEdge = pixel < mask.width || mask.data[pixel - mask.width] === 0;
      if (hasTopEdge && passed[pixel] === 0)
        polygons[label - 1].push(traceRing(mask, pixel, passed, through));
    }
  });
  return polygons;
}
