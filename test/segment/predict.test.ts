import { existsSync, mkdirSync, readdirSync } from "node:fs";
import fc from "fast-check";
import sharp from "sharp";
import { beforeAll, describe, expect, test } from "vitest";
import { boundsOf, gridCells, signedArea } from "../../src/core/geometry.ts";
import { range } from "../../src/core/groups.ts";
import { clamp, sum } from "../../src/core/numbers.ts";
import { crop } from "../../src/core/raster.ts";
import { encodeImage, encodeLabels } from "../../src/formats/images.ts";
import { CARD_FORMAT, readModelFile } from "../../src/segment/card.ts";
import { ClassMap } from "../../src/segment/class-map.ts";
import { describeClasses } from "../../src/segment/classes.ts";
import { evaluateTissueModel } from "../../src/segment/evaluate.ts";
import { fitTissueModel } from "../../src/segment/fit/fit.ts";
import { chooseScale } from "../../src/segment/fit/plan.ts";
import { readInt8Copy } from "../../src/segment/int8-copy.ts";
import { surveyLabels } from "../../src/segment/labelled-set.ts";
import { compactInference } from "../../src/segment/labellers.ts";
import { withSlideModel } from "../../src/segment/model.ts";
import { labelImageOf } from "../../src/segment/outputs.ts";
import { findPairs } from "../../src/segment/pairs.ts";
import { segmentSlide } from "../../src/segment/predict.ts";
import { classify } from "../../src/segment/scores.ts";
import { readLabels } from "../../src/sources/image-files.ts";
import { withSlide } from "../../src/sources/open.ts";
import { writeAtomically, writeJson } from "../../src/storage/atomic.ts";
import { listOverlays } from "../../src/study/overlays.ts";
import { predictTissue } from "../../src/study/segment.ts";
import { Study } from "../../src/study/study.ts";
import { readCsv, readJsonFile, temporaryFolder } from "../support/files.ts";
import { noise, paintImage, shareEqual } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";
import { CPU, gaussian } from "../support/networks.ts";
import { histoloom } from "../support/programs.ts";
import { randomWeights } from "./support.ts";

const temp = temporaryFolder();
const plane = (width, height, valueAt) => ({
  data: Uint8Array.from({ length: width * height }, (_, i) =>
    valueAt(i % width, Math.floor(i / width)),
  ),
  width,
  height,
  channels: 1,
});
const inDisc = (cx, cy, radius) => (x, y) => Math.hypot(x - cx, y - cy) < radius;
const stained = (isTumour) => (x, y) => (isTumour(x, y) ? [110, 50, 150] : [230, 160, 200]);
const save = async (name, image, options) =>
  writeAtomically(
    temp(name),
    await encodeImage(image, name.endsWith("tif") ? "tiff" : "png", options),
  );

/** Writes a set of plain images with these masks, and surveys it. */
async function survey(name, masks, options = {}) {
  for (const [i, mask] of masks.entries()) {
    await save(
      `${name}/images/${i}.png`,
      paintImage(40, 30, () => [200, 100, 150]),
    );
    await save(`${name}/masks/${i}.png`, mask);
  }
  return surveyLabels(await findPairs(temp(name, "images"), temp(name, "masks")), options);
}

