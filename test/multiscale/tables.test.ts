import { readFileSync } from "node:fs";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { range } from "../../src/core/groups.ts";
import { encodeImage } from "../../src/formats/images.ts";
import { containerFinder, generateTables } from "../../src/multiscale/generate.ts";
import { readRows, writeRows } from "../../src/multiscale/tables.ts";
import { writeAtomically } from "../../src/storage/atomic.ts";
import { temporaryFolder } from "../support/files.ts";
import { noise } from "../support/images.ts";
import { histoloom } from "../support/programs.ts";

const temp = temporaryFolder();
const SLIDES = { train: "a.svs", valid: "b.svs", test: "c.svs" };
const generate = (kind, patches, more) =>
  generateTables({
    kind,
    partitions: temp("lists"),
    patches: temp(patches),
    output: temp(kind),
    ...more,
  });
/** With each path cut down to its magnification and number. */
const linesOf = (path) =>
  readFileSync(temp(path), "utf8")
    .replace(/\/[^,\n]*magnification_(\d+x)[^,]*svs_(\d+)\.png/g, "$1/$2")
    .trim()
    .split("\n");

/** Patches of 8 pixels from a 20× slide, each as [x, y, label], with the paths of another machine. */
async function extract(folder, slide, patches) {
  const paths = patches.map((_, i) => `/moved/${slide}_${i}.png`);
  await writeAtomically(temp(folder, `${slide}_0.png`), await encodeImage(noise(8, 8, 3), "png"));
  await writeRows(
    temp(folder, `${slide}_labels_densely.csv`),
    patches.map(([, , label], i) => [paths[i], label]),
  );
  await writeRows(
    temp(folder, `${slide}_coords_densely.csv`),
    patches.map(([x, y], i) => [paths[i], 0, x, y, 20]),
  );
}

beforeAll(async () => {
  for (const [name, slide] of Object.entries(SLIDES)) {
    await writeRows(temp("lists/partitions", `list_${name}.csv`), [[slide]]);
    await extract(`grid/magnification_10x/${slide}`, slide, [
      [0, 0, 1],
      [48, 16, 2],
      [24, 0, 3],
      [64, 0, 1],
    ]);
    await extract(`grid/magnification_5x/${slide}`, slide, [
      [0, 0, 0],
      [32, 0, 4],
    ]);
    for (const scale of [10, 5])
      await extract(`centres/MAGNIFICATIONS_10_5/${slide}/magnification_${scale}x`, slide, [
        [0, 0, scale / 5],
        [16, 0, 0],
      ]);
  }
  await writeRows(temp("lists/partitions/external_dataset_source.csv"), [["a.svs"], ["c.svs"]]);
});

test("the five kinds of table have their rows and folders", async () => {
  await generate("upper_region", "grid");
  expect(linesOf("upper_region/10_5/valid.csv")).toEqual(["10x/0,5x/0,1,0", "10x/1,5x/1,2,4"]);
  await generate("multicenter", "centres");
  expect(linesOf("multicenter/10_5/test.csv")).toEqual(["10x/0,5x/0,2", "10x/1,5x/1,0"]);
  await generate("regressor", "grid");
  expect(linesOf("regressor/train.csv")).toEqual([
    ...range(4).map((i) => `10x/${i},10`),
    "5x/0,5",
    "5x/1,5",
  ]);
  expect(await generate("external", "grid")).toEqual([
    { path: temp("external/external_data.csv"), counts: { 5: 4, 10: 8 } },
  ]);
  const { stdout } = await histoloom(
    "multiscale",
    "csv",
    "single",
    "-i",
    temp("lists"),
    "-p",
    temp("grid"),
    "-o",
    temp("single"),
    "-m",
    10,
    5,
  );
  expect(stdout).toMatch(/magnification_10x\/train\.csv +1: 2, 2: 1, 3: 1/);
  expect(linesOf("single/magnification_5x/train.csv")).toEqual(["5x/0,0", "5x/1,4"]);
});

test("a slide without patches, or in two partitions, is named", async () => {
  await expect(generate("single", "grid", { magnifications: [20] })).rejects.toThrow(
    "Extract a.svs at 20×",
  );
  await expect(generate("single", "grid", { magnifications: [5, 10] })).rejects.toThrow(
    "highest first",
  );
  for (const name of Object.keys(SLIDES))
    await writeRows(temp("twice", `list_${name}.csv`), [[name === "valid" ? "b.svs" : "a.svs"]]);
  await expect(generate("single", "grid", { partitions: temp("twice") })).rejects.toThrow(
    "a.svs is in both the train and the test list",
  );
});

test("the grid finds the container that a scan would", () => {
  const corner = fc.record({ x: fc.nat(40), y: fc.nat(40) });
  const property = fc.property(
    fc.array(corner, { maxLength: 30, size: "max" }),
    corner,
    (corners, { x, y }) => {
      const squares = corners.map((own) => ({ ...own, side: 12 }));
      const first = squares.find(
        (outer) => outer.x <= x && outer.y <= y && x + 4 <= outer.x + 12 && y + 4 <= outer.y + 12,
      );
      expect(containerFinder(squares)({ x, y, side: 4 })).toBe(first);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test("a table may come from a spreadsheet, or be empty", async () => {
  const rows = await readRows(temp.write("sheet.csv", "\uFEFFPath;Label\r\na b.png;2,5\r\n;\r\n"));
  expect(rows.map((row) => [row.cells[0], row.number(1)])).toEqual([["a b.png", 2.5]]);
  const cellsOf = async (text) =>
    (await readRows(temp.write("rows.csv", text))).map(({ cells }) => cells);
  expect(await cellsOf("a.png;2,5\nb.png;10")).toEqual([
    ["a.png", "2,5"],
    ["b.png", "10"],
  ]);
  for (const above of ["sep=,", "# Exported 2024", "Slides, by date\n,\nFile name", "Slides\n"])
    expect(await cellsOf(`${above}\na.svs\nb.svs,note`), above).toEqual([
      ["a.svs"],
      ["b.svs", "note"],
    ]);
  expect(await cellsOf("slide 1\nb.svs")).toEqual([["slide 1"], ["b.svs"]]);
  expect(await readRows(temp.write("empty.csv", "\n"))).toEqual([]);
});
