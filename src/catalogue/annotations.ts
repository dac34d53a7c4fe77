// What people draw on an item, as QuPath GeoJSON. Every version of every shape is kept.

import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { HistoloomError } from "../core/errors.ts";
import type { Database } from "./database.ts";
import { readItem, reviseItem } from "./items.ts";
import type { Person } from "./people.ts";
import { isMapping, type Mapping } from "./values.ts";

/** In level-0 pixels. Whatever else it holds is kept as it is. */
export interface AnnotationFeature {
  readonly type: "Feature";
  readonly id: string;
  readonly geometry: { readonly type: string; readonly coordinates: unknown };
  readonly properties: Mapping;
}

export interface AnnotationSet {
  readonly type: "FeatureCollection";
  /** 0 until something is saved. */
  readonly revision: number;
  readonly features: readonly AnnotationFeature[];
}

type Shapes = Map<string, AnnotationFeature>;

/** For each geometry, the fewest entries at each depth of its lists of positions. */
const FEWEST: Readonly<Record<string, readonly number[]>> = {
  Point: [],
  MultiPoint: [1],
  LineString: [2],
  MultiLineString: [1, 2],
  Polygon: [1, 4],
  MultiPolygon: [1, 1, 4],
};

function isWellFormed(value: unknown, [fewest, ...inner]: readonly number[]): boolean {
  if (!Array.isArray(value)) return false;
  if (fewest === undefined) return value.length >= 2 && value.every(Number.isFinite);
  const isClosed = fewest < 4 || String(value[0]) === String(value.at(-1));
  return value.length >= fewest && isClosed && value.every((one) => isWellFormed(one, inner));
}

/** Shapes without an id get one. */
function shapesOf(features: readonly unknown[], name: string): Shapes {
  const shapes: Shapes = new Map();
  for (const [i, given] of features.entries()) {
    const feature = isMapping(given) ? given : {};
    const { type, coordinates } = isMapping(feature.geometry) ? feature.geometry : ({} as Mapping);
    if (!Object.hasOwn(FEWEST, String(type)) || !isWellFormed(coordinates, FEWEST[String(type)])) {
      const message = `Feature ${i + 1} of ${name} is not a point, line or polygon with closed rings. Mend or remove it.`;
      throw new HistoloomError("corrupt", message);
    }
    // Older QuPath files have the object's class as every id.
    const own = typeof feature.id === "string" && /^[\w-]{1,64}$/.test(feature.id) && feature.id;
    const id = own && !shapes.has(own) ? own : randomUUID();
    const properties = isMapping(feature.properties) ? feature.properties : {};
    shapes.set(id, { ...feature, type: "Feature", id, properties } as AnnotationFeature);
  }
  return shapes;
}

function revisionOf(db: Database, item: string): number {
  return db.value("SELECT max(revision) FROM annotations WHERE item = ?", item) ?? 0;
}

/** In the order in which they were first drawn. */
function shapesAt(db: Database, item: string, revision: number): Shapes {
  const versions = db.all<{ id: string; feature: string | null }>(
    "SELECT id, feature FROM annotations WHERE item = ? AND revision <= ? ORDER BY rowid",
    item,
    revision,
  );
  const latest = new Map(versions.map(({ id, feature }) => [id, feature]));
  return new Map([...latest].flatMap(([id, text]) => (text ? [[id, JSON.parse(text)]] : [])));
}

/** @param revision An earlier one. Default: the latest. */
export function readAnnotationSet(db: Database, item: string, revision?: number): AnnotationSet {
  const at = Math.min(revision ?? Infinity, revisionOf(db, item));
  return {
    type: "FeatureCollection",
    revision: at,
    features: [...shapesAt(db, item, at).values()],
  };
}

export function hasAnnotations(db: Database, item: string): boolean {
  return revisionOf(db, item) > 0;
}

export interface AnnotationEdit {
  /** The revision that the editor started from. */
  readonly revision: number;
  /** All the shapes, as the editor has them now. */
  readonly features: readonly unknown[];
  /** For messages. */
  readonly source?: string;
}

/**
 * Stores what the editor added, changed and removed since their revision, and keeps what others
 * have saved meanwhile.
 *
 * @throws {HistoloomError} `conflict` if both changed one shape. Nothing is then stored.
 */
export function saveAnnotationSet(
  db: Database,
  item: string,
  { revision, features, source = "the annotations" }: AnnotationEdit,
  { login }: Person,
): AnnotationSet {
  const mine = shapesOf(features, source);
  return db.transaction(() => {
    const [record, latest] = [readItem(db, item), revisionOf(db, item)];
    if (revision > latest)
      throw new HistoloomError("conflict", `There is no revision ${revision}. Reload the slide.`);
    const base = shapesAt(db, item, revision);
    const theirs = revision === latest ? base : shapesAt(db, item, latest);
    const differ = (a: Shapes, b: Shapes, id: string): boolean =>
      !isDeepStrictEqual(a.get(id), b.get(id));
    const changed = [...new Set([...base.keys(), ...mine.keys()])].filter(
      (id) => differ(base, mine, id) && differ(theirs, mine, id),
    );
    const contested = changed.filter((id) => differ(base, theirs, id)).length;
    if (contested > 0) {
      const message = `Someone else has changed ${contested} of the shapes that you changed, so nothing was saved. Load theirs, and make your change again.`;
      throw new HistoloomError("conflict", message);
    }
    const time = new Date().toISOString();
    for (const id of changed) {
      const text = mine.has(id) ? JSON.stringify(mine.get(id)) : null;
      const row = [item, id, latest + 1, text, login ?? null, time];
      db.run("INSERT INTO annotations VALUES (?, ?, ?, ?, ?, ?)", ...row);
    }
    if (changed.length > 0) reviseItem(db, record, {});
    return readAnnotationSet(db, item);
  });
}
