// What a slide or an image is called, what it shows, and whose it is.

import { dirname } from "node:path";
import { HistoloomError, messageOf } from "../core/errors.ts";
import { categoriesIn, visibleOf } from "../formats/spelling.ts";
import { readTable } from "../formats/table.ts";
import { isMissing } from "../formats/table-rows.ts";
import { withoutFormulaGuard } from "../formats/tsv.ts";
import { slideNameOf } from "../sources/open.ts";
import {
  absoluteLocation,
  displayNameOf,
  fileNameOf,
  resolveBeside,
} from "../storage/locations.ts";

export interface LabelOptions {
  /** A table with a column of names or paths, and `label`, `patient` or both. */
  readonly labels?: string;
  /** Finds the patient in a name: its first group, or all that it matches. TCGA names need none. */
  readonly patientPattern?: string;
}

export interface Facts {
  readonly label?: string;
  readonly patient?: string;
}

/** What the table and the pattern say of a file, if anything. */
export type Labeller = (name: string, location: string) => Facts;

const NAME_COLUMNS = ["image", "path", "name", "slide_id", "slide", "file", "Patch Names"];
const PATIENT_COLUMNS = ["patient", "patient_id", "case_id"];
const TCGA_PATIENT = /^TCGA-\w+-(\w+)/;

export function folderLabelOf(location: string): string {
  return fileNameOf(dirname(displayNameOf(absoluteLocation(location))));
}

function compilePattern(pattern: string): RegExp {
  try {
    return new RegExp(pattern);
  } catch (cause) {
    throw new HistoloomError(
      "invalid-argument",
      `The patient pattern is no regular expression: ${messageOf(cause)}.`,
      { cause },
    );
  }
}

/** By name and by location. */
async function readFacts(location: string): Promise<Map<string, Facts>> {
  const table = await readTable(location, [NAME_COLUMNS, ["label", ...PATIENT_COLUMNS]]);
  const [nameColumn, patientColumn = ""] = [NAME_COLUMNS, PATIENT_COLUMNS].map((names) =>
    names.find((name) => table.has(name)),
  );
  const labelIn = categoriesIn(table, "label");
  const patientIn = categoriesIn(table, patientColumn, visibleOf);
  const facts = new Map<string, Facts>();
  for (const row of table.rows) {
    const name = withoutFormulaGuard(row.text(nameColumn as string));
    const [label, patient] = [labelIn(row), patientIn(row)].map((cell) =>
      isMissing(cell) ? undefined : cell,
    );
    const key = /[\\/]/.test(name) ? resolveBeside(location, name) : name;
    const earlier = facts.get(key) ?? { label, patient };
    if (earlier.label !== label || earlier.patient !== patient)
      throw new HistoloomError(
        "corrupt",
        `${table.name}, line ${row.line}: an earlier row says otherwise of ${name}. Keep one of them.`,
      );
    facts.set(key, earlier);
  }
  return facts;
}

/** @param files Those that it will be asked about. A table that names none of them is refused. */
export async function openLabeller(
  { labels, patientPattern }: LabelOptions,
  files: readonly { readonly name: string; readonly location: string }[],
): Promise<Labeller> {
  const pattern = patientPattern === undefined ? TCGA_PATIENT : compilePattern(patientPattern);
  const facts = labels === undefined ? undefined : await readFacts(labels);
  const listed = (name: string, location: string): Facts | undefined =>
    [location, name, fileNameOf(location), slideNameOf(location)]
      .map((key) => facts?.get(key))
      .find(Boolean);
  if (facts && files.length > 0 && !files.some(({ name, location }) => listed(name, location)))
    throw new HistoloomError(
      "invalid-argument",
      `${labels} names none of the files, such as ${files[0].name}. Check its first column.`,
    );
  return (name, location) => {
    const match = pattern.exec(name);
    const { label, patient = match?.[1] ?? match?.[0] } = listed(name, location) ?? {};
    return { label, patient };
  };
}
