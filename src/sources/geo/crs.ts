// Coordinate systems. The order of the axes is always x, y, which is longitude first.

import { readFileSync } from "node:fs";
import { HistoloomError, messageOf } from "../../core/errors.ts";
import type { Point } from "../../core/geometry.ts";
import { lazy } from "../../core/lazy.ts";
import { packagePath } from "../../core/package.ts";

/** A point that has no place in the target is not finite. */
export type Conversion = (point: Point) => Point;

const loadProj = lazy(async () => (await import("proj4")).default);
const loadCodes = lazy(
  (): Record<string, string | undefined> =>
    JSON.parse(readFileSync(packagePath("dist/epsg.json"), "utf8")),
);

/** One spelling of `EPSG:3857`, `proj4:EPSG:3857`, `+init=epsg:3857` and their like. */
export function normaliseCrs(text: string): string {
  const plain = text
    .trim()
    .replace(/^proj4:/i, "")
    .replace(/^wgs84$/i, "4326");
  const code = /^(?:\+init=)?(?:epsg:)?(\d+)$/i.exec(plain)?.[1];
  return code ? `EPSG:${code}` : plain;
}

/** Its PROJ string, unless it is given as WKT. */
export function definitionOf(crs: string): string {
  const code = /^EPSG:(\d+)$/.exec(normaliseCrs(crs))?.[1];
  const definition = code ? loadCodes()[code] : normaliseCrs(crs);
  if (definition) return definition;
  throw new HistoloomError("invalid-argument", `${crs} is not known. Give its PROJ string.`);
}

export function isGeographic(crs: string): boolean {
  return /\+proj=(longlat|latlong)|^GEOGC/.test(definitionOf(crs));
}

export async function conversionOf(from: string, to: string): Promise<Conversion> {
  const [source, target, proj] = [definitionOf(from), definitionOf(to), await loadProj()];
  if (source === target) return (point) => point;
  try {
    const { forward } = proj(source, target);
    return ([x, y]) => {
      try {
        return forward([x, y]) as unknown as Point;
      } catch {
        return [Number.NaN, Number.NaN];
      }
    };
  } catch (cause) {
    throw new HistoloomError(
      "invalid-argument",
      `Cannot convert from ${from} to ${to}: ${messageOf(cause)}. Give an EPSG code or a PROJ string.`,
      { cause },
    );
  }
}
