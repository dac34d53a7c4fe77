// The one reader of tables. It takes them as spreadsheets save them: in any of their encodings and
// delimiters, under a title, with stray spaces, blank rows and decimal commas.

import { parse } from "csv-parse/sync";
import { HistoloomError, messageOf } from "../core/errors.ts";
import { openBytes } from "../storage/locations.ts";
import { decodeText } from "../storage/text.ts";

const DELIMITERS = [",", "\t", ";", "|"];
/** How far down the header may be. */
const MAX_TITLE_LINES = 20;
const WORKBOOK_SIGNATURES = ["PK\x03\x04", "\xd0\xcf\x11\xe0"];

export interface TableRow {
  /** In the file, from 1. */
  readonly line: number;
  /** A cell as trimmed text, so that ids stay as they are. Empty if the column is absent. */
  text(column: string): string;
  /** NaN for an empty cell, `NA` or `NaN`. Anything else that is no number is an error. */
  number(column: string): number;
}

export interface Table {
  /** The path or address, for messages. */
  readonly name: string;
  /** As the file spells them. Look-ups ignore case, and take spaces, dots and dashes for underscores. */
  readonly columns: readonly string[];
  readonly rows: readonly TableRow[];
  has(column: string): boolean;
}

interface Line {
  readonly record: string[];
  readonly info: { readonly lines: number };
}

function keyOf(column: string): string {
  return column
    .trim()
    .toLowerCase()
    .replace(/[\s._-]+/g, "_");
}

function split(text: string, delimiter: string, lastLine?: number): Line[] {
  const lenient = {
    relax_column_count: true,
    relax_quotes: true,
    trim: true,
    record_delimiter: ["\r\n", "\n", "\r"],
  };
  const lines = parse(text, {
    ...lenient,
    delimiter,
    info: true,
    to_line: lastLine,
  }) as unknown as Line[];
  return lines.filter(({ record }) => record.some((cell) => cell.trim() !== ""));
}

/** The delimiter and line at which most of the required columns appear. */
function findHeader(
  text: string,
  required: readonly string[],
): { delimiter: string; header: Line } | undefined {
  const candidates = DELIMITERS.flatMap((delimiter) => {
    try {
      return split(text, delimiter, MAX_TITLE_LINES).map((header) => ({ delimiter, header }));
    } catch {
      return [];
    }
  });
  const scoreOf = ({ header: { record, info } }: (typeof candidates)[number]): number => {
    const found = required.filter((column) => record.map(keyOf).includes(keyOf(column))).length;
    return 1e6 * found + 1e3 * Number(record.length > 1) - info.lines;
  };
  return candidates.sort((a, b) => scoreOf(b) - scoreOf(a))[0];
}

function toRow(
  name: string,
  positions: ReadonlyMap<string, number>,
  { record, info }: Line,
): TableRow {
  const text = (column: string): string => record[positions.get(keyOf(column)) ?? -1]?.trim() ?? "";
  return {
    line: info.lines,
    text,
    number(column) {
      const cell = text(column);
      const value = /^(NA|NaN|)$/i.test(cell)
        ? undefined
        : Number(cell.replace(/^([^.,]*),([^.,]*)$/, "$1.$2"));
      if (!Number.isNaN(value)) return value ?? Number.NaN;
      throw new HistoloomError(
        "corrupt",
        `${name}, line ${info.lines}: ${column} is "${cell}", which is no number. Mend that cell.`,
      );
    },
  };
}

export function parseTable(name: string, text: string, required: readonly string[]): Table {
  const refusal = (problem: string): HistoloomError =>
    new HistoloomError("corrupt", `${name} ${problem}`);
  const found = findHeader(text, required);
  if (found === undefined)
    throw refusal(
      `is empty, or has a quote that is never closed. It needs the columns ${required.join(", ")}.`,
    );
  const columns = found.header.record.map((column) => column.trim());
  const keys = columns.map(keyOf);
  const missing = required.filter((column) => !keys.includes(keyOf(column)));
  if (missing.length > 0)
    throw refusal(
      `has no column ${missing.join(", ")}. It has: ${columns.join(", ").slice(0, 300)}.`,
    );
  const repeated = columns.find((_, i) => keys[i] !== "" && keys.indexOf(keys[i]) < i);
  if (repeated !== undefined) throw refusal(`has two columns named ${repeated}. Rename one.`);

  let lines: Line[];
  try {
    lines = split(text, found.delimiter).filter(({ info }) => info.lines > found.header.info.lines);
  } catch (error) {
    throw refusal(`is not a readable table (${messageOf(error)}). Check its quotes.`);
  }
  const overlong = lines.find(({ record }) =>
    record.slice(columns.length).some((cell) => cell !== ""),
  );
  if (overlong)
    throw refusal(
      `has more cells than columns in line ${overlong.info.lines}. Put quotes round cells that hold the delimiter.`,
    );
  const positions = new Map(keys.map((key, i) => [key, i]));
  return {
    name,
    columns: columns.filter(Boolean),
    rows: lines.map((line) => toRow(name, positions, line)),
    has: (column) => positions.has(keyOf(column)),
  };
}

/** @param required Columns that it must have, by which its header is found. */
export async function readTable(location: string, required: readonly string[]): Promise<Table> {
  const source = await openBytes(location);
  const bytes = await source.read(0, source.size).finally(() => source.close());
  if (WORKBOOK_SIGNATURES.includes(String.fromCharCode(...bytes.subarray(0, 4)))) {
    throw new HistoloomError("unsupported", `${source.name} is a workbook. Save its sheet as CSV.`);
  }
  return parseTable(source.name, decodeText(bytes), required);
}
