// The table of slides, and the bags that they make.

import { isDeepStrictEqual } from "node:util";
import { HistoloomError } from "../core/errors.ts";
import { groupBy } from "../core/groups.ts";
import { listSome } from "../core/words.ts";
import { categoriesIn, visibleOf } from "../formats/spelling.ts";
import { readTable, type Table } from "../formats/table.ts";
import { isMissing, type TableRow } from "../formats/table-rows.ts";
import { withoutFormulaGuard } from "../formats/tsv.ts";
import { slideNameOf } from "../sources/open.ts";
import {
  CASE_COLUMNS,
  type MilTask,
  positionAmong,
  presetOf,
  type Scheme,
  type SchemeOptions,
  STAIN_COLUMNS,
  schemeOf,
} from "./scheme.ts";

/** The label of a task that the table leaves empty. It is neither learned nor scored. */
export const UNLABELLED = -1;

export interface CohortSlide {
  readonly id: string;
  readonly patient: string;
  readonly stain: string;
  /** For each task. */
  readonly labels: readonly number[];
}

export interface Cohort extends Scheme {
  /** The table's, for messages. */
  readonly name: string;
  readonly slides: readonly CohortSlide[];
}

export interface CohortOptions extends SchemeOptions {
  /** With `slide_id`, the labels, and where they apply `case_id` and `stain_type`. */
  readonly csv?: string;
}

export interface Bag extends Pick<CohortSlide, "patient" | "labels"> {
  /** The patient's, or the slide's. */
  readonly name: string;
  /** The slides of each encoder. A missing stain has none. */
  readonly branches: readonly (readonly string[])[];
}

const PRESET_TABLE = "dataset_csv/KidneyDummy_MTL.csv";

/** MANTA's table for splits joins the three labels in one cell. */
function splitJoined(text: string, tasks: readonly MilTask[]): string[] {
  let rest = text;
  return tasks.map(({ classes }, task) => {
    const own =
      (task < tasks.length - 1 && classes.find((name) => rest.startsWith(`${name}_`))) || rest;
    rest = rest.slice(own.length + 1);
    return own;
  });
}

function labelsOf(table: Table, row: TableRow, tasks: readonly MilTask[]): number[] {
  const isJoined = !table.has(tasks[0].column) && table.has("label");
  const cells = isJoined
    ? splitJoined(row.text("label"), tasks)
    : tasks.map(({ column }) => row.text(column));
  return tasks.map(({ column, classes }, task) => {
    const label = positionAmong(classes, cells[task], column);
    if (label >= 0 || isMissing(cells[task])) return label;
    throw new HistoloomError(
      "corrupt",
      `${table.name}, line ${row.line}: "${cells[task]}" is no known ${column}. Use one of: ${classes.join(", ")}.`,
    );
  });
}

function slidesOf(table: Table, { tasks, stains }: Scheme): CohortSlide[] {
  const [caseColumn = "slide_id", stainColumn = "stain"] = [CASE_COLUMNS, STAIN_COLUMNS].map(
    (names) => names.find((name) => table.has(name)),
  );
  // One patient under two ids that look alike could both train and test.
  const patientIn = categoriesIn(table, caseColumn, visibleOf);
  const slides = new Map<string, CohortSlide>();
  for (const row of table.rows) {
    const [file, patient] = [row.text("slide_id"), patientIn(row)].map(withoutFormulaGuard);
    if (!file || !patient)
      throw new HistoloomError(
        "corrupt",
        `${table.name}, line ${row.line}: ${file ? caseColumn : "slide_id"} is empty. Fill it in.`,
      );
    const stain = stains[positionAmong(stains, row.text(stainColumn))] ?? row.text(stainColumn);
    const slide = { id: slideNameOf(file), patient, stain, labels: labelsOf(table, row, tasks) };
    if (!isDeepStrictEqual(slides.get(slide.id) ?? slide, slide))
      throw new HistoloomError(
        "corrupt",
        `${table.name}, line ${row.line}: an earlier row says otherwise of the slide ${slide.id}. Keep one of them.`,
      );
    slides.set(slide.id, slide);
  }
  if (slides.size === 0) throw new HistoloomError("corrupt", `${table.name} lists no slides.`);
  return [...slides.values()];
}

/** @param known A model's scheme, whose labels the table then need not have. */
export async function readCohort(options: CohortOptions, known?: Scheme): Promise<Cohort> {
  const { csv = presetOf(options.task) && PRESET_TABLE } = options;
  if (csv === undefined)
    throw new HistoloomError("invalid-argument", "Name the table of slides and labels with --csv.");
  const table = await readTable(csv, ["slide_id"]);
  const scheme = known ?? schemeOf(table, options);
  const absent = scheme.tasks.find(({ column }) => !table.has(column));
  if (!known && absent && !table.has("label"))
    throw new HistoloomError(
      "corrupt",
      `${table.name} has no column ${absent.column}. It has: ${table.columns.join(", ")}.`,
    );
  return {
    name: table.name,
    tasks: scheme.tasks,
    stains: scheme.stains,
    slides: slidesOf(table, scheme),
  };
}

/** The labels that a patient's slides agree on. Some of them may lack one. */
function sharedLabels({ name, tasks }: Cohort, slides: readonly CohortSlide[]): number[] {
  return tasks.map(({ column, classes }, task) => {
    const labels = [...new Set(slides.map((slide) => slide.labels[task]))].filter(
      (label) => label !== UNLABELLED,
    );
    if (labels.length <= 1) return labels[0] ?? UNLABELLED;
    const message = `${name}: the slides of ${slides[0].patient} differ in ${column} (${labels.map((label) => classes[label]).join(", ")}). Mend them, or if they should, pass --no-patient-level.`;
    throw new HistoloomError("corrupt", message);
  });
}

export type BagLevel = "slide" | "patient" | "stain";

export function bagsOf(
  cohort: Cohort,
  level: BagLevel,
  slides: readonly CohortSlide[] = cohort.slides,
): Bag[] {
  const { stains } = cohort;
  const stray = level === "stain" && slides.find(({ stain }) => !stains.includes(stain));
  if (stray)
    throw new HistoloomError(
      "corrupt",
      `${cohort.name}: the stain of ${stray.id} is "${stray.stain}". Use one of: ${stains.join(", ") || "the values of a column stain_type"}.`,
    );
  return [...groupBy(slides, (slide) => (level === "slide" ? slide.id : slide.patient))].map(
    ([name, own]) => ({
      name,
      patient: own[0].patient,
      labels: sharedLabels(cohort, own),
      branches: (level === "stain"
        ? stains.map((wanted) => own.filter(({ stain }) => stain === wanted))
        : [own]
      ).map((some) => some.map(({ id }) => id)),
    }),
  );
}

/** Such as `no_cell_amr_mild_ifta`. */
export function stratumOf({ tasks }: Scheme, labels: readonly number[]): string {
  return labels.map((label, task) => tasks[task].classes[label] ?? "unlabelled").join("_");
}

export function describeMissingStains({ stains }: Scheme, bags: readonly Bag[]): string[] {
  return stains.flatMap((stain, branch) => {
    const lacking = bags
      .filter(({ branches }) => branches[branch]?.length === 0)
      .map(({ name }) => name);
    return lacking.length > 0
      ? `${stain} is missing, and masked, for ${lacking.length} of ${bags.length} patients: ${listSome(lacking)}.`
      : [];
  });
}
