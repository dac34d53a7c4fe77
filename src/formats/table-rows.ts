// A table's cells as text and as numbers, whichever marks their decimals and thousands have.

import { HistoloomError } from "../core/errors.ts";

const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const MAYBE_THOUSANDS = /^[+-]?[1-9]\d{0,2}[,.]\d{3}$/;

export interface TableRow {
  /** In the file, from 1. */
  readonly line: number;
  /** A cell as trimmed text, so that ids stay as they are. Empty if the column is absent. */
  text(column: string): string;
  /** NaN where `isMissing`. Anything else that is no number is an error. */
  number(column: string): number;
}

export interface Line {
  readonly record: string[];
  readonly info: { readonly lines: number };
}

/** Whether a cell is empty, or holds one of the usual marks for a missing value. */
export function isMissing(cell: string): boolean {
  return /^(#?N\/A|NA|NaN|null|)$/i.test(cell);
}

/** The form in which two spellings of a column are the same. */
export function keyOf(column: string): string {
  return column
    .trim()
    .toLowerCase()
    .replace(/[\s._-]+/g, "_");
}

/** Drops the marks between groups of digits, where they cannot be decimal marks. */
function withoutThousands(cell: string): string {
  const [, mark, decimalMark] =
    /^[+-]?\d{1,3}([,.\s'])\d{3}(?:\1\d{3})*(?:([,.])\d+)?$/.exec(cell) ?? [];
  const mayBeDecimal = /^[^,.]*[,.][^,.]*$/.test(cell) && decimalMark === undefined;
  return mark === undefined || mark === decimalMark || mayBeDecimal
    ? cell
    : cell.replaceAll(mark, "");
}

/** What the rows of one table share. */
interface Layout {
  readonly name: string;
  positionOf(column: string): number;
  /** Whether some cell shows beyond doubt that this mark stands before decimals here. */
  usesDecimal(mark: "," | "."): boolean;
}

export class Row implements TableRow {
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
    if (MAYBE_THOUSANDS.test(cell) && !this.#marksDecimals(cell)) {
      throw this.#refusal(
        column,
        "whose mark may stand for decimals or thousands. Use a decimal point, and no thousands separator.",
      );
    }
    if (NUMBER.test(cell)) return Number(cell);
    if (isMissing(cell)) return Number.NaN;
    const plain = withoutThousands(cell).replace(",", ".").replace("\u2212", "-");
    if (NUMBER.test(plain)) return Number(plain);
    throw this.#refusal(column, "which is no number. Mend that cell.");
  }

  /** A comma needs another cell's evidence. A point needs it only among decimal commas. */
  #marksDecimals(cell: string): boolean {
    const { usesDecimal } = this.#layout;
    return cell.includes(",") ? usesDecimal(",") : usesDecimal(".") || !usesDecimal(",");
  }

  #refusal(column: string, problem: string): HistoloomError {
    const place = `${this.#layout.name}, line ${this.line}`;
    return new HistoloomError(
      "corrupt",
      `${place}: ${column} is "${this.text(column)}", ${problem}`,
    );
  }
}

export function layoutOf(name: string, keys: readonly string[], lines: readonly Line[]): Layout {
  // By the caller's spelling, as a table may be asked for millions of cells.
  const positions = new Map<string, number>();
  const evidence: { ","?: boolean; "."?: boolean } = {};
  return {
    name,
    positionOf(column) {
      if (!positions.has(column)) positions.set(column, keys.indexOf(keyOf(column)));
      return positions.get(column) as number;
    },
    usesDecimal(mark) {
      const shows = (cell: string): boolean =>
        /^[+-]?\d+([,.])\d+$/.exec(withoutThousands(cell))?.[1] === mark &&
        !MAYBE_THOUSANDS.test(cell);
      evidence[mark] ??= lines.some(({ record }) => record.some(shows));
      return evidence[mark];
    },
  };
}
