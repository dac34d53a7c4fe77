// Where an image lies on the Earth.

import type { Point } from "../core/geometry.ts";
import { mean } from "../core/numbers.ts";

/** As GDAL has it: X = g₀ + g₁·column + g₂·row, and Y = g₃ + g₄·column + g₅·row. */
export type Affine = readonly [number, number, number, number, number, number];

export interface ControlPoint {
  readonly pixel: Point;
  readonly place: Point;
}

export interface Georeference {
  readonly transform: Affine;
  /** `EPSG:n`, a PROJ string or WKT. Undefined if the file's own is of a kind that we do not know. */
  readonly crs: string | undefined;
  /** Those that the transform was fitted to. */
  readonly controlPoints?: readonly ControlPoint[];
  /** The GeoTIFF keys and their numbers, which an export can reuse. */
  readonly keys?: readonly [directory: readonly number[], doubles: readonly number[]];
}

/** What a file says of a band's values. */
export interface BandFacts {
  readonly interpretation?: string;
  readonly nodata?: number;
  readonly scale?: number;
  readonly offset?: number;
  readonly units?: string;
  /** RGBA for each value. */
  readonly colortable?: readonly (readonly [number, number, number, number])[];
}

export const WGS84 = "EPSG:4326";

export function applyAffine(g: Affine, [column, row]: Point): Point {
  return [g[0] + g[1] * column + g[2] * row, g[3] + g[4] * column + g[5] * row];
}

export function invertAffine([x, a, b, y, c, d]: Affine): Affine {
  const determinant = a * d - b * c;
  return [b * y - d * x, d, -b, c * x - a * y, -c, a].map(
    (value) => value / determinant,
  ) as unknown as Affine;
}

export function isInvertible(transform: Affine | undefined): transform is Affine {
  return transform?.length === 6 && invertAffine(transform).every(Number.isFinite);
}

/** By least squares. */
export function fitAffine(points: readonly ControlPoint[]): Affine {
  const columns = [0, 1, 2, 3].map((i) =>
    points.map(({ pixel, place }) => [...pixel, ...place][i]),
  );
  const centre = columns.map((values) => mean(values));
  const covariance = (i: number, j: number): number =>
    mean(columns[i].map((value, k) => (value - centre[i]) * (columns[j][k] - centre[j])));
  const [uu, uv, vv] = [covariance(0, 0), covariance(0, 1), covariance(1, 1)];
  return [2, 3].flatMap((axis) => {
    const [u, v] = [covariance(0, axis), covariance(1, axis)];
    const [perColumn, perRow] = [u * vv - v * uv, v * uu - u * uv].map(
      (value) => value / (uu * vv - uv ** 2),
    );
    return [centre[axis] - perColumn * centre[0] - perRow * centre[1], perColumn, perRow];
  }) as unknown as Affine;
}
