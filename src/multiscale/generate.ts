// Tables for training, from extracted patches and lists of slides.

import { join } from "node:path";
import { checkChoice } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { groupBy } from "../core/groups.ts";
import { listSome } from "../core/words.ts";
import { withSlide } from "../sources/open.ts";
import { absoluteLocation, displayNameOf, isPresent, joinLocation } from "../storage/locations.ts";
import {
  checkMagnifications,
  PARTITIONS,
  type Row,
  readRows,
  subfolderOf,
  type Tuple,
  writeRows,
} from "./tables.ts";

const TABLE_KINDS = ["regressor", "external", "single", "multicenter", "upper_region"] as const;

export interface TableOptions {
  readonly kind: (typeof TABLE_KINDS)[number];
  /** The folder of `list_train.csv`, `list_valid.csv` and `list_test.csv`, or the one above its `partitions`. */
  readonly partitions: string;
  /** The folder of one mode of extraction, such as `pixel_wise_single_magnifications`. */
  readonly patches: string;
  readonly output: string;
  /** Highest first. Default 10 and 5. */
  readonly magnifications?: readonly number[];
}

export interface WrittenTable {
  readonly path: string;
  /** Of the rows, by their first label. */
  readonly counts: Readonly<Record<number, number>>;
}

interface Square {
  readonly path: string;
  readonly label: number;
  /** In level-0 pixels. */
  readonly x: number;
  readonly y: number;
  readonly side: number;
}

/** One slide's patches at one magnification. */
class Extraction {
  readonly #folder: string;
  readonly #slide: string;
  readonly magnification: number;

  constructor(folder: string, slide: string, magnification: number) {
    this.#folder = absoluteLocation(folder);
    this.#slide = slide;
    this.magnification = magnification;
  }

