import { expect, test } from "vitest";
import { crop } from "../../src/core/raster.ts";
import { countSet, intersection } from "../../src/imaging/masks.ts";
import { detectTissue } from "../../src/tissue/detect.ts";
import { noise, paintImage, readMask, readRgb, shareSet } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";

const GLASS = [243, 243, 243];
const LEFT = { x: 20, y: 40, width: 120, height: 120 };
const RIGHT = { x: 160, y: 40, width: 120, height: 120 };
const grain = noise(300, 200, 1).data;
const isIn = (rect, x, y) =>
  x >= rect.x && x < rect.x + rect.width && y >= rect.y && y < rect.y + rect.height;
const textured = (colour) => (x, y) =>
  colour.map((level) => level + (grain[y * 300 + x] % 21) - 10);
const flat = (colour) => () => colour;
const EOSIN = textured([225, 140, 190]);

function detectPair(left, right, options = {}, glass = GLASS) {
  const image = paintImage(300, 200, (x, y) => {
    if (isIn(LEFT, x, y)) return left(x, y);
    return isIn(RIGHT, x, y) ? right(x, y) : glass;
  });
  const { tissue, ink } = detectTissue(image, { mpp: 8, ...options });
  const sharesOf = (mask) =>
    [LEFT, RIGHT].map((rect) => Math.round(10 * shareSet(crop(mask, rect))) / 10);
  return { tissue: sharesOf(tissue), ink: sharesOf(ink), total: countSet(tissue) };
}

test.each([
  ["faint haematoxylin", textured([222, 226, 238])],
  ["a grey counterstain", textured([222, 221, 223])],
  ["faint, even eosin", flat([240, 226, 236])],
])("pitfall 9: %s is kept beside dark DAB", (_, pale) => {
  const { tissue, total } = detectPair(pale, textured([110, 70, 40]));
  expect(tissue).toEqual([1, 1]);
  expect(total).toBeLessThan(1.05 * 2 * 120 * 120);
});

test.each([
  ["green", [40, 160, 130]],
  ["blue", [40, 80, 190]],
  ["red", [210, 30, 50]],
  ["black", [30, 28, 30]],
])("pitfall 10: %s pen is no tissue, and is reported apart", (_, pen) => {
  expect(detectPair(EOSIN, flat(pen))).toMatchObject({ tissue: [1, 0], ink: [0, 1] });
});

test("even tissue stays tissue where a pen crosses it", () => {
  const crossed = (x) => (x > 74 && x < 87 ? [40, 160, 130] : [225, 140, 190]);
  expect(detectPair(crossed, flat(GLASS))).toMatchObject({ tissue: [0.9, 0], ink: [0.1, 0] });
});

test("pen colours can be kept, for stains that have them", () => {
  expect(detectPair(EOSIN, textured([40, 160, 130]), { keepInk: true })).toMatchObject({
    tissue: [1, 1],
    ink: [0, 0],
  });
});

test("unscanned black and tinted glass are neither tissue nor ink", () => {
  expect(detectPair(EOSIN, flat([0, 0, 0]))).toMatchObject({ tissue: [1, 0], ink: [0, 0] });
  const yellowed = [226, 224, 210];
  expect(detectPair(EOSIN, flat(yellowed), {}, yellowed)).toMatchObject({
    tissue: [1, 0],
    ink: [0, 0],
  });
});

test("a thin pink core is tissue, and a brown line like it is not", () => {
  const strip = (colour) =>
    paintImage(300, 200, (x, y) => (y > 90 && y < 97 ? textured(colour)(x, y) : GLASS));
  expect(countSet(detectTissue(strip([225, 140, 190]), { mpp: 8 }).tissue)).toBe(6 * 300);
  expect(countSet(detectTissue(strip([170, 150, 120]), { mpp: 8 }).tissue)).toBe(0);
});

describeWith(["../shared"], "real images", () => {
  const detect = async (name, mpp) =>
    detectTissue(await readRgb(shared(`labelled/${name}`)), { mpp });

  test.each(["pen_green", "pen_red", "pen_black", "coverslip_he", "coverslip_ihc"])(
    "at most an eighth of HistoQC's %s counts as tissue",
    async (name) => {
      const { tissue } = await detect(`qc/images/histoqc_${name}.jpg`, 16);
      const artefact = await readMask(shared(`labelled/qc/masks/histoqc_${name}.png`));
      expect(countSet(intersection(tissue, artefact)) / countSet(artefact)).toBeLessThan(1 / 8);
      expect(shareSet(tissue) > 0.05).toBe(name !== "pen_black");
    },
  );

  test.each(["no-tissue", "no-tissue-green-pen", "no-tissue-red-pen"])(
    "%s has none",
    async (name) => {
      for (const mpp of [0.5, 8])
        expect(countSet((await detect(`qc/images/histolab_${name}.jpg`, mpp)).tissue)).toBe(0);
    },
  );

  test.each([
    "fqpath_in_focus.png",
    "fqpath_out_of_focus.png",
    "histolab_tissue-level0-4302-10273-4814-10785.jpg",
  ])("%s is all tissue", async (name) => {
    expect(shareSet((await detect(`qc/images/${name}`, 0.5)).tissue)).toBeGreaterThan(0.9);
  });

  test("a pale IHC section has the area of its H&E neighbour", async () => {
    const [he, ihc] = [
      await detect("ihc/images/Rat-Kidney_HE.jpg", 10),
      await detect("ihc/images/Rat-Kidney_PanCytokeratin.jpg", 10),
    ];
    expect(shareSet(ihc.tissue) / shareSet(he.tissue)).toBeGreaterThan(0.9);
  });
});
