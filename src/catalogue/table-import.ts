// Metadata from a table with a row for each item.

import { HistoloomError, hasCode, messageOf } from "../core/errors.ts";
import { listSome } from "../core/words.ts";
import { readTable, type Table } from "../formats/table.ts";
import { isMissing, keyOf, type TableRow } from "../formats/table-rows.ts";
import { slideNameOf } from "../sources/open.ts";
import type { Catalogue } from "./catalogue.ts";
import { type Folder, rightTo, treeOf } from "./folders.ts";
import { detailsOf, type ItemRecord, isImage, readItem } from "./items.ts";
import { type Change, editMetadata, type MetadataEdit } from "./metadata.ts";
import type { ImportOptions, ImportResult } from "./options.ts";
import { pacer } from "./pacing.ts";
import type { Person } from "./people.ts";
import { type Rules, rulesFor } from "./rules.ts";
import { META_PREFIX, RECORD_COLUMNS } from "./table-export.ts";
import { leavesOf, parseInput, textOf, valueAt } from "./values.ts";

const KEY_COLUMNS = ["path", "slide_id", "name", "file", "filename", "file_name", "slide"];
const LIKE_A_NUMBER = /^[-+\u2212]?[\d.,][\d.,\s']*(e[-+]?\d+)?$/i;
/** A leading zero, or more digits than a number can hold. */
const LIKE_AN_ID = /^0\d|^\d{16}/;

/** Finds items by path, or else by file name, slide id or id. A name may fit several. */
function finderOf({ db }: Catalogue, top: Folder, person: Person): (name: string) => ItemRecord[] {
  const tiers = [0, 1, 2].map(() => new Map<string, Set<ItemRecord>>());
  const query =
    "SELECT id, key, name, folder, slide, marked FROM items WHERE folder = ? AND present = 1";
  for (const folder of treeOf(top).filter((one) => rightTo(one, person) === "write")) {
    for (const item of db.all<ItemRecord>(query, folder.id)) {
      const path = item.key.slice(top.parent ? top.path.length + 1 : 0);
      const paths = [`./${item.key}`, `./${path}`, item.id];
      const stems = isImage(item) ? [slideNameOf(item.name)] : [];
      for (const [tier, names] of [paths, [item.name, item.slide ?? item.name], stems].entries())
        for (const name of names)
          tiers[tier].set(name, (tiers[tier].get(name) ?? new Set()).add(item));
    }
  }
  return (name) => [...(tiers.find((tier) => tier.has(name))?.get(name) ?? [])];
}

/** A column has numbers if all its cells are, and it is no column of ids. */
function holdsNumbers(rows: readonly TableRow[], column: string): boolean {
  const given = rows.filter((row) => !isMissing(row.text(column)));
  const isPlain = (cell: string): boolean => LIKE_A_NUMBER.test(cell) && !LIKE_AN_ID.test(cell);
  if (/(^|[^a-z])u?id$/i.test(column) || /[a-z]U?I[Dd]$/.test(column)) return false;
  if (given.length === 0 || !given.every((row) => isPlain(row.text(column)))) return false;
  try {
    return given.every((row) => Number.isFinite(row.number(column)));
  } catch (error) {
    // A date or a version is text, but a number that can be read in two ways must be mended.
    if (messageOf(error).includes("is no number")) return false;
    throw error;
  }
}

function warningOf(rows: readonly TableRow[], column: string): string | undefined {
  const given = rows.filter((row) => !isMissing(row.text(column)));
  const odd = given.filter((row) => !LIKE_A_NUMBER.test(row.text(column)));
  if (odd.length === 0 || odd.length > given.length / 2) return undefined;
  return `${column} is kept as text, as line ${odd[0].line} has "${odd[0].text(column).slice(0, 40)}".`;
}

/** Less the apostrophe that keeps a spreadsheet from running it. */
function cellOf(row: TableRow, column: string): string {
  return row.text(column).replace(/^'(?=[=+\-@])/, "");
}

interface Columns {
  readonly names: readonly string[];
  readonly numeric: ReadonlySet<string>;
}

function editOf(row: TableRow, record: ItemRecord, columns: Columns, rules: Rules): MetadataEdit {
  const { meta: shown } = detailsOf(record);
  const spellings = [...rules.keys, ...leavesOf(shown).map(([path]) => path)];
  const changes: [string, Change][] = [];
  for (const column of columns.names) {
    const name = column
      .replace(/^'/, "")
      .slice(column.startsWith(META_PREFIX) ? META_PREFIX.length : 0);
    const key = spellings.includes(name)
      ? name
      : (spellings.find((own) => keyOf(own) === keyOf(name)) ?? name);
    const [text, isNumeric] = [cellOf(row, column), columns.numeric.has(column)];
    if (text === "" || (isNumeric && isMissing(text)) || text === textOf(valueAt(shown, key)))
      continue;
    const rule = rules.known.find(({ value }) => value === key);
    if (rule && (rule.type ?? "text") === "text") changes.push([key, { value: text }]);
    else if (isNumeric) changes.push([key, { value: row.number(column) }]);
    else changes.push([key, { value: text.startsWith("[") ? parseInput(text) : text }]);
  }
  const description = cellOf(row, "description");
  return {
    meta: Object.fromEntries(changes),
    description: description ? { value: description } : undefined,
  };
}

/** @param rows Those that match an item. Others may hold units or totals. */
function columnsOf(
  table: Table,
  rows: readonly TableRow[],
  keyColumn: string,
  asText: readonly string[],
): Columns {
  const skipped = new Set([keyColumn, ...RECORD_COLUMNS].map(keyOf));
  const isRenamedByExport = (column: string): boolean =>
    / \(\d+\)$/.test(column) && table.has(column.replace(/ \(\d+\)$/, ""));
  const names = table.columns.filter((one) => !skipped.has(keyOf(one)) && !isRenamedByExport(one));
  const isText = (column: string): boolean => asText.map(keyOf).includes(keyOf(column));
  return {
    names,
    numeric: new Set(names.filter((one) => !isText(one) && holdsNumbers(rows, one))),
  };
}

/** Into the items in and below a folder that the person may write to: all rows, or none. Empty cells change nothing. */
export async function importTable(
  catalogue: Catalogue,
  location: string,
  folder: Folder,
  person: Person,
  { key, text = [], maxCells = Infinity }: ImportOptions & { maxCells?: number } = {},
): Promise<ImportResult> {
  const table = await readTable(location, [key ?? KEY_COLUMNS]);
  if (table.rows.length * table.columns.length > maxCells) {
    const message = `${table.name} has over ${maxCells} cells. Import it with histoloom catalogue import.`;
    throw new HistoloomError("too-large", message);
  }
  const keyColumn = key ?? (KEY_COLUMNS.find(table.has) as string);
  const [find, pace, { db }] = [finderOf(catalogue, folder, person), pacer(), catalogue];
  const fault = (row: TableRow, problem: string): HistoloomError =>
    new HistoloomError(
      "corrupt",
      `${table.name}, line ${row.line}: ${problem} Nothing was imported.`,
    );
  const rulesByFolder = new Map<string, Rules>();
  const [matches, unmatched] = [new Map<string, [TableRow, Rules]>(), [] as string[]];
  for (const row of table.rows) {
    const name = cellOf(row, keyColumn).replaceAll("\\", "/");
    const byPath = keyOf(keyColumn) === "path" || name.includes("/") ? find(`./${name}`) : [];
    const [item, ...others] = byPath.length > 0 ? byPath : find(name);
    if (others.length > 0)
      throw fault(
        row,
        `${name} fits ${listSome([item, ...others].map((one) => one.key))}. Name it by its path.`,
      );
    if (item && matches.has(item.id))
      throw fault(
        row,
        `${name} has a row already, in line ${matches.get(item.id)?.[0].line}. Remove one.`,
      );
    if (item) {
      const rules =
        rulesByFolder.get(item.folder) ??
        (await rulesFor(catalogue, catalogue.folders.get(item.folder), person));
      rulesByFolder.set(item.folder, rules);
      matches.set(item.id, [row, rules]);
    } else unmatched.push(name || `line ${row.line}`);
    await pace();
  }
  const rows = [...matches.values()].map(([row]) => row);
  const columns = columnsOf(table, rows, keyColumn, text);
  const changed = db.transaction(() =>
    [...matches].filter(([id, [row, rules]]) => {
      try {
        return editMetadata(db, id, editOf(row, readItem(db, id), columns, rules), rules, person);
      } catch (error) {
        throw hasCode(error, "invalid-argument", "too-large") ? fault(row, error.message) : error;
      }
    }),
  ).length;
  const warnings = columns.names.flatMap((column) => warningOf(rows, column) ?? []);
  return { changed, unchanged: matches.size - changed, unmatched, warnings };
}
