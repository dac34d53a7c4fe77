// The one reader of tables. It takes them as spreadsheets save them: in any of their encodings and
// delimiters, under a title, with stray spaces, blank rows and decimal commas.

import { isUtf8 } from "node:buffer";
import { parse } from "csv-parse/sync";
import { HistoloomError, messageOf } from "../core/errors.ts";
import type { ByteSource } from "../storage/byte-source.ts";
import { openBytes } from "../storage/locations.ts";
import { decodeText } from "../storage/text.ts";

const DELIMITERS = [",", "\t", ";", "|"];
/** How far down the header may be. */
const MAX_TITLE_LINES = 20;
const WORKBOOK_SIGNATURES = ["PK\x03\x04", "\xd0\xcf\x11\xe0"];
const MAX_HEADER_CHARACTERS = 2 ** 20;
/** Just under the longest string that V8 can hold. */
const MAX_BYTES = 500 * 2 ** 20;
const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const MAYBE_THOUSANDS = /^[+-]?[1-9]\d{0,2},\d{3}$/;

export interface TableRow {
  /** In the file, from 1. */
  readonly line: number;
  /** A cell as trimmed text, so that ids stay as they are. Empty if the column is absent. */
  text(column: string): string;
  /** NaN where `isMissing`. Anything else that is no number is an error. */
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

/** Whether a cell is empty, or holds one of the usual marks for a missing value. */
export function isMissing(cell: string): boolean {
  return /^(#?N\/A|NA|NaN|null|)$/i.test(cell);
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

/** What the rows of one table share. */
interface Layout {
  readonly name: string;
  positionOf(column: string): number;
  /** Whether some cell shows that a comma marks decimals here, and not thousands. */
  hasDecimalCommas(): boolean;
}

class Row implements TableRow {
  readonly line: number;
  readonly #cells: readonly string[];
  readonly #layout: Layout;

  constructor(layout: Layout, { record, info }: Line) {
    this.line = info.lines;
    this.#cells = record;
    this.#layout = layout;
  }

  text(column: string): string {
    return this.#cells[this.#layout.positionOf(column)]?.trim() ?? "";
  }

  number(column: string): number {
    const cell = this.text(column);
    if (NUMBER.test(cell)) return Number(cell);
    if (isMissing(cell)) return Number.NaN;
    const place = `${this.#layout.name}, line ${this.line}: ${column} is "${cell}"`;
    if (MAYBE_THOUSANDS.test(cell) && !this.#layout.hasDecimalCommas()) {
      const message = `${place}, whose comma may mark decimals or thousands. Use a decimal point, and no thousands separator.`;
      throw new HistoloomError("corrupt", message);
    }
    const plain = cell.replace(",", ".").replace("\u2212", "-");
    if (NUMBER.test(plain)) return Number(plain);
    throw new HistoloomError("corrupt", `${place}, which is no number. Mend that cell.`);
  }
}

function layoutOf(name: string, keys: readonly string[], lines: readonly Line[]): Layout {
  // By the caller's spelling, as a table may be asked for millions of cells.
  const positions = new Map<string, number>();
  const showsDecimalComma = (cell: string): boolean =>
    /^[+-]?\d+,\d+$/.test(cell) && !MAYBE_THOUSANDS.test(cell);
  let hasDecimalCommas: boolean | undefined;
  return {
    name,
    positionOf(column) {
      if (!positions.has(column)) positions.set(column, keys.indexOf(keyOf(column)));
      return positions.get(column) as number;
    },
    hasDecimalCommas() {
      hasDecimalCommas ??= lines.some(({ record }) => record.some(showsDecimalComma));
      return hasDecimalCommas;
    },
  };
}

export function parseTable(name: string, text: string, required: readonly string[]): Table {
  const refusal = (problem: string): HistoloomError =>
    new HistoloomError("corrupt", `${name} ${problem}`);
  const found = findHeader(text.slice(0, MAX_HEADER_CHARACTERS), required);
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
  const layout = layoutOf(name, keys, lines);
  return {
    name,
    columns: columns.filter(Boolean),
    rows: lines.map((line) => new Row(layout, line)),
    has: (column) => layout.positionOf(column) >= 0,
  };
}

function decodeTable(bytes: Uint8Array): string {
  const isMarkedUtf16 = bytes[0] + bytes[1] === 0xff + 0xfe;
  if (isMarkedUtf16) return decodeText(bytes);
  if (bytes[0] === 0 || bytes[1] === 0) {
    return new TextDecoder(bytes[0] === 0 ? "utf-16be" : "utf-16le").decode(bytes);
  }
  // Excel's plain CSV is in the system's code page, of which the Western one is the commonest.
  return isUtf8(bytes) ? decodeText(bytes) : new TextDecoder("windows-1252").decode(bytes);
}

async function readBytes(source: ByteSource): Promise<Uint8Array> {
  if (source.size <= MAX_BYTES) return source.read(0, source.size);
  const message = `${source.name} has over 500 MB, too much to read as one table. Split it.`;
  throw new HistoloomError("too-large", message);
}

/** @param required Columns that it must have, by which its header is found. */
export async function readTable(location: string, required: readonly string[]): Promise<Table> {
  const source = await openBytes(location);
  const bytes = await readBytes(source).finally(() => source.close());
  if (WORKBOOK_SIGNATURES.includes(String.fromCharCode(...bytes.subarray(0, 4)))) {
    throw new HistoloomError("unsupported", `${source.name} is a workbook. Save its sheet as CSV.`);
  }
  return parseTable(source.name, decodeTable(bytes).normalize(), required);
}
