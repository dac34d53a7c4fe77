// The tables of Multi_Scale_Tools, none of which has a header.

import { stringify } from "csv-stringify/sync";
import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import { LIMITS } from "../core/limits.ts";
import { readTable } from "../formats/table.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { isFolder } from "../storage/listing.ts";
import {
  displayNameOf,
  isPresent,
  joinLocation,
  readBytes,
  resolveBeside,
} from "../storage/locations.ts";
import { decodeText } from "../storage/text.ts";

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
/** People add one all the same. */
const HEADER = /^(path|file|file_?name|image|slide|slide_id|name)s?$/i;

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

export async function readRows(location: string): Promise<Row[]> {
  if (decodeText(await readBytes(location, LIMITS.textBytes)).trim() === "") return [];
  const { name, rows } = await readTable(location, COLUMNS, { isRow: () => true });
  return rows
    .filter((row, i) => i > 0 || !HEADER.test(row.text(COLUMNS[0])))
    .map((row) => {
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