  /** The first of these kinds of table that it has. */
  async rows(...kinds: string[]): Promise<Row[]> {
    const tables = kinds.map((kind) =>
      joinLocation(this.#folder, `${this.#slide}_${kind}_densely.csv`),
    );
    for (const table of tables) if (await isPresent(table)) return readRows(table);
    throw new HistoloomError(
      "not-found",
      `${tables[0]} is missing. Extract ${this.#slide} at ${this.magnification}×, or take it off the list.`,
    );
  }

  /** Patches lie beside their table, wherever that has been moved to. */
  pathOf({ cells: [path] }: Row): string {
    return joinLocation(this.#folder, path.split(/[\\/]/).at(-1) as string);
  }

  async squares(): Promise<Square[]> {
    const labels = new Map(
      (await this.rows("labels")).map((row) => [this.pathOf(row), row.number(1)]),
    );
    const rows = (await this.rows("coords")).filter((row) => labels.has(this.pathOf(row)));
    if (rows.length === 0) return [];
    const pixels = await withSlide(this.pathOf(rows[0]), {}, async ({ width }) => width);
    return rows.map((row) => ({
      path: this.pathOf(row),
      label: labels.get(this.pathOf(row)) as number,
      x: row.number(2),
      y: row.number(3),
      side: Math.round((pixels * row.number(4)) / this.magnification),
    }));
  }
}

/** Finds the first of some equal squares that holds another, edges included. */
export function containerFinder<Outer extends Pick<Square, "x" | "y" | "side">>(
  squares: readonly Outer[],
): (inner: Pick<Square, "x" | "y" | "side">) => Outer | undefined {
  const side = squares[0]?.side ?? 1;
  const cellOf = (x: number, y: number): string =>
    `${Math.floor(x / side)},${Math.floor(y / side)}`;
  const cells = groupBy(squares.keys(), (i) => cellOf(squares[i].x, squares[i].y));
  return ({ x, y, side: own }) => {
    const near = [0, side].flatMap((left) =>
      [0, side].flatMap((up) => cells.get(cellOf(x - left, y - up)) ?? []),
    );
    return near
      .sort((a, b) => a - b)
      .map((i) => squares[i])
      .find(
        (outer) =>
          outer.x <= x && outer.y <= y && x + own <= outer.x + side && y + own <= outer.y + side,
      );
  };
}

async function upperRegions(scales: readonly Extraction[]): Promise<Tuple[]> {
  const [highest, ...lower] = await Promise.all(scales.map((scale) => scale.squares()));
  const finders = lower.map(containerFinder);
  return highest
    .map((square) => [square, ...finders.map((find) => find(square))])
    .filter((squares): squares is Square[] => squares.every(Boolean))
    .map((squares) => ({
      paths: squares.map(({ path }) => path),
      labels: squares.map(({ label }) => label),
    }));
}

async function sharedCentres(scales: readonly Extraction[]): Promise<Tuple[]> {
  const [highest, ...lower] = await Promise.all(scales.map((scale) => scale.rows("labels")));
  if (lower.some(({ length }) => length !== highest.length))
    throw new HistoloomError(
      "corrupt",
      `${highest[0]?.place ?? "A slide"}: the magnifications have different numbers of patches. Extract that slide again.`,
    );
  return highest.map((row, i) => ({
    paths: [highest, ...lower].map((rows, scale) => scales[scale].pathOf(rows[i])),
    labels: [row.number(1)],
  }));
}

async function tuplesOf(
  slide: string,
  { kind, patches }: TableOptions,
  magnifications: readonly number[],
): Promise<Tuple[]> {
  const scales = magnifications.map((magnification) => {
    const scale = subfolderOf([magnification]);
    const folders =
      kind === "multicenter"
        ? [`MAGNIFICATIONS_${magnifications.join("_")}`, slide, scale]
        : [scale, slide];
    return new Extraction(joinLocation(patches, ...folders), slide, magnification);
  });
  if (kind === "upper_region") return upperRegions(scales);
  if (kind === "multicenter") return sharedCentres(scales);
  const lists = scales.map(async (scale) =>
    (await (kind === "single" ? scale.rows("labels") : scale.rows("paths", "labels"))).map(
      (row) => ({
        paths: [scale.pathOf(row)],
        labels: [kind === "single" ? row.number(1) : scale.magnification],
      }),
    ),
  );
  return (await Promise.all(lists)).flat();
}

/** The slides of each table, by its name. */
async function readLists({
  kind,
  partitions,
}: TableOptions): Promise<[name: string, slides: string[]][]> {
  const files =
    kind === "external"
      ? [["external_data", "external_dataset_source.csv"]]
      : PARTITIONS.map((name) => [name, `list_${name}.csv`]);
  const inner = joinLocation(partitions, "partitions");
  const folder = (await isPresent(joinLocation(inner, files[0][1]))) ? inner : partitions;
  const lists: [string, string[]][] = [];
  for (const [name, file] of files) {
    const slides = [
      ...new Set((await readRows(joinLocation(folder, file))).map(({ cells: [slide] }) => slide)),
    ];
    for (const [other, taken] of lists) {
      const twice = slides.filter((slide) => taken.includes(slide));
      if (twice.length > 0)
        throw new HistoloomError(
          "invalid-argument",
          `${listSome(twice)} is in both the ${other} and the ${name} list of ${displayNameOf(folder)}. Keep each slide in one.`,
        );
    }
    lists.push([name, slides]);
  }
  return lists;
}

/** Writes nothing unless every slide has its patches and lies in one partition. */
export async function generateTables(options: TableOptions): Promise<WrittenTable[]> {
  const { kind, output, magnifications = [10, 5] } = options;
  checkChoice("kind", kind, TABLE_KINDS);
  checkMagnifications(magnifications);
  const lists = await readLists(options);
  const tables = new Map<string, Tuple[]>();
  for (const group of kind === "single" ? magnifications.map((one) => [one]) : [magnifications]) {
    const folder =
      kind === "regressor" || kind === "external" ? output : join(output, subfolderOf(group));
    for (const [name, slides] of lists) {
      const parts: Tuple[][] = [];
      for (const slide of slides) parts.push(await tuplesOf(slide, options, group));
      tables.set(join(folder, `${name}.csv`), parts.flat());
    }
  }
  for (const [path, tuples] of tables)
    await writeRows(
      path,
      tuples.map(({ paths, labels }) => [...paths, ...labels]),
    );
  return [...tables].map(([path, tuples]) => ({
    path,
    counts: Object.fromEntries(
      [...groupBy(tuples, ({ labels }) => labels[0])].map(([label, own]) => [label, own.length]),
    ),
  }));
}
