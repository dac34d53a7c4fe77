// The one reader of tables. It takes them as spreadsheets save them: in any of their encodings and
// delimiters, under a title, with stray spaces, blank rows and decimal commas.

import { parse } from "csv-parse/sync";
import { HistoloomError, messageOf } from "../core/errors.ts";
import { openBytes } from "../storage/locations.ts";
import { keyOf, type Line, layoutOf, Row, type TableRow } from "./table-rows.ts";
import { readTextParts, type TextPart } from "./table-text.ts";

const DELIMITERS = [",", "\t", ";", "|"];
/** How far down the header may be. */
const MAX_TITLE_LINES = 20;
const MAX_HEADER_CHARACTERS = 2 ** 20;
const PART_BYTES = 2 ** 21;

export interface Table {
  /** The path or address, for messages. */
  readonly name: string;
  /** As the file spells them. Look-ups ignore case, and take spaces, dots and dashes for underscores. */
  readonly columns: readonly string[];
  readonly rows: readonly TableRow[];
  has(column: string): boolean;
}

/** A name, or several of which any will do. */
export type Column = string | readonly string[];

export interface TableOptions {
  /** For tables that may lack their header: whether these first cells are already a row. Its columns are then the required ones. */
  isRow?(cells: readonly string[]): boolean;
}

function isAmong(column: Column, cells: readonly string[]): boolean {
  return [column].flat().some((name) => cells.map(keyOf).includes(keyOf(name)));
}

function listOf(columns: readonly Column[]): string {
  return columns.map((column) => [column].flat().join(" or ")).join(", ");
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
  required: readonly Column[],
): { delimiter: string; header: Line } | undefined {
  const candidates = DELIMITERS.flatMap((delimiter) => {
    try {
      return split(text, delimiter, MAX_TITLE_LINES).map((header) => ({ delimiter, header }));
    } catch {
      return [];
    }
  });
  const scoreOf = ({ header: { record, info } }: (typeof candidates)[number]): number => {
    const found = required.filter((column) => isAmong(column, record)).length;
    return 1e6 * found + 1e3 * Number(record.length > 1) - info.lines;
  };
  return candidates.sort((a, b) => scoreOf(b) - scoreOf(a))[0];
}

function refusal(name: string, problem: string): HistoloomError {
  return new HistoloomError("corrupt", `${name} ${problem}`);
}

interface Header {
  readonly delimiter: string;
  readonly line: number;
  readonly columns: readonly string[];
}

function parseHeader(
  name: string,
  text: string,
  required: readonly Column[],
  { isRow }: TableOptions = {},
): Header {
  const found = findHeader(text.slice(0, MAX_HEADER_CHARACTERS), required);
  if (found === undefined) {
    throw refusal(
      name,
      `is empty, or has a quote that is never closed. It needs the columns ${listOf(required)}.`,
    );
  }
  const columns = found.header.record.map((column) => column.trim());
  if (isRow?.(columns))
    return {
      delimiter: found.delimiter,
      line: found.header.info.lines - 1,
      columns: required.map((column) => [column].flat()[0]),
    };
  const keys = columns.map(keyOf);
  const missing = required.filter((column) => !isAmong(column, columns));
  if (missing.length > 0) {
    throw refusal(
      name,
      `has no column ${listOf(missing)}. It has: ${columns.join(", ").slice(0, 300)}.`,
    );
  }
  const repeated = columns.find((_, i) => keys[i] !== "" && keys.indexOf(keys[i]) < i);
  if (repeated !== undefined) throw refusal(name, `has two columns named ${repeated}. Rename one.`);
  return { delimiter: found.delimiter, line: found.header.info.lines, columns };
}

function parseRows(name: string, header: Header, { text, linesBefore }: TextPart): Table {
  const { columns } = header;
  let lines: Line[];
  try {
    lines = split(text, header.delimiter)
      .map(({ record, info }) => ({ record, info: { lines: linesBefore + info.lines } }))
      .filter(({ info }) => info.lines > header.line);
  } catch (error) {
    throw refusal(name, `is not a readable table (${messageOf(error)}). Check its quotes.`);
  }
  const overlong = lines.find(({ record }) =>
    record.slice(columns.length).some((cell) => cell !== ""),
  );
  if (overlong) {
    throw refusal(
      name,
      `has more cells than columns in line ${overlong.info.lines}. Put quotes round cells that hold the delimiter.`,
    );
  }
  const layout = layoutOf(name, columns.map(keyOf), lines);
  return {
    name,
    columns: columns.filter(Boolean),
    rows: lines.map((line) => new Row(layout, line)),
    has: (column) => layout.positionOf(column) >= 0,
  };
}

export function parseTable(name: string, text: string, required: readonly Column[]): Table {
  return parseRows(name, parseHeader(name, text, required), { text, linesBefore: 0 });
}

/** Every line is a row of these columns. */
export function parseHeaderless(
  name: string,
  text: string,
  columns: readonly string[],
  delimiter: string,
): Table {
  return parseRows(name, { delimiter, line: 0, columns }, { text, linesBefore: 0 });
}

/** As `readTable`, for a table too long to hold: at least one part, each with the next rows. */
export async function* readTableParts(
  location: string,
  required: readonly Column[],
  partBytes: number = PART_BYTES,
  options: TableOptions = {},
): AsyncGenerator<Table> {
  const source = await openBytes(location);
  try {
    let header: Header | undefined;
    for await (const part of readTextParts(source, partBytes)) {
      header ??= parseHeader(source.name, part.text, required, options);
      yield parseRows(source.name, header, part);
    }
  } finally {
    await source.close();
  }
}

/** @param required Columns that it must have, by which its header is found. */
export async function readTable(
  location: string,
  required: readonly Column[],
  options?: TableOptions,
): Promise<Table> {
  const parts: Table[] = [];
  for await (const part of readTableParts(location, required, Infinity, options)) parts.push(part);
  return parts[0];
}
