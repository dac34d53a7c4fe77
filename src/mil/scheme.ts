// What is to be predicted, and from which stains: given by a preset or by options, or else inferred.

import { HistoloomError } from "../core/errors.ts";
import { categoriesIn, plainLabelOf } from "../formats/spelling.ts";
import type { Table } from "../formats/table.ts";
import { isMissing } from "../formats/table-rows.ts";

export interface MilTask {
  readonly column: string;
  /** In the order of the model's outputs. */
  readonly classes: readonly string[];
}

export interface Scheme {
  readonly tasks: readonly MilTask[];
  /** In the order of the model's encoders. */
  readonly stains: readonly string[];
}

export interface SchemeOptions {
  /** `kidney-mtl` is a preset. Any other name only names the folders. */
  readonly task?: string;
  /** The columns to predict, each alone or as `column=first,second,…`. Default: inferred. */
  readonly label?: readonly string[];
  readonly stains?: readonly string[];
}

export const CASE_COLUMNS = ["case_id", "patient_id", "patient"];
export const STAIN_COLUMNS = ["stain_type", "stain"];
const NO_LABELS = /^(slide.?id|case.?id|patient(.?id)?|stain(.?type)?|split|fold|path|unnamed.*)$/i;
const MAX_INFERRED_CLASSES = 10;

const KIDNEY: Scheme = {
  tasks: [
    { column: "label_cell", classes: ["no_cell", "cell"] },
    { column: "label_amr", classes: ["no_amr", "amr"] },
    { column: "label_ifta", classes: ["mild_ifta", "moderate_ifta", "advanced_ifta"] },
  ],
  stains: ["H+E", "Jones", "Trichrome", "PAS"],
};

export function presetOf(task: string | undefined): Scheme | undefined {
  return /^kidney[-_]mtl$/.test(task ?? "") ? KIDNEY : undefined;
}

/** The name of a stain in MANTA's outputs. */
export function stainKeyOf(stain: string): string {
  return (
    new Map([
      ["H+E", "HnE"],
      ["Jones", "Jon"],
      ["Trichrome", "Tri"],
    ]).get(stain) ?? stain
  );
}

/** Also as spreadsheets write numbers, and as pathologists write H&E. */
function plainOf(text: string): string {
  return plainLabelOf(text)
    .replace(/^(\d+)[.,]0+$/, "$1")
    .replace(/^h\s*[&n]?\s*e$/, "h+e");
}

/** −1 if it is none of them. The end of a class's name may be left off if it repeats the column's, as in `mild`. */
export function positionAmong(names: readonly string[], text: string, column: string = ""): number {
  const spellings = [plainOf(text), `${plainOf(text)}_${column.replace(/^label_/, "")}`];
  return names.findIndex((name) => spellings.includes(plainOf(name)));
}

/** In natural order, but with a plain negative first. */
function valuesIn(table: Table, column: string): string[] {
  const cells = table.rows.map(categoriesIn(table, column, plainOf));
  const rankOf = (value: string): number =>
    Number(!/^(no(n|t)?([ _-].*)?|normal|negative|benign|false|wt)$/i.test(value));
  return [...new Set(cells)]
    .filter((cell) => !isMissing(cell))
    .sort((a, b) => rankOf(a) - rankOf(b) || a.localeCompare(b, "en", { numeric: true }));
}

function inferColumns(table: Table): string[] {
  const candidates = table.columns.filter((column) => !NO_LABELS.test(column));
  const named = candidates.filter((column) => /^label/i.test(column));
  const isCategory = ({ length }: readonly string[]): boolean =>
    length >= 2 && length <= Math.min(MAX_INFERRED_CLASSES, table.rows.length / 2);
  return named.length > 0
    ? named
    : candidates.filter((column) => isCategory(valuesIn(table, column)));
}

function taskOf(table: Table, text: string): MilTask {
  const [column, listed] = text.split(/=(.*)/s);
  const classes = listed?.split(",").map((name) => name.trim()) ?? valuesIn(table, column);
  if (table.has(column) && classes.length >= 2) return { column: column.toLowerCase(), classes };
  const problem = table.has(column) ? `fewer than two classes in ${column}` : `no column ${column}`;
  throw new HistoloomError(
    "invalid-argument",
    `${table.name} has ${problem}. Its columns are: ${table.columns.join(", ")}.`,
  );
}

export function schemeOf(table: Table, { task, label, stains }: SchemeOptions): Scheme {
  const preset = presetOf(task);
  const tasks =
    (label ? undefined : preset?.tasks) ??
    (label ?? inferColumns(table)).map((text) => taskOf(table, text));
  if (tasks.length === 0)
    throw new HistoloomError(
      "invalid-argument",
      `No column of ${table.name} looks like a label. Name one with --label.`,
    );
  return {
    tasks,
    stains:
      stains ??
      preset?.stains ??
      valuesIn(table, STAIN_COLUMNS.find((column) => table.has(column)) ?? "stain"),
  };
}
