// Size and shape, by the definitions of CellProfiler 3's MeasureObjectSizeShape.

import type { Rect } from "../core/geometry.ts";
import type { Labels } from "../core/raster.ts";
import { convexHull, expandedArea, feretDiameters } from "./hull.ts";
import type { Region } from "./regions.ts";
import { boundingBoxes, Silhouette } from "./silhouette.ts";

/** Lengths are in pixels, and areas in square pixels. */
export interface Shape {
  readonly area: number;
  /** Of the ellipse with the same second moments. */
  readonly majorAxisLength: number;
  readonly minorAxisLength: number;
  readonly eccentricity: number;
  /** Degrees from the x axis to the major axis, clockwise on screen, from −90 to 90. */
  readonly orientation: number;
  /** 1 for a disc, and more for anything else. */
  readonly compactness: number;
  /** The share of the bounding box that it fills. */
  readonly extent: number;
  readonly perimeter: number;
  /** 4π · area / perimeter². */
  readonly formFactor: number;
  /** The area over that of the convex hull. */
  readonly solidity: number;
  /** 8-connected parts less holes. */
  readonly eulerNumber: number;
  /** Of the distances from its pixels to the nearest one outside. */
  readonly maximumRadius: number;
  readonly meanRadius: number;
  readonly medianRadius: number;
  /** Calliper widths across the pixels' centres. */
  readonly minFeretDiameter: number;
  readonly maxFeretDiameter: number;
  /** The column and row of the first pixel that lies farthest from the edge. */
  readonly centerX: number;
  readonly centerY: number;
  /** As in `Region`, the centre of the top left pixel is at (0.5, 0.5). */
  readonly centroidX: number;
  readonly centroidY: number;
}

/** The bit of each neighbour in the code of a pixel's neighbourhood. */
const [NW, N, NE, W, E, SW, S, SE] = [1, 2, 4, 8, 16, 32, 64, 128];

/** Prashker's length of outline for each neighbourhood. `a` is one diagonal, and `b` two. */
const OUTLINE_LENGTHS = Float64Array.from(
  "443a44ab3a223aaa332aaa2a22112211443a4433abaa33aa33223322221a2211" +
    "332233222a11221a2211a21a11001200aa2233222a112211a212aa111a001100" +
    "443344a333223322a3aab3aa221122a144334433a32233aaa32a332a22212a11" +
    "a322a322aa112a212211a2111100a100b322332aaaa12a11a2a1aa1111001100",
  // biome-ignore lint/suspicious/noApproximativeNumericConstant: CellProfiler rounds them so.
  (symbol) => ({ a: 1.414, b: 2.828 })[symbol] ?? Number(symbol),
);

/** In raster order, a pixel starts a part, extends one, or joins two ends. */
const EULER_CHANGES = new Int8Array(256).map((_, code) =>
  code & N ? 0 : 1 - Math.sign(code & (W | NW)) - Math.sign(code & NE),
);

function measureOutline(silhouette: Silhouette): { perimeter: number; eulerNumber: number } {
  const { inside, width, height } = silhouette;
  let perimeter = 0;
  let eulerNumber = 0;
  for (let i = width; i < width * (height - 1); i++) {
    if (inside[i] === 0) continue;
    const code =
      (NW * inside[i - width - 1] + N * inside[i - width] + NE * inside[i - width + 1]) |
      (W * inside[i - 1] + E * inside[i + 1]) |
      (SW * inside[i + width - 1] + S * inside[i + width] + SE * inside[i + width + 1]);
    perimeter += OUTLINE_LENGTHS[code];
    eulerNumber += EULER_CHANGES[code];
  }
  return { perimeter, eulerNumber };
}

