// CLAM's process list: each slide's parameters and its fate, which a user may edit and feed back.

import { join } from "node:path";
import { formatCsv } from "../formats/csv.ts";
import { readTable } from "../formats/table.ts";
import { keyOf } from "../formats/table-rows.ts";
import { type NamedFile, withUniqueNames } from "../sources/batch.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { fileNameOf } from "../storage/locations.ts";
import {
  CLAM_PARAMETERS,
  type ClamParameters,
  cellsOf,
  parametersInRow,
  resolveClamParameters,
} from "./clam-parameters.ts";

export interface ProcessEntry extends NamedFile {
  /** As the list names it. */
  readonly id: string;
  /** The cells of columns that the user added. */
  readonly notes?: Readonly<Record<string, string | number>>;
  parameters: ClamParameters;
  isDue: boolean;
  status: string;
}

const FIRST_COLUMNS = ["slide_id", "process", "status"];

export function entriesFor(
  locations: readonly string[],
  parameters: ClamParameters,
): ProcessEntry[] {
  // A second file of one name goes by its unique name, so that a list can tell the two apart.
  const seen = new Set<string>();
  return withUniqueNames(locations).map((file) => {
    const fileName = fileNameOf(file.location);
    const id = seen.has(fileName) ? file.name : fileName;
    seen.add(fileName);
    return { ...file, id, parameters, isDue: true, status: "tbp" };
  });
}

/** As text, a negative number would be taken for a formula and written with an apostrophe. */
function noteOf(cell: string): string | number {
  return /^-\d+(\.\d+)?$/.test(cell) ? Number(cell) : cell;
}

/** The list's rows, in its order. Blank cells take `parameters`. */
export async function readProcessList(
  list: string,
  locations: readonly string[],
  parameters: ClamParameters,
): Promise<ProcessEntry[]> {
  const { name, columns, rows } = await readTable(list, ["slide_id"]);
  const added = columns.filter(
    (own) => ![...FIRST_COLUMNS, ...CLAM_PARAMETERS].includes(keyOf(own)),
  );
  const slides = entriesFor(locations, parameters);
  const byId = new Map(
    (["name", "id"] as const).flatMap((key) => slides.map((slide) => [slide[key], slide] as const)),
  );
  return rows.map((row) => {
    const [id, process] = [row.text("slide_id"), row.number("process")];
    return {
      // A slide that is not there fails when its turn comes, and only if it is due.
      ...(byId.get(id) ?? { location: id, name: id }),
      id,
      notes: Object.fromEntries(added.map((column) => [column, noteOf(row.text(column))])),
      parameters: resolveClamParameters(parameters, parametersInRow(name, row)),
      isDue: process === 1 || Number.isNaN(process),
      status: row.text("status") || "tbp",
    };
  });
}

export function writeProcessList(
  folder: string,
  entries: readonly ProcessEntry[],
  storesPixels?: boolean,
): Promise<void> {
  const names = CLAM_PARAMETERS.filter((name) => storesPixels || !name.endsWith("_thresh"));
  const rows = entries.map(
    ({ id, isDue, status, parameters, notes }): Record<string, string | number> => ({
      slide_id: id,
      process: Number(isDue),
      status,
      ...cellsOf(parameters),
      ...notes,
    }),
  );
  const columns = [...FIRST_COLUMNS, ...names, ...Object.keys(entries[0]?.notes ?? {})];
  return writeAtomically(join(folder, "process_list_autogen.csv"), formatCsv(rows, columns));
}
