// Labels that people type differ in ways that they cannot see, or do not mean.

import { commonest, groupBy } from "../core/groups.ts";
import type { Table } from "./table.ts";
import type { TableRow } from "./table-rows.ts";

/** As it looks: without invisible marks, and with ordinary letters and single spaces. */
export function visibleOf(text: string): string {
  return text
    .normalize("NFKC")
    .replace(/\s+/g, " ")
    .replace(/[\p{Cc}\p{Default_Ignorable_Code_Point}]/gu, "")
    .trim();
}

/** The form in which two spellings of a label are the same. Signs count: `CD8+` is not `CD8-`. */
export function plainLabelOf(text: string): string {
  return visibleOf(text)
    .toLowerCase()
    .replace(/(?<=\p{L})\.$/u, "");
}

/** Reads a column's cells, each in the spelling that is commonest there among those of one plain form. */
export function categoriesIn(
  { rows }: Table,
  column: string,
  plainOf: (text: string) => string = plainLabelOf,
): (row: TableRow) => string {
  const cells = rows.map((row) => row.text(column)).sort();
  const usual = new Map(
    Array.from(groupBy(cells, plainOf), ([plain, spellings]) => [plain, commonest(spellings)]),
  );
  return (row) => usual.get(plainOf(row.text(column))) as string;
}
