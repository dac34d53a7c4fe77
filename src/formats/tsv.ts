// Tab-separated tables, written a few rows at a time.

export type Cell = string | number;

function formatCell(cell: Cell): string {
  if (typeof cell === "number") return String(cell);
  const inert = /^[=+\-@\t\r]/.test(cell) ? `'${cell}` : cell;
  return /["\t\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

/**
 * Text is quoted only where it must be, and gains a leading apostrophe if a spreadsheet would run
 * it as a formula. A missing number is `NaN`.
 */
export function formatTsv(rows: readonly (readonly Cell[])[]): string {
  return rows.map((row) => `${row.map(formatCell).join("\t")}\n`).join("");
}

/** A cell's text without the apostrophe that `formatTsv` may have added. */
export function withoutFormulaGuard(text: string): string {
  return text.replace(/^'(?=[=+\-@])/, "");
}
