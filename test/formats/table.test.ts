import { stringify } from "csv-stringify/sync";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseTable, readTable, readTableParts } from "../../src/formats/table.ts";
import { formatTsv, withoutFormulaGuard } from "../../src/formats/tsv.ts";
import { temporaryFolder } from "../support/files.ts";

const temp = temporaryFolder();
const CLEAN = "slide_id,note,area\n007,,1.5\nMüller,x,-2\n";
const ROWS = [
  ["007", "", 1.5],
  ["Müller", "x", -2],
];

async function read(content) {
  const { rows } = await readTable(temp.write("table.csv", content), ["slide_id", "area"]);
  return rows.map((row) => [row.text("slide_id"), row.text("note"), row.number("area")]);
}

test.each([
  ["as it should be", CLEAN],
  ["with a byte-order mark", `\ufeff${CLEAN}`],
  ["in UTF-16", Buffer.from(`\ufeff${CLEAN}`, "utf16le")],
  ["in big-endian UTF-16", Buffer.from(`\ufeff${CLEAN}`, "utf16le").swap16()],
  ["in UTF-16 without a mark", Buffer.from(CLEAN, "utf16le")],
  ["in a Windows code page", Buffer.from(CLEAN, "latin1")],
  ["with decomposed accents", CLEAN.normalize("NFD")],
  ["with tabs", CLEAN.replaceAll(",", "\t")],
  ["with semicolons and decimal commas", CLEAN.replaceAll(",", ";").replace(".", ",")],
  ["under a title", `Cohort 3, March\n\n${CLEAN}`],
  ["with other line ends and blank rows", CLEAN.replaceAll("\n", "\r\n,,\r")],
  ["with spaces and capitals", CLEAN.replaceAll(",", " , ").replace("slide_id", "Slide ID")],
  ["with a typographic minus", CLEAN.replace("-", "\u2212")],
])("a table %s", async (_, content) => {
  expect(await read(content)).toEqual(ROWS);
});

test.each([
  ["", /is empty/],
  ["slide_id,size\na,1", /has no column area\. It has: slide_id, size/],
  ["slide_id,area,Area\na,1,2", /two columns named Area/],
  ["slide_id,area\na,1,5", /more cells than columns in line 2/],
  ["slide_id,area\n\na,0x10", /line 3: area is "0x10", which is no number/],
  ['slide_id,area\na,"1,234"', /line 2.*decimals or thousands/],
  ['slide_id,area\n"a,1\nb,2', /quote/],
  ["slide_id;area\na;0,5\nb;226.967", /line 3.*decimals or thousands/],
  ["slide_id;area\na;1.234.5", /no number/],
  [
    Buffer.from("slide_id,area\na,1\n\xc8\xe2\xe0\xed,2", "latin1"),
    /line 3: .*Save the table as CSV UTF-8/,
  ],
  [Buffer.concat([Buffer.from(CLEAN), Buffer.of(0xe9)]), /neither UTF-8 nor Western/],
  ["PK\x03\x04", /is a workbook/],
])("bad table %# is refused with its cause", async (content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

test("another cell settles what a comma means, and missing numbers are NaN", async () => {
  const rows = await read("slide_id;area\na;1,234\nb;0,5\nc;NA\nd;\ne;#N/A");
  expect(rows.map((row) => row[2])).toEqual([1.234, 0.5, Number.NaN, Number.NaN, Number.NaN]);
});

const text = fc.string({ unit: fc.constantFrom(...'aé0 ,;|\t\n"=-.') }).map((cell) => cell.trim());
const records = fc.array(
  fc.tuple(
    text,
    text,
    fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0),
  ),
);
const HEADER = ["id", "note", "value"];

test("any cells survive any delimiter, quoting and line end", () => {
  const dialect = fc.record({
    delimiter: fc.constantFrom(",", ";", "\t", "|"),
    record_delimiter: fc.constantFrom("\n", "\r\n"),
    quoted: fc.boolean(),
    quoted_match: fc.constant(/\n/),
  });
  fc.assert(
    fc.property(records, dialect, (rows, options) => {
      const table = parseTable("t", stringify([HEADER, ...rows], options), ["id", "value"]);
      expect(
        table.rows.map((row) => [row.text("id"), row.text("note"), row.number("value")]),
      ).toEqual(rows);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("our tab-separated tables read back, and hold no formula", () => {
  expect(formatTsv([["=1+1", -1, Number.NaN]])).toBe("'=1+1\t-1\tNaN\n");
  fc.assert(
    fc.property(records, (rows) => {
      const table = parseTable("t", formatTsv([HEADER, ...rows]), HEADER);
      const cells = table.rows.map((row) => [
        ...["id", "note"].map((column) => withoutFormulaGuard(row.text(column))),
        row.number("value"),
      ]);
      expect(cells).toEqual(rows);
    }),
    { seed: 2, numRuns: 200 },
  );
});

test("the Western code page has more than Latin-1", async () => {
  expect(await read(Buffer.from("slide_id,area\n\x8aa \x80,1", "latin1"))).toEqual([
    ["Ša €", "", 1],
  ]);
});

test("thousands are read where their mark is no decimal mark", async () => {
  const cells = ["1,234.5", "1.234,5", "1\u00a0234,5", "1'234.5", "1,234,500", "1 234"];
  const rows = await read(`slide_id;area\n${cells.map((cell) => `a;${cell}\n`).join("")}`);
  expect(rows.map((row) => row[2])).toEqual([1234.5, 1234.5, 1234.5, 1234.5, 1234500, 1234]);
});

test("parts hold the rows and line numbers of the whole, wherever they are cut", async () => {
  const rows = Array.from({ length: 40 }, (_, i) => [`é${i}`, i % 3 ? "x" : 'two\n"lines"', i]);
  const path = temp.write("long.tsv", formatTsv([HEADER, ...rows]));
  const cellsOf = (table) =>
    table.rows.map((row) => [row.line, ...HEADER.map((column) => row.text(column))]);
  const whole = cellsOf(await readTable(path, HEADER));
  expect(whole).toHaveLength(40);
  for (let partBytes = 30; partBytes < 60; partBytes++) {
    const parts = [];
    for await (const part of readTableParts(path, HEADER, partBytes)) parts.push(cellsOf(part));
    expect(parts.length).toBeGreaterThan(5);
    expect(parts.flat()).toEqual(whole);
  }
});

test("a point before three digits is a decimal point where no comma is", async () => {
  expect(await read("slide_id;area\na;226.967")).toEqual([["a", "", 226.967]]);
});
