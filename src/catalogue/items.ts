// An item as it is stored, and as clients see it.

import { HistoloomError } from "../core/errors.ts";
import { isVolumeName } from "../formats/volume-file.ts";
import { hasSlideExtension } from "../sources/open.ts";
import type { SlideRow } from "../study/table.ts";
import type { Database, Parameter } from "./database.ts";
import { pacer } from "./pacing.ts";
import { nextChange } from "./schema.ts";
import { type Mapping, overlay } from "./values.ts";

/** The first three fields are Girder's. */
export interface Item {
  readonly _id: string;
  readonly name: string;
  readonly folderId: string;
  /** Its row of `slides.csv`, if a study has one. */
  readonly results?: SlideRow;
}

export interface ItemDetails extends Item {
  /** From the served folder. In a study, the slide's id. */
  readonly path: string;
  readonly size: number;
  /** When it was first catalogued, and when its file or metadata last changed. */
  readonly created: string;
  readonly updated: string;
  readonly description: string;
  /** What people typed, over the study's `results` and what the file's header says. */
  readonly meta: Mapping;
  readonly isImage: boolean;
  /** Rises with each edit. */
  readonly revision: number;
}

export interface ItemRecord {
  readonly row: number;
  readonly id: string;
  readonly key: string;
  readonly folder: string;
  readonly name: string;
  readonly location: string;
  readonly size: number;
  readonly modified: number;
  readonly inode: string;
  readonly present: number;
  readonly created: string;
  readonly updated: string;
  readonly fingerprint: string | null;
  readonly header: string | null;
  readonly slide: string | null;
  readonly results: string | null;
  readonly marked: number | null;
  readonly meta: string;
  readonly description: string;
  readonly presets: string;
  readonly revision: number;
}

export function noSuchItem(id: string): HistoloomError {
  return new HistoloomError("not-found", `There is no item ${id}. Its file may have been removed.`);
}

export function readItem(db: Database, id: string): ItemRecord {
  const record = db.one<ItemRecord>("SELECT * FROM items WHERE id = ? AND present", id);
  if (record) return record;
  throw noSuchItem(id);
}

/** In the order given. */
export function readRows(db: Database, rows: readonly number[]): ItemRecord[] {
  return db.all<ItemRecord>(
    "SELECT items.* FROM json_each(?) AS wanted CROSS JOIN items ON row = wanted.value",
    JSON.stringify(rows),
  );
}

export function updateItem(db: Database, id: string, fields: Partial<ItemRecord>): void {
  const assignments = Object.keys(fields).map((field) => `${field} = ?`);
  // Ignored only where another process has just given the same key to an item.
  db.run(
    `UPDATE OR IGNORE items SET ${assignments}, changed = ${nextChange("items")} WHERE id = ?`,
    ...(Object.values(fields) as Parameter[]),
    id,
  );
}

/** Stores what a person has changed. */
export function reviseItem(db: Database, record: ItemRecord, fields: Partial<ItemRecord>): void {
  const stamp = { revision: record.revision + 1, updated: new Date().toISOString() };
  updateItem(db, record.id, { ...fields, ...stamp });
}

function isImageName(name: string): boolean {
  return hasSlideExtension(name) || isVolumeName(name);
}

export function isImage({ marked, name }: Pick<ItemRecord, "marked" | "name">): boolean {
  return marked === null ? isImageName(name) : marked === 1;
}

export function resultsOf({ results }: Pick<ItemRecord, "results">): SlideRow | undefined {
  if (results === null) return undefined;
  const { severity: _, ...row } = JSON.parse(results).results;
  return row;
}

/** The metadata that nobody typed. */
export function derivedMetaOf({ header, results }: ItemRecord): Mapping {
  return { ...JSON.parse(header ?? "{}"), ...JSON.parse(results ?? "{}") };
}

export function detailsOf(record: ItemRecord): ItemDetails {
  const { id, name, folder, key, size, created, updated, description, revision } = record;
  return {
    _id: id,
    name,
    folderId: folder,
    results: resultsOf(record),
    path: key,
    size,
    created,
    updated,
    description,
    meta: overlay(derivedMetaOf(record), JSON.parse(record.meta)),
    isImage: isImage(record),
    revision,
  };
}

/** The slides and images of some folders, by path, whether or not they are treated as images at present. */
export async function listSlideItems(db: Database, folders: ReadonlySet<string>): Promise<Item[]> {
  const [items, pace] = [[] as Item[], pacer()];
  const query = `SELECT id, key, name, folder, marked, results FROM items
    WHERE present AND key >= ? ORDER BY key LIMIT 2000`;
  let records = db.all<ItemRecord>(query, "");
  while (records.length > 0) {
    for (const record of records) {
      const { id, name, folder, results } = record;
      if (folders.has(folder) && (isImage(record) || isImageName(name) || results))
        items.push({ _id: id, name, folderId: folder, results: resultsOf(record) });
    }
    await pace();
    records = db.all<ItemRecord>(query, `${records.at(-1)?.key}\x01`);
  }
  return items;
}