/** The population variances and covariance of the pixels' positions. */
function measureSpread(silhouette: Silhouette, area: number): [xx: number, yy: number, xy: number] {
  const { inside, width, height } = silhouette;
  let [sumX, sumY, sumXX, sumYY, sumXY] = [0, 0, 0, 0, 0];
  for (let y = 1; y < height - 1; y++) {
    for (let x = 1; x < width - 1; x++) {
      if (inside[y * width + x] === 0) continue;
      sumX += x;
      sumY += y;
      sumXX += x * x;
      sumYY += y * y;
      sumXY += x * y;
    }
  }
  // Whole numbers until the division, so that a symmetric object has no stray orientation.
  return [
    (area * sumXX - sumX * sumX) / area ** 2,
    (area * sumYY - sumY * sumY) / area ** 2,
    (area * sumXY - sumX * sumY) / area ** 2,
  ];
}

/** @param counts The pixels at each squared distance from the outside. */
function summariseRadii(
  counts: Int32Array,
  area: number,
): { maximum: number; mean: number; median: number } {
  let total = 0;
  let lowerMiddle = 0;
  let upperMiddle = 0;
  for (let square = 1, shallower = 0; square < counts.length; shallower += counts[square++]) {
    const radius = Math.sqrt(square);
    total += counts[square] * radius;
    if (2 * shallower < area) lowerMiddle = radius;
    if (2 * shallower <= area) upperMiddle = radius;
  }
  return {
    maximum: Math.sqrt(counts.length - 1),
    mean: total / area,
    median: (lowerMiddle + upperMiddle) / 2,
  };
}

/** With CellProfiler's empirical correction for the pixel grid. */
function axisLength(twiceVariance: number): number {
  return 0.9975 * Math.sqrt(8 * Math.max(0, twiceVariance)) + 0.095;
}

function measureShape(silhouette: Silhouette, box: Rect, region: Region): Shape {
  const { area, centroidX, centroidY } = region;
  const [xx, yy, xy] = measureSpread(silhouette, area);
  const elongation = Math.sqrt(4 * xy ** 2 + (xx - yy) ** 2);
  const majorAxisLength = axisLength(xx + yy + elongation);
  const minorAxisLength = axisLength(xx + yy - elongation);
  const { perimeter, eulerNumber } = measureOutline(silhouette);
  const hull = convexHull(silhouette);
  const feret = feretDiameters(hull);
  const { counts, deepest } = silhouette.depths();
  const radius = summariseRadii(counts, area);
  return {
    area,
    majorAxisLength,
    minorAxisLength,
    eccentricity: Math.sqrt(1 - (minorAxisLength / majorAxisLength) ** 2),
    orientation: (Math.atan2(2 * xy, xx - yy) * 90) / Math.PI,
    compactness: (2 * Math.PI * (xx + yy)) / area,
    extent: area / (box.width * box.height),
    perimeter,
    formFactor: (4 * Math.PI * area) / perimeter ** 2,
    solidity: area / expandedArea(hull),
    eulerNumber,
    maximumRadius: radius.maximum,
    meanRadius: radius.mean,
    medianRadius: radius.median,
    minFeretDiameter: feret.min,
    maxFeretDiameter: feret.max,
    centerX: box.x - 1 + (deepest % silhouette.width),
    centerY: box.y - 1 + Math.floor(deepest / silhouette.width),
    centroidX,
    centroidY,
  };
}

const sharedSilhouette = new Silhouette();

/** One shape for each of `regions`, which may be any of the labels' own, in any order. */
export function measureShapes(labels: Labels, regions: readonly Region[]): Shape[] {
  return boundingBoxes(labels, regions).map((box, i) => {
    sharedSilhouette.cut(labels, regions[i].label, box);
    return measureShape(sharedSilhouette, box, regions[i]);
  });
}

/** The same shape in a frame in which its image starts at (x, y). */
export function moveShape(shape: Shape, x: number, y: number): Shape {
  return {
    ...shape,
    centerX: shape.centerX + x,
    centerY: shape.centerY + y,
    centroidX: shape.centroidX + x,
    centroidY: shape.centroidY + y,
  };
}