describe("a fitted model", () => {
  const tumour = inDisc(1050, 300, 130);
  const isTissue = (x, y) => x >= 700 && x < 1400 && y >= 60 && y < 540;

  beforeAll(async () => {
    // The first is RGBA and smaller than a crop, and the last has a mask of 16 bits.
    for (const i of range(3)) {
      const [disc, width, height] = [
        inDisc(50 + 25 * i, 70, 35),
        ...(i === 0 ? [101, 113] : [151, 133]),
      ];
      const image = paintImage(width, height, stained(disc));
      const mask = plane(width, height, (x, y) => (disc(x, y) ? 7 : 3));
      const opaque = {
        ...image,
        channels: 4,
        data: await sharp(image.data, { raw: image }).ensureAlpha().raw().toBuffer(),
      };
      await save(`images/${i}.png`, i === 0 ? opaque : image, { mpp: 2 });
      await writeAtomically(
        temp(`masks/${i}_mask.png`),
        await (i === 2 ? encodeLabels(mask) : encodeImage(mask, "png")),
      );
    }
    await writeJson(temp("classes.json"), { stroma: 3, tumour: 7 });
    const slide = paintImage(1500, 600, (x, y) =>
      isTissue(x, y) ? stained(tumour)(x, y) : [245, 245, 245],
    );
    await save("slides/s.tif", slide, { pyramid: true, mpp: 1 });
    await fitTissueModel(temp("images"), temp("masks"), temp("model"), {
      ...CPU,
      steps: 24,
      labelMap: temp("classes.json"),
    });
  });

  test("gives images their masks' values, and one bad file stops no other", async () => {
    const bad = temp.write("bad.png", "no picture");
    const { status, stdout, stderr } = await histoloom(
      "segment",
      "predict",
      temp("model"),
      temp("images"),
      bad,
      temp("slides"),
      "-o",
      temp("out"),
      "--json",
    );
    expect([status, stderr]).toEqual([1, expect.stringContaining("bad.png")]);
    expect(JSON.parse(stdout).results).toHaveLength(5);
    const [found, truth] = await Promise.all(
      ["out/1.png", "masks/1_mask.png"].map((name) => readLabels(temp(name))),
    );
    expect([found.width, found.height, [...new Set(found.data)].sort()]).toEqual([
      151,
      133,
      [3, 7],
    ]);
    expect(
      found.data.filter((value, i) => value === truth.data[i]).length / truth.data.length,
    ).toBeGreaterThan(0.95);
    expect(
      (await evaluateTissueModel(temp("model"), temp("images"), temp("masks"), CPU)).dice,
    ).toBeGreaterThan(0.9);
  });

  test("segments a finer slide by its microns, within its tissue, into one outline and its area", async () => {
    const areas = readCsv(temp("out/areas.csv")).filter(({ slide_id }) => slide_id === "s");
    const [stroma, found] = areas.map(({ area_mm2 }) => Number(area_mm2));
    expect(found / (Math.PI * 0.13 ** 2)).toBeCloseTo(1, 1);
    expect((stroma + found) / (0.7 * 0.48)).toBeCloseTo(1, 1);
    const outlines = readJsonFile(temp("out/s.geojson")).features.filter(
      ({ properties }) => properties.classification.name === "tumour",
    );
    const largest = Math.max(
      ...outlines.map(({ geometry }) => sum(geometry.coordinates.map(signedArea))),
    );
    expect(largest / 1e6 / found).toBeCloseTo(1, 1);
    expect(existsSync(temp("out/s.overlay.png"))).toBe(true);
    const { data, width, height } = await readLabels(temp("out/s.tif"));
    expect([width, height, ...[100, 800, 1050].map((x) => data[300 * width + x])]).toEqual([
      1500, 600, 0, 3, 7,
    ]);
  });

  test("segments slides with its copy in 8 bits, unless that is of other weights", async () => {
    const file = await readModelFile(temp("model"));
    const labelsBy = (model, options) =>
      withSlide(temp("slides/s.tif"), {}, (slide) =>
        withSlideModel(model, { ...CPU, ...options }, async (loaded) => {
          const { logits } = await loaded
            .labellerFor(slide)
            .score({ x: 400, y: 50, width: 200, height: 200 });
          return { logits: logits.data, ...labelImageOf(await segmentSlide(slide, loaded, {})) };
        }),
      );
    const [rounded, float] = [await labelsBy(file), await labelsBy(file, { float: true })];
    expect(rounded.logits).not.toEqual(float.logits);
    const agreeing = rounded.data.reduce((count, id, i) => count + (id === float.data[i]), 0);
    expect(agreeing / float.data.length).toBeGreaterThan(0.999);

    const other = randomWeights(compactInference(file.card.network, 2).networks[0], 2);
    expect(await readInt8Copy(file.folder, other)).toBeUndefined();
    temp.write("int8.onnx", "cut short");
    expect(await readInt8Copy(temp(), file.weights)).toBeUndefined();
  });

  test("takes a grey image of a few pixels", async () => {
    await save("grey.png", noise(5, 3, 1));
    await predictTissue(temp("model"), [temp("grey.png")], temp("grey"), CPU);
    expect(await readLabels(temp("grey/grey.png"))).toMatchObject({ width: 5, height: 3 });
  });

  test("that knows no pixel size says so once, unless it is given", async () => {
    const { card, weights } = await readModelFile(temp("model"));
    const file = { card: { ...card, mpp: undefined, downsample: 2 }, weights };
    const seenWith = (options) =>
      withSlide(temp("slides/s.tif"), {}, async (slide) => {
        const warnings = [];
        const onWarning = (text) => warnings.push(text);
        const scales = await withSlideModel(
          file,
          { ...CPU, ...options, onWarning },
          async (model) => range(2).map(() => model.labellerFor(slide).downsample),
        );
        return [...scales, ...warnings];
      });
    expect(await seenWith({})).toEqual([2, 2, expect.stringContaining("--training-mpp")]);
    expect(await seenWith({ trainingMpp: 3 })).toEqual([6, 6]);
  });

  describeWith(["../shared"], "on a real SVS", () => {
    test("has areas that add up to the slide's, whose last pixels at its scale are partly filled", async () => {
      const slide = shared("formats/slides/CMU-1-Small-Region.svs");
      const options = { ...CPU, everywhere: true, labelDownsample: 8 };
      const { results } = await predictTissue(temp("model"), [slide], temp("svs"), options);
      expect(sum(results[0].areas.map(({ pixels }) => pixels))).toBe(2220 * 2967);
      expect(await readLabels(results[0].files[0])).toMatchObject({ width: 278, height: 371 });
    });
  });

  test("gives a study's viewer an overlay with its legend", async () => {
    mkdirSync(temp("study/slides/a"), { recursive: true });
    await writeJson(temp("study/study.json"), {
      formatVersion: 1,
      slides: [{ id: "a", location: temp("images/0.png") }],
    });
    await expect(findPairs(temp("study"), temp("study"))).rejects.toThrow("is a study");
    await predictTissue(temp("model"), [temp("study")], temp("mapped"), CPU);
    const [{ name, legend }] = await listOverlays((await Study.open(temp("study"))).folderOf("a"));
    expect([name, legend.entries.map(({ label }) => label)]).toEqual([
      "Segmentation: model",
      ["stroma", "tumour"],
    ]);
  });

  test("never writes over its inputs, and names a folder that is no model", async () => {
    await expect(
      predictTissue(temp("model"), [temp("images")], temp("images"), CPU),
    ).rejects.toThrow("would replace");
    await expect(
      predictTissue(temp("images"), [temp("images")], temp("none"), CPU),
    ).rejects.toThrow("There is no model");
    expect(readdirSync(temp("images"))).toHaveLength(3);
  });
});

