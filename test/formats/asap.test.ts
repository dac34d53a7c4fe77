import fc from "fast-check";
import { expect, test } from "vitest";
import { formatAsap, parseAsap, readAsap } from "../../src/formats/asap.ts";
import { temporaryFolder } from "../support/files.ts";
import { describeWith, shared } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();
const format = (annotations) => formatAsap(annotations, () => [255, 0, 9]);
const SAMPLE = [{ name: 'a "<b>" & c', type: "Dot", group: "Zellkerne ä", points: [[1.5, 20]] }];

test("what is written is read back", () => {
  const text = fc.string().map((some) => some.trim());
  const coordinate = fc.integer({ min: -1e6, max: 1e6 }).map((value) => value / 16);
  const annotation = fc.record({
    name: text,
    type: text,
    group: text,
    points: fc.array(fc.tuple(coordinate, coordinate)),
  });
  fc.assert(
    fc.property(
      fc.array(annotation, { maxLength: 4 }),
      (some) => void expect(parseAsap("a", format(some))).toEqual(some),
    ),
    { seed: 1 },
  );
});

test("a damaged file is read or refused by name", () => {
  const whole = format(SAMPLE);
  fc.assert(
    fc.property(
      fc.nat(whole.length),
      fc.nat(20),
      fc.string({ maxLength: 3 }),
      (at, cut, filling) => {
        try {
          const read = parseAsap("a.xml", whole.slice(0, at) + filling + whole.slice(at + cut));
          expect(read.flatMap(({ points }) => points.flat()).every(Number.isFinite)).toBe(true);
        } catch (error) {
          expect(error).toMatchObject({
            code: "corrupt",
            message: expect.stringContaining("a.xml"),
          });
        }
      },
    ),
    { seed: 1, numRuns: 400 },
  );
});

test("UTF-16 and a declared code page are read", async () => {
  const latin = format(SAMPLE).replace("?>", ' encoding="ISO-8859-1"?>');
  for (const bytes of [
    Buffer.from(`\ufeff${format(SAMPLE)}`, "utf16le"),
    Buffer.from(latin, "latin1"),
  ])
    expect(await readAsap(temp.write("a.xml", bytes))).toEqual(SAMPLE);
});

describeWith(["../shared", "python:numpy"], "real files", () => {
  test.each(["tumor_085", "packer-example", "CMU-1_detection"])(
    "%s is read as Python reads it",
    async (name) => {
      const path = shared(`formats/annotations/${name}.xml`);
      const expected = python(
        `import xml.etree.ElementTree as T
print(json.dumps([[[float(c.get(k).replace(",", ".")) for k in "XY"] for c in a.iter("Coordinate")] for a in T.parse(args[0]).iter("Annotation")]))`,
        path,
      );
      expect((await readAsap(path)).map(({ points }) => points)).toEqual(expected);
    },
  );

  test("ImageScope's XML is refused", async () => {
    await expect(
      readAsap(shared("formats/annotations/TCGA-EJ-5518-01Z-00-DX1.xml")),
    ).rejects.toThrow(/is not ASAP XML/);
  });
});
