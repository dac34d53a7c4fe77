// The user's table of which patient belongs to which group.

import { HistoloomError } from "../core/errors.ts";
import { categoriesIn, plainLabelOf } from "../formats/spelling.ts";
import { readTable, type Table } from "../formats/table.ts";
import { isMissing, type TableRow } from "../formats/table-rows.ts";
import { withoutFormulaGuard } from "../formats/tsv.ts";
import { PATIENT_ID } from "./layout.ts";

export interface GroupOptions {
  /** Default `mutation`. */
  readonly groupColumn?: string;
  /** Divides the plots into panels. Default `location`, if the table has it. */
  readonly panelColumn?: string;
  /** The two groups to compare, the reference first. Default: the table's two, `WT` first. */
  readonly labels?: readonly string[];
}

export interface Groups {
  readonly name: string;
  readonly labels: readonly string[];
  /** By patient id. The group may be none of `labels`. */
  readonly members: ReadonlyMap<string, { readonly group: string; readonly panel: string }>;
}

/** A patient may recur only in rows that agree on `columns`. */
export function rowsByPatient(table: Table, columns: readonly string[]): Map<string, TableRow> {
  const rows = new Map<string, TableRow>();
  for (const row of table.rows) {
    const id = withoutFormulaGuard(row.text(PATIENT_ID));
    if (id === "") {
      throw new HistoloomError(
        "corrupt",
        `${table.name}, line ${row.line}: ${PATIENT_ID} is empty. Fill it in, or remove the row.`,
      );
    }
    const earlier = rows.get(id) ?? row;
    const disputed = columns.find(
      (column) => plainLabelOf(earlier.text(column)) !== plainLabelOf(row.text(column)),
    );
    if (disputed !== undefined) {
      const message = `${table.name}: lines ${earlier.line} and ${row.line} differ on the ${disputed} of patient ${id}. Keep one of them.`;
      throw new HistoloomError("corrupt", message);
    }
    rows.set(id, earlier);
  }
  return rows;
}

export async function readGroups(location: string, options: GroupOptions): Promise<Groups> {
  const { groupColumn = "mutation", panelColumn } = options;
  const table = await readTable(location, [
    PATIENT_ID,
    groupColumn,
    ...(panelColumn ? [panelColumn] : []),
  ]);
  const panels = panelColumn ?? "location";
  const [groupIn, panelIn] = [groupColumn, panels].map((column) => categoriesIn(table, column));
  const members = new Map(
    Array.from(rowsByPatient(table, [groupColumn]), ([id, row]) => [
      id,
      { group: groupIn(row), panel: table.has(panels) ? panelIn(row) || "unknown" : "" },
    ]),
  );
  const found = [...new Set(Array.from(members.values(), ({ group }) => group))]
    .filter((group) => !isMissing(group))
    .sort((a, b) => Number(/^wt$/i.test(b)) - Number(/^wt$/i.test(a)) || (a < b ? -1 : 1));
  const asFound = (label: string): string =>
    found.find((group) => plainLabelOf(group) === plainLabelOf(label)) ?? label;
  const labels = options.labels?.map(asFound) ?? found;
  if (
    labels.length !== 2 ||
    labels[0] === labels[1] ||
    !labels.every((label) => found.includes(label))
  ) {
    const message = `Two groups are needed, and the column ${groupColumn} of ${table.name} has: ${found.join(", ").slice(0, 300) || "none"}. Mend its labels, or choose two of them with --labels.`;
    throw new HistoloomError("invalid-argument", message);
  }
  return { name: table.name, labels, members };
}
