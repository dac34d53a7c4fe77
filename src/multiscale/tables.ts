// The tables of Multi_Scale_Tools, none of which has a header.

import { stringify } from "csv-stringify/sync";
import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import { parseHeaderless } from "../formats/table.ts";
import { readTextParts } from "../formats/table-text.ts";
import { SLIDE_EXTENSIONS } from "../sources/open.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { isFolder } from "../storage/listing.ts";
import { displayNameOf, isPresent, joinLocation, resolveBeside } from "../storage/locations.ts";
import { withBytes } from "../storage/streams.ts";

export interface Row {
  readonly cells: readonly string[];
  /** The file and line, for messages. */
  readonly place: string;
  number(column: number): number;
}

/** Patches of one place, highest magnification first. */
export interface Tuple {
  readonly paths: readonly string[];
  /** A class or a magnification: one for each patch, or one for them all. */
  readonly labels: readonly number[];
}

export const PARTITIONS = ["train", "valid", "test"] as const;

const COLUMNS = range(24).map((column) => `column ${column + 1}`);
/** People add a header all the same, and programs their notes. */
const PREAMBLE =
  /^\W*(sep=|(path|file|file[ _]?name|image|slide|slide_id|name)s?"?\s*([,;\t|]|$))|^"?#/i;
/** A row starts with a file's name, and what follows that is the delimiter. */
const FILE_END = new RegExp(`\\.(?:${SLIDE_EXTENSIONS.join("|")})"? *([,;\\t|]|$)`, "i");

export function checkMagnifications(magnifications: readonly number[]): void {
  if (
    magnifications.length > 0 &&
    magnifications.every((value, i) => value > 0 && !(value >= magnifications[i - 1]))
  )
    return;
  throw new HistoloomError(
    "invalid-argument",
    `The magnifications must be positive and run highest first, not ${magnifications.join(" ")}.`,
  );
}

export function subfolderOf(magnifications: readonly number[]): string {
  return magnifications.length > 1
    ? magnifications.join("_")
    : `magnification_${magnifications[0]}x`;
}

/** A title is set off by an empty line. Anything else above the first file may be a mistyped row, and stays. */
function withoutPreamble(lines: readonly string[]): string[] {
  const first = Math.max(
    0,
    lines.findIndex((line) => FILE_END.test(line)),
  );
  const gap = lines.slice(0, first).findLastIndex((line) => /^[\s",;|]*$/.test(line));
  return lines.map((line, i) =>
    i < gap || (i < Math.max(1, first) && PREAMBLE.test(line)) ? "" : line,
  );
}

export async function readRows(location: string): Promise<Row[]> {
  const name = displayNameOf(location);
  const lines = await withBytes(location, async (source) => {
    const { value } = await readTextParts(source, Infinity).next();
    return withoutPreamble(value.text.split(/\r\n?|\n/));
  });
  const delimiter = FILE_END.exec(lines.find((line) => FILE_END.test(line)) ?? "")?.[1] || ",";
  const { rows } = parseHeaderless(name, lines.join("\n"), COLUMNS, delimiter);
  return rows.map((row) => {
    const cells = COLUMNS.map((column) => row.text(column));
    const place = `${name}, line ${row.line}`;
    return {
      cells: cells.slice(0, cells.findLastIndex(Boolean) + 1),
      place,
      number(column) {
        const value = row.number(COLUMNS[column]);
        if (Number.isFinite(value)) return value;
        throw new HistoloomError(
          "corrupt",
          `${place}: column ${column + 1} has no number. Mend that row.`,
        );
      },
    };
  });
}

export function writeRows(
  path: string,
  rows: readonly (readonly (string | number)[])[],
): Promise<void> {
  return writeAtomically(path, stringify([...rows]));
}

/** A path in a table leads from the working folder, as upstream's do, or else from the table. */
export async function locate(table: string, path: string): Promise<string> {
  return (await isPresent(path)) ? path : resolveBeside(table, path);
}

/** `<name>.csv`, in a folder or in its subfolder for these magnifications. A file stands for itself. */
export async function findTable(
  input: string,
  name: string,
  magnifications: readonly number[],
): Promise<string | undefined> {
  const candidates = (await isFolder(input))
    ? [
        joinLocation(input, subfolderOf(magnifications), `${name}.csv`),
        joinLocation(input, `${name}.csv`),
      ]
    : [input];
  for (const candidate of candidates) if (await isPresent(candidate)) return candidate;
  return undefined;
}

export async function requireTable(
  input: string,
  name: string,
  magnifications: readonly number[],
): Promise<string> {
  const table = await findTable(input, name, magnifications);
  if (table) return table;
  const message = `There is no ${name}.csv in ${displayNameOf(input)} or its ${subfolderOf(magnifications)}. multiscale csv writes it.`;
  throw new HistoloomError("invalid-argument", message);
}

/** Rows of `scales` paths, followed by one label or by one for each. Every patch must exist. */
export async function readTuples(table: string, scales: number): Promise<Tuple[]> {
  const rows = await readRows(table);
  if (rows.length === 0)
    throw new HistoloomError(
      "corrupt",
      `${displayNameOf(table)} has no rows. Put slides with patches in that partition.`,
    );
  const tuples: Tuple[] = [];
  for (const { cells, place, number } of rows) {
    if (cells.length !== rows[0].cells.length || ![1, scales].includes(cells.length - scales)) {
      const message = `${place} has ${cells.length} cells. Expected ${scales} path(s), and then in every row one label or one for each. Check the magnifications.`;
      throw new HistoloomError("corrupt", message);
    }
    const paths = await Promise.all(cells.slice(0, scales).map((path) => locate(table, path)));
    for (const [i, path] of paths.entries()) {
      if (!(await isPresent(path)))
        throw new HistoloomError(
          "not-found",
          `${place}: ${cells[i]} does not exist. Write the table again.`,
        );
    }
    tuples.push({ paths, labels: range(cells.length - scales).map((i) => number(scales + i)) });
  }
  return tuples;
}
