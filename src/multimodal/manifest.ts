// The table that says where each patient's data lie.

import { HistoloomError } from "../core/errors.ts";
import { readTable, type Table } from "../formats/table.ts";
import { keyOf, type TableRow } from "../formats/table-rows.ts";
import { withoutFormulaGuard } from "../formats/tsv.ts";
import { resolveBeside } from "../storage/locations.ts";
import { type ClinicalRecord, canonicalOf, labelOf, recordOf } from "./records.ts";

const FILE_COLUMNS = [
  "clinical_json_s3",
  "path_wsi_feat",
  "path_mri_feat",
  "path_wsi",
  "path_mri",
  "path_mri_mask",
] as const;

export type FileColumn = (typeof FILE_COLUMNS)[number];

export interface ManifestRow {
  readonly id: string;
  readonly label: 0 | 1 | undefined;
  readonly files: Readonly<Record<FileColumn, readonly string[]>>;
  /** The table's other columns. */
  readonly record: ClinicalRecord;
}

/** Text with a digit and only the marks of numbers is read as the table's number, which knows decimal commas. */
function cellOf(row: TableRow, column: string): string | number {
  return /^[+\-−]?\d[\d.,]*$/.test(row.text(column)) ? row.number(column) : row.text(column);
}

function rowOf(table: Table, row: TableRow, location: string): ManifestRow {
  const [id, place] = [
    withoutFormulaGuard(row.text("patient_id")),
    `${table.name}, line ${row.line}`,
  ];
  if (id === "")
    throw new HistoloomError(
      "corrupt",
      `${place}: patient_id is empty. Fill it in, or remove the row.`,
    );
  const filesIn = (column: string): string[] =>
    row
      .text(column)
      .split(";")
      .map((path) => path.trim())
      .filter((path) => canonicalOf(path) !== undefined)
      .map((path) => resolveBeside(location, path));
  const others = table.columns.filter(
    (column) => !["patient_id", "label", ...FILE_COLUMNS].includes(keyOf(column)),
  );
  const [volumes, masks] = ["path_mri", "path_mri_mask"].map((column) => filesIn(column).length);
  if (volumes > 0 && masks > 1 && masks !== volumes)
    throw new HistoloomError(
      "corrupt",
      `${place} has ${masks} masks for ${volumes} volumes. Give one for all, or one for each in their order.`,
    );
  return {
    id,
    label: labelOf(canonicalOf(cellOf(row, "label")), place),
    files: Object.fromEntries(
      FILE_COLUMNS.map((column) => [column, filesIn(column)]),
    ) as unknown as ManifestRow["files"],
    record: recordOf(others.map((column) => [column, cellOf(row, column)])),
  };
}

export async function readManifest(location: string): Promise<ManifestRow[]> {
  const table = await readTable(location, ["patient_id"]);
  const rows = new Map<string, ManifestRow>();
  for (const line of table.rows) {
    const row = rowOf(table, line, location);
    if (rows.has(row.id))
      throw new HistoloomError(
        "corrupt",
        `${table.name}, line ${line.line}: the patient ${row.id} has an earlier row. Join their files in one cell, with semicolons.`,
      );
    rows.set(row.id, row);
  }
  return [...rows.values()];
}
