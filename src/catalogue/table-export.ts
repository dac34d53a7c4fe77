// Items and all their metadata as CSV.

import { formatCsv } from "../formats/csv.ts";
import { keyOf } from "../formats/table-rows.ts";
import type { Database } from "./database.ts";
import { detailsOf, type ItemDetails, readRows } from "./items.ts";
import { batchesOf, pacer } from "./pacing.ts";
import { leavesOf, ownValue, textOf } from "./values.ts";

export const RECORD_COLUMNS = ["path", "name", "_id", "size", "created", "updated", "description"];

/** Stands before a key of the metadata that has the name of a record column. */
export const META_PREFIX = "meta.";

const ROWS_AT_ONCE = 200;

/** By path. What people typed comes first, then results, then what the headers say. */
async function headingsOf(db: Database, rows: readonly number[]): Promise<Map<string, string>> {
  const [groups, pace] = [[new Set<string>(), new Set<string>(), new Set<string>()], pacer()];
  for (const batch of batchesOf(rows, ROWS_AT_ONCE)) {
    for (const { meta, results, header } of readRows(db, batch)) {
      for (const [i, text] of [meta, results, header].entries())
        for (const [path] of leavesOf(JSON.parse(text ?? "{}"))) groups[i].add(path);
    }
    await pace();
  }
  const taken = new Set<string>();
  const headings = new Map<string, string>();
  for (const path of new Set(groups.flatMap((group) => [...group]))) {
    const isRecord = RECORD_COLUMNS.some((column) => keyOf(column) === keyOf(path));
    const name = isRecord || path.startsWith(META_PREFIX) ? META_PREFIX + path : path;
    // Readers of tables, ours among them, do not tell keys apart by case alone.
    let heading = name;
    for (let copy = 2; taken.has(keyOf(heading)); copy++) heading = `${name} (${copy})`;
    taken.add(keyOf(heading));
    headings.set(path, heading);
  }
  return headings;
}

function rowOf(item: ItemDetails, headings: ReadonlyMap<string, string>): Record<string, unknown> {
  const leaves = new Map(leavesOf(item.meta));
  const cells = [
    ...RECORD_COLUMNS.map((column) => [column, ownValue(item, column)]),
    ...[...headings].map(([path, heading]) => [heading, leaves.get(path)]),
  ];
  return Object.fromEntries(
    cells.map(([heading, value]) => [heading, typeof value === "number" ? value : textOf(value)]),
  );
}

/** The table in parts, so that memory does not follow its length. */
export async function* formatItemTable(
  db: Database,
  rows: readonly number[],
): AsyncGenerator<string> {
  const headings = await headingsOf(db, rows);
  const columns = [...RECORD_COLUMNS, ...headings.values()];
  const [header, pace] = [formatCsv<Record<string, unknown>>([], columns), pacer()];
  yield header;
  for (const batch of batchesOf(rows, ROWS_AT_ONCE)) {
    const items = readRows(db, batch).map((record) => rowOf(detailsOf(record), headings));
    yield formatCsv(items, columns).slice(header.length);
    await pace();
  }
}
