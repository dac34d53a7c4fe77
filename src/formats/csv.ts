import { stringify } from "csv-stringify/sync";

/**
 * A UTF-8 table with a header. Null is an empty cell. Text that a spreadsheet would run as a
 * formula gains a leading apostrophe.
 */
export function formatCsv<Row extends object>(
  rows: readonly Row[],
  columns: readonly (keyof Row & string)[],
): string {
  return stringify([...rows], { header: true, columns: [...columns], escape_formulas: true });
}

/** A table without a header, for another program to read. Its text stays as it is. */
export function formatCsvRows(rows: readonly (readonly (string | number)[])[]): string {
  return stringify([...rows]);
}
