import { mkdirSync, readdirSync, statSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { createRaster, crop, paste } from "../../src/core/raster.ts";
import { encodeImage, encodeLabels } from "../../src/formats/images.ts";
import { resize } from "../../src/imaging/resample.ts";
import { BUNDLED_MODEL } from "../../src/nuclei/bundled.ts";
import { scoreInstances } from "../../src/nuclei/scores.ts";
import { withSegmenter } from "../../src/nuclei/segmenter.ts";
import { readLabels } from "../../src/sources/image-files.ts";
import { runStudy } from "../../src/study/run.ts";
import { readJsonFile, temporaryFolder } from "../support/files.ts";
import { paintImage, readRgb } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";
import { crowdedDiscs } from "../support/nuclei.ts";
import { histoloom, python } from "../support/programs.ts";

const temp = temporaryFolder();
const segment = (image, options) =>
  withSegmenter({}, (segmenter) => segmenter.segment(image, { mpp: 0.25, ...options }));
const json = async (...args) => JSON.parse((await histoloom("nuclei", ...args, "--json")).stdout);

test("the bundled model is at most 5 MB, and finds nothing on glass or in one pixel", async () => {
  expect(statSync(BUNDLED_MODEL).size).toBeLessThan(5e6);
  for (const image of [
    paintImage(300, 200, () => [242, 240, 244]),
    paintImage(1, 1, () => [200, 150, 200]),
  ]) {
    const { labels, regions, embeddings } = await segment(image, { embed: true });
    expect([labels.width, regions, embeddings.shape]).toEqual([image.width, [], [0, 200]]);
  }
});

describeWith(["../shared", "python:PIL"], "on real tissue", () => {
  const fieldOf = (set) =>
    shared(`labelled/${set}/images/${readdirSync(shared(`labelled/${set}/images`))[0]}`);

  test("nuclei segment writes 16-bit instances of the image's size, and eval scores them", async () => {
    const field = shared("labelled/tnbc/images/01_2.jpg");
    const { status, stdout, stderr } = await histoloom(
      "nuclei",
      "segment",
      field,
      temp.write("broken.png", "?"),
      "-o",
      temp("out"),
      "--mpp",
      0.25,
      "--json",
    );
    expect([status, stderr]).toEqual([1, expect.stringContaining("broken.png")]);
    const read =
      "from PIL import Image\nprint(json.dumps([open(args[0], 'rb').read()[24], Image.open(args[0]).size, int(np.max(Image.open(args[0])))]))";
    expect(python(read, temp("out", "01_2.labels.png"))).toEqual([
      16,
      [512, 512],
      JSON.parse(stdout).files[0].nuclei,
    ]);

    const table = temp.write(
      "one.csv",
      `Image;Mask\n${field};${shared("labelled/tnbc/masks/01_2.png")}\n`,
    );
    const [saved, fresh] = [
      await json("eval", table, "--predictions", temp("out")),
      await json("eval", table, "--mpp", 0.25),
    ];
    expect(saved).toEqual(fresh);
    expect(fresh.mean.pq).toBeGreaterThan(
      (await json("eval", table, "--mpp", 0.25, "--method", "classical")).mean.pq + 0.2,
    );
  });

  test("it rescales by mpp", async () => {
    const image = await readRgb(shared("labelled/tnbc/images/01_2.jpg"));
    const [fine, coarse] = [
      await segment(image),
      await segment(resize(image, { width: 256, height: 256 }), { mpp: 0.5 }),
    ];
    const halved = coarse.labels.data.map(
      (_, i) => fine.labels.data[1024 * (i >> 8) + 2 * (i & 255)],
    );
    expect(scoreInstances({ ...coarse.labels, data: halved }, coarse.labels).f1).toBeGreaterThan(
      0.85,
    );
  });

  test("pitfall 16: a study's nuclei do not depend on where its tiles' seams fall", async () => {
    const field = crop(await readRgb(fieldOf("monuseg")), { x: 0, y: 0, width: 640, height: 640 });
    async function centroidsAt(offset) {
      const slide = createRaster({ width: 1600, height: 1600 }, 3, "uint8", 245);
      paste(slide, field, offset, offset);
      const path = temp.write(`at-${offset}.png`, await encodeImage(slide, "png", { mpp: 0.25 }));
      await runStudy([path], temp("seams"), { skip: ["patches"], workers: 1 });
      const { features } = readJsonFile(temp("seams", "slides", `at-${offset}`, "nuclei.geojson"));
      const all = features.map(({ properties: { measurements: m } }) => [
        m.centroid_x - offset,
        m.centroid_y - offset,
      ]);
      // The tissue mask decides at the field's rim.
      return all.filter((point) => point.every((at) => at > 64 && at < 576));
    }
    // The first lies within one tile, and the second across four.
    const [whole, cut] = [await centroidsAt(192), await centroidsAt(704)];
    expect(whole.length).toBeGreaterThan(50);
    expect(cut.length).toBe(whole.length);
    expect(
      Math.max(
        ...whole.map(([x, y]) => Math.min(...cut.map(([u, v]) => Math.hypot(x - u, y - v)))),
      ),
    ).toBeLessThan(0.5);
  });
});

describe("fine-tuning", () => {
  beforeAll(async () => {
    // Pale nuclei on a dark ground, which the bundled model has never seen.
    const discs = crowdedDiscs(256, 256);
    const image = await encodeImage(
      paintImage(256, 256, (x, y) => (discs.data[256 * y + x] ? [230, 220, 230] : [90, 50, 120])),
      "png",
    );
    for (const [set, mask] of [
      ["set", discs],
      ["misfit", crop(discs, { x: 0, y: 0, width: 256, height: 200 })],
    ]) {
      for (const folder of ["images", "masks"]) mkdirSync(temp(set, folder), { recursive: true });
      temp.write(`${set}/images/a.png`, image);
      temp.write(`${set}/masks/a.png`, await encodeLabels(mask));
    }
    expect(await readLabels(temp("set/masks/a.png"))).toEqual(discs);
  });

  test("learns from the user's masks", async () => {
    const { model } = await json(
      "train",
      temp("set"),
      "-o",
      temp("tuned"),
      "--mpp",
      0.25,
      "--steps",
      120,
    );
    const [before, after] = [
      await json("eval", temp("set"), "--mpp", 0.25),
      await json("eval", temp("set"), "--mpp", 0.25, "--model", model),
    ];
    expect(after.mean.dice).toBeGreaterThan(Math.max(0.8, before.mean.dice + 0.2));
  });

  test.each([["eval"], ["train", "-o", temp("never")]])(
    "%s names a mask of the wrong size",
    async (...args) => {
      const { status, stderr } = await histoloom("nuclei", ...args, temp("misfit"), "--mpp", 0.25);
      expect([status, stderr]).toEqual([
        1,
        expect.stringMatching(/a\.png is 256×200, but .*a\.png is 256×256/),
      ]);
    },
  );
});