test("the tiling of a slide changes no pixel's class", async () => {
  const network = { kind: "compact", widths: [4, 4, 4, 4] };
  const card = { ...CARD_FORMAT, network, classes: describeClasses([0, 1]), downsample: 1.5 };
  const weights = randomWeights(compactInference(network, 2).networks[0], 2);
  await save("noise.tif", noise(690, 275, 3), { pyramid: true });
  const [whole, tiled] = await withSlide(temp("noise.tif"), {}, (slide) =>
    Promise.all(
      [512, 144].map((side) =>
        withSlideModel(
          { card, weights },
          CPU,
          async (model) => labelImageOf(await segmentSlide(slide, model, {})),
          compactInference(network, 2, side),
        ),
      ),
    ),
  );
  expect(Math.abs(sum(whole.data) / whole.data.length - 0.5)).toBeLessThan(0.45);
  expect(shareEqual(whole, tiled)).toBe(1);
});

test("a class map gives back what it was given, in any window and at any scale", () => {
  const size = { width: 13, height: 7 };
  const values = fc.uint8Array({ minLength: 91, maxLength: 91, max: 2 });
  const property = fc.property(
    values,
    fc.integer({ min: 1, max: 14 }),
    fc.constantFrom(0.25, 1, 1.5, 3),
    fc.nat(9),
    (data, side, scale, x) => {
      const map = new ClassMap(size, 1);
      for (const cell of gridCells(boundsOf(size), { width: side, height: side }))
        map.add(crop({ ...size, data }, cell), cell.x, cell.y);
      const under = (place) => Math.floor((place + 0.5) * scale);
      const expected = plane(9, 5, (i, j) =>
        under(x + i) < 13 ? 10 * (data[under(1 + j) * 13 + under(x + i)] ?? 0) : 0,
      );
      expect(
        map.read({ x, y: 1, width: 9, height: 5 }, scale, [0, 10, 20])?.data ?? new Uint8Array(45),
      ).toEqual(expected.data);
      expect(map.areas()[2]).toBe(data.filter((value) => value === 2).length);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test("borders lie where the interpolated scores cross, and a class may win only between cells", () => {
  const logits = { data: Float32Array.of(4, 0, 0, 4, 2.6, 2.6), shape: [1, 3, 1, 2] };
  const { data } = classify(
    { logits, origin: [8, 0], cell: 4 },
    { x: 8, y: 0, width: 8, height: 1 },
    1,
  );
  expect([...data]).toEqual([1, 1, 1, 3, 3, 2, 2, 2]);
});

test("the kernel picks the class that plain interpolation does, on any grid", () => {
  const side = fc.integer({ min: 1, max: 9 });
  const property = fc.property(side, side, side, fc.nat(), (classes, rows, columns, seed) => {
    const logits = gaussian([1, classes, rows, columns], seed);
    const rect = { x: 0, y: 0, width: 3 * columns, height: 3 * rows };
    const { data } = classify({ logits, origin: [0, 0], cell: 3 }, rect, 1);
    const weightOf = (pixel, cell, cells) =>
      Math.max(0, 1 - Math.abs(clamp((pixel - 1) / 3, 0, cells - 1) - cell));
    const shortfalls = Array.from(data, (picked, i) => {
      const scores = new Float64Array(classes);
      for (let at = 0; at < logits.data.length; at++)
        scores[Math.floor(at / (rows * columns))] +=
          logits.data[at] *
          weightOf(i % rect.width, at % columns, columns) *
          weightOf(Math.floor(i / rect.width), Math.floor(at / columns) % rows, rows);
      return Math.max(...scores) - scores[picked - 1];
    });
    expect(Math.max(...shortfalls)).toBeLessThan(1e-5);
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
});

describe("masks", () => {
  const stripes = (count) => plane(40, 30, (x) => x % (count + 1));

  test("of the wrong size, with a value that the label map lacks, or missing, are named", async () => {
    await expect(survey("size", [stripes(1), plane(20, 15, () => 1)])).rejects.toThrow(
      /1\.png is 20×15, but .* is 40×30/,
    );
    const labelMap = temp.write("two.json", '{"a": 0, "b": 1}');
    await expect(survey("value", [stripes(1), stripes(2)], { labelMap })).rejects.toThrow(
      /1\.png holds the value 2/,
    );
    await expect(survey("lone", [stripes(0)])).rejects.toThrow("two classes");
    await expect(findPairs(temp("value/images"), temp("lone/masks"))).rejects.toThrow(
      "named after 1.png",
    );
  });

  test("of 0 and 255 keep those values, and a colour mask is refused", async () => {
    expect((await survey("white", [plane(40, 30, (x) => 255 * (x > 9))])).coding.ids).toEqual([
      0, 255,
    ]);
    await expect(survey("colour", [noise(40, 30, 3)])).rejects.toThrow("is in colour");
  });

  test("that number objects are one class, and those of a few classes are not", async () => {
    const warnings = [];
    const objects = await survey("objects", [3, 9, 5].map(stripes), {
      onWarning: (text) => warnings.push(text),
    });
    expect([objects.coding.ids, warnings.length]).toEqual([[0, 1], 1]);
    expect((await survey("classes", [1, 2, 4].map(stripes), { ignore: [4] })).coding.ids).toEqual([
      0, 1, 2, 3,
    ]);
  });

  test("with a palette give their indices", async () => {
    await save("indexed/images/a.png", noise(40, 30, 3));
    const { data } = paintImage(40, 30, (x) => (x < 10 ? [200, 0, 0] : [0, 90, 0]));
    const raw = { width: 40, height: 30, channels: 3 };
    await writeAtomically(
      temp("indexed/a.png"),
      await sharp(data, { raw }).png({ palette: true }).toBuffer(),
    );
    const { coding, slides } = await surveyLabels(
      [{ image: temp("indexed/images/a.png"), truth: temp("indexed/a.png") }],
      {},
    );
    expect([coding.ids, slides[0].presence.map(({ area }) => area).sort()]).toEqual([
      [0, 1],
      [300, 900],
    ]);
  });

  test("may be annotations beside the slide, outside which lies background or nothing", async () => {
    const square = (name, x) => ({
      type: "Feature",
      geometry: {
        type: "Polygon",
        coordinates: [
          [
            [x, 0],
            [x + 10, 0],
            [x + 10, 10],
            [x, 10],
            [x, 0],
          ],
        ],
      },
      properties: { classification: { name, color: [1, 2, x] } },
    });
    await save("drawn/a.png", noise(40, 30, 3));
    const areasWith = async (features, labelMap) => {
      await writeJson(temp("drawn/a.geojson"), { type: "FeatureCollection", features });
      const { classes, slides } = await surveyLabels(
        await findPairs(temp("drawn"), temp("drawn")),
        { labelMap },
      );
      return classes.map(({ id, name }, i) => [id, name, slides[0].presence[i].area]);
    };
    expect(await areasWith([square("Tumor", 0)])).toEqual([
      [0, "background", 1100],
      [1, "Tumor", 100],
    ]);
    expect(await areasWith([square("Tumor", 0), square("Fat", 20)])).toEqual([
      [1, "Fat", 100],
      [2, "Tumor", 100],
    ]);
    const labelMap = temp.write("ignoring.json", '{"Tumor": 5, "Ink": -1, "Fold": -1}');
    expect(
      await areasWith([square("Tumor", 0), square("Ink", 10), square("Fold", 20)], labelMap),
    ).toEqual([
      [0, "background", 900],
      [5, "Tumor", 100],
    ]);
    await expect(areasWith([square("Tumour", 0)], labelMap)).rejects.toThrow(
      "a.geojson has the class Tumour",
    );
    await expect(
      evaluateTissueModel(temp("model"), temp("drawn"), temp("drawn"), CPU),
    ).rejects.toThrow("has the class Tumour, and the label map only stroma, tumour");
  });

  test("of thin classes keep a fine scale, and those of thick ones allow a coarse one", () => {
    const scaleOf = (thickness, mpp) =>
      chooseScale({
        classes: [0, 1],
        slides: [
          {
            width: 5000,
            height: 5000,
            mpp,
            presence: [900, thickness].map((area) => ({ area, border: 1 })),
          },
        ],
      });
    expect([4, 18, 500].map((thickness) => scaleOf(thickness).downsample)).toEqual([1, 3, 4]);
    expect(scaleOf(500, 0.25)).toEqual({ downsample: 10, mpp: 2.5 });
  });
});
