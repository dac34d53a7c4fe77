// GeoTIFF 1.1's tags and keys.

import { range } from "../../core/groups.ts";
import {
  type Affine,
  applyAffine,
  type ControlPoint,
  fitAffine,
  type Georeference,
  isInvertible,
  WGS84,
} from "../georeference.ts";
import type { TiffDirectory } from "./directories.ts";
import { TAGS } from "./tags.ts";

type Keys = ReadonlyMap<number, number>;

export const GEO_KEYS = {
  model: 1024,
  raster: 1025,
  geographic: 2048,
  projected: 3072,
  projection: 3074,
  method: 3075,
  unit: 3076,
};
const USER_DEFINED = 32_767;
const PIXEL_IS_POINT = 2;
const POLAR_STEREOGRAPHIC = 15;

const METHODS: Readonly<Record<number, string>> = {
  1: "tmerc",
  7: "merc",
  8: "lcc",
  9: "lcc",
  10: "laea",
  11: "aea",
  12: "aeqd",
  14: "stere",
  15: "stere",
  16: "sterea",
  17: "eqc",
  18: "cass",
  22: "poly",
  23: "robin",
  24: "sinu",
};
const UNITS: Readonly<Record<number, string>> = { 9001: "m", 9002: "ft", 9003: "us-ft" };
const ELLIPSOID = { a: [2057], b: [2058], rf: [2059] };
/** Each of PROJ's parameters, and the keys that may hold it. */
const PARAMETERS = {
  lat_1: [3078],
  lat_2: [3079],
  lon_0: [3080, 3084, 3088, 3095],
  lat_0: [3081, 3085, 3089],
  x_0: [3082, 3086],
  y_0: [3083, 3087],
  k_0: [3092, 3093],
};

function valuesOf(
  keys: Keys,
  table: Readonly<Record<string, readonly number[]>>,
): Record<string, number> {
  return Object.fromEntries(
    Object.entries(table).flatMap(([name, ids]) =>
      ids
        .filter((id) => keys.has(id))
        .map((id) => [name, keys.get(id) as number])
        .slice(0, 1),
    ),
  );
}

function projectionOf(keys: Keys): Record<string, string | number | undefined> | undefined {
  const [code = 0, method = 0] = [keys.get(GEO_KEYS.projection), keys.get(GEO_KEYS.method)];
  const units = UNITS[keys.get(GEO_KEYS.unit) ?? 9001];
  if (keys.get(GEO_KEYS.model) === 2) return { proj: "longlat" };
  if (code > 16_000 && code <= 16_160)
    return { proj: "utm", zone: code % 100, south: code > 16_100 ? "" : undefined, units };
  if (!METHODS[method] || !units) return undefined;
  const { lat_0, lat_1, x_0 = 0, y_0 = 0, ...others } = valuesOf(keys, PARAMETERS);
  // PROJ takes false origins in metres, whatever the unit.
  const metres = { ft: 0.3048, "us-ft": 1200 / 3937 }[units] ?? 1;
  const common = { proj: METHODS[method], ...others, x_0: x_0 * metres, y_0: y_0 * metres, units };
  if (method === POLAR_STEREOGRAPHIC)
    return { ...common, lat_0: 90 * Math.sign(lat_0), lat_ts: lat_0 };
  return /merc|eqc/.test(common.proj)
    ? { ...common, lat_0, lat_ts: lat_1 }
    : { ...common, lat_0, lat_1: lat_1 ?? lat_0 };
}

function crsOf(keys: Keys): string | undefined {
  const isProjected = keys.get(GEO_KEYS.model) === 1 || keys.has(GEO_KEYS.projected);
  const code = keys.get(isProjected ? GEO_KEYS.projected : GEO_KEYS.geographic) ?? USER_DEFINED;
  if (code > 0 && code < USER_DEFINED) return `EPSG:${code}`;
  if (!isProjected && keys.get(GEO_KEYS.model) !== 2) return WGS84;
  const [projection, ellipsoid] = [projectionOf(keys), valuesOf(keys, ELLIPSOID)];
  const parameters = Object.entries({
    ...projection,
    ...(ellipsoid.a ? ellipsoid : { ellps: "WGS84" }),
  });
  return (
    projection &&
    parameters
      .flatMap(([name, value]) =>
        value === undefined ? [] : `+${name}${value === "" ? "" : `=${value}`}`,
      )
      .join(" ")
  );
}

async function readTransform(
  page: TiffDirectory,
): Promise<Partial<Pick<Georeference, "transform" | "controlPoints">>> {
  const [matrix, ties, [scaleX, scaleY]] = await Promise.all(
    (["ModelTransformation", "ModelTiepoint", "ModelPixelScale"] as const).map((tag) =>
      page.numbers(tag),
    ),
  );
  if (matrix.length === 16)
    return { transform: [matrix[3], matrix[0], matrix[1], matrix[7], matrix[4], matrix[5]] };
  if (scaleX)
    return {
      transform: [ties[3] - ties[0] * scaleX, scaleX, 0, ties[4] + ties[1] * scaleY, 0, -scaleY],
    };
  const controlPoints = range(Math.floor(ties.length / 6)).map(
    (i): ControlPoint => ({
      pixel: [ties[6 * i], ties[6 * i + 1]],
      place: [ties[6 * i + 3], ties[6 * i + 4]],
    }),
  );
  return controlPoints.length >= 3 ? { transform: fitAffine(controlPoints), controlPoints } : {};
}

/** Undefined for a TIFF that has none. */
export async function readGeoreference(page: TiffDirectory): Promise<Georeference | undefined> {
  const { transform, controlPoints } = await readTransform(page);
  if (!isInvertible(transform)) return undefined;
  const [directory, doubles] = [
    [...(await page.numbers("GeoKeyDirectory"))],
    [...(await page.numbers("GeoDoubleParams"))],
  ];
  const entries = range(Math.max(0, Math.floor(directory.length / 4) - 1))
    .map((i) => directory.slice(4 * i + 4, 4 * i + 8))
    .filter(([, place]) => place === 0 || place === TAGS.GeoDoubleParams);
  const keys = new Map(
    entries.map(([id, place, , value]) => [id, place === 0 ? value : doubles[value]]),
  );
  const [x, y] = applyAffine(
    transform,
    keys.get(GEO_KEYS.raster) === PIXEL_IS_POINT ? [-0.5, -0.5] : [0, 0],
  );
  const cornered: Affine = [x, transform[1], transform[2], y, transform[4], transform[5]];
  return {
    transform: cornered,
    controlPoints,
    crs: crsOf(keys),
    keys: [entries.filter(([id]) => id !== GEO_KEYS.raster).flat(), doubles],
  };
}
