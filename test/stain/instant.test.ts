import { mkdirSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { boundsOf } from "../../src/core/geometry.ts";
import { cosine, mean } from "../../src/core/numbers.ts";
import { Random } from "../../src/core/random.ts";
import { crop } from "../../src/core/raster.ts";
import { decodeImage, encodeImage } from "../../src/formats/images.ts";
import { encodeNpy, readNpy } from "../../src/formats/npy.ts";
import { jitterResponse, jitterStainAmounts } from "../../src/imaging/augment.ts";
import { labMapping, toLab } from "../../src/imaging/lab.ts";
import { replacing } from "../../src/imaging/recolour.ts";
import { withSlide } from "../../src/sources/open.ts";
import {
  compareImages,
  fitSlideStain,
  fitStain,
  normalisedView,
  normaliseFiles,
  normaliseImage,
  saveStainTarget,
  stainTarget,
  unmixStains,
} from "../../src/stain/index.ts";
import { INSTANT_METHODS } from "../../src/stain/methods.ts";
import { separateFiles } from "../../src/stain/separate.ts";
import { describeFiles, readJsonFile, temporaryFolder } from "../support/files.ts";
import { largestDifference, noise, paintImage, readRgb } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";
import { histoloom, python } from "../support/programs.ts";
import { dyed, EOSIN, HAEMATOXYLIN, meanDifference, OTHER_LAB } from "./support.ts";

const temp = temporaryFolder();
const [home, away] = [dyed(96, 96), dyed(96, 96, OTHER_LAB)];
const eosinOnly = dyed(96, 96, { gains: [0, 1] });
const glass = dyed(96, 96, { tissueWidth: 0 });

const profileOf = async (image, method) => fitStain(image, await stainTarget({ method })).source;
const write = async (name, image, options) =>
  temp.write(
    name,
    await encodeImage(image, { png: "png", jpg: "jpeg", tif: "tiff" }[name.slice(-3)], options),
  );
const target = await write("target.png", home);

describe.each(INSTANT_METHODS)("%s", (method) => {
  test("brings another laboratory's colours close to the target's", async () => {
    const fit = JSON.parse(JSON.stringify(fitStain(away, await profileOf(home, method))));
    const remaining = meanDifference(await normaliseImage(away, fit), home);
    expect(remaining).toBeLessThan(
      meanDifference(away, home) / { macenko: 20, vahadane: 3, reinhard: 2 }[method],
    );
  });

  test("pitfall: a blank or one-stain patch comes back unchanged, with a notice", async () => {
    const jpeg = async (image) =>
      decodeImage(await encodeImage(image, "jpeg", { quality: 80, subsample: true }));
    const flat = (colour) => paintImage(64, 64, () => colour);
    const blanks = [
      glass,
      flat([255, 255, 255]),
      flat([0, 0, 0]),
      flat([205, 205, 207]),
      dyed(1, 1),
    ];
    const singles = [
      eosinOnly,
      await jpeg(eosinOnly),
      dyed(96, 96, { gains: [1, 0] }),
      flat([230, 150, 190]),
    ];
    const look = await stainTarget({ method });
    for (const image of [...blanks, ...singles]) {
      const fit = fitStain(image, look);
      expect(fit.notice).toContain(blanks.includes(image) ? "blank" : "one stain");
      expect(largestDifference((await normaliseImage(image, fit)).data, image.data)).toBe(0);
    }
  });

  test("any image gets a finite fit or a notice", async () => {
    const look = await stainTarget({ method });
    const colour = fc.array(fc.oneof(fc.nat(255), fc.constantFrom(0, 255)), {
      minLength: 3,
      maxLength: 3,
    });
    const property = fc.property(
      fc.array(colour, { minLength: 1, maxLength: 5 }),
      fc.integer({ min: 1, max: 40 }),
      (colours, width) => {
        const image = paintImage(width, 40, (_, y) => colours[(y >> 3) % colours.length]);
        expect(JSON.stringify(fitStain(image, look))).not.toContain("null");
      },
    );
    fc.assert(property, { seed: 1, numRuns: 150 });
  });
});

test("Reinhard gives the tissue the target's means and deviations", async () => {
  const wanted = await profileOf(home, "reinhard");
  const found = await profileOf(await normaliseImage(away, fitStain(away, wanted)), "reinhard");
  for (const name of ["means", "deviations"])
    expect(largestDifference(found[name], wanted[name])).toBeLessThan(0.3);
});

test("Macenko finds the dyes of synthetic tissue", async () => {
  const { stains } = await profileOf(away, "macenko");
  for (const [i, dye] of OTHER_LAB.dyes.entries())
    expect(cosine(stains[i], dye)).toBeGreaterThan(0.9998);
});

test("a trip through CIELAB changes no colour by more than a level", () => {
  const image = noise(211, 37, 3);
  expect(
    largestDifference(labMapping((colour) => colour)(image).data, image.data),
  ).toBeLessThanOrEqual(1);
  const [, a, b] = toLab(paintImage(256, 1, (x) => [x, x, x]));
  expect([...a.data, ...b.data].filter(Boolean)).toEqual([]);
});

test("a change fades in below the glass", () => {
  const before = {
    ...noise(61, 53, 3),
    data: noise(61, 53, 3).data.map((value) => 200 + (value % 56)),
  };
  const after = noise(61, 53, 3, 2);
  const expected = before.data.map((value, i) => {
    const darkest = Math.min(...before.data.subarray(i - (i % 3), i - (i % 3) + 3));
    return Math.round(
      value + Math.min(1, Math.max(0, (230 - darkest) / 16)) * (after.data[i] - value),
    );
  });
  expect(largestDifference(replacing(after)(before, 230).data, expected)).toBeLessThanOrEqual(1);
});

test("separation gives each dye alone", () => {
  const { stains } = unmixStains(away);
  const alone = [
    [1.4, 0],
    [0, 0.7],
  ].map((gains) => dyed(96, 96, { ...OTHER_LAB, gains }));
  for (const [i, { image }] of stains.entries())
    expect(meanDifference(image, alone[i])).toBeLessThan(2);
  const fallback = unmixStains(eosinOnly);
  expect([fallback.notice, fallback.stains[0].vector]).toEqual([
    "it shows only one stain",
    HAEMATOXYLIN,
  ]);
  expect(Math.max(...fallback.stains[0].amount.data)).toBeLessThan(1e-3);
});

test("jitter scales each stain on its own, and each channel's response", () => {
  const pixels = () => ({
    data: Float32Array.from(
      [0, 1, 2].flatMap((c) => [Math.exp(-HAEMATOXYLIN[c]), Math.exp(-EOSIN[c]), 1]),
    ),
    shape: [3, 1, 3],
  });
  const gainsOf = (jitter, options, pixel) => {
    const image = pixels();
    jitter(image, options, new Random(1));
    expect(image.data[2]).toBe(1);
    return [0, 1, 2].map(
      (c) => -Math.log(image.data[3 * c + pixel]) / [HAEMATOXYLIN, EOSIN][pixel][c],
    );
  };
  const distinct = (gains) => new Set(gains.map((gain) => gain.toFixed(3))).size;
  const byStain = [0, 1].map((pixel) => gainsOf(jitterStainAmounts, { gain: [0.5, 2] }, pixel));
  expect([...byStain, byStain.flat()].map(distinct)).toEqual([1, 1, 2]);
  expect(distinct(gainsOf(jitterResponse, { gamma: [0.5, 2], light: [1, 1] }, 0))).toBe(3);
});

test("a saved target is read back, and wrong choices name their remedy", async () => {
  const profile = await stainTarget({ method: "vahadane", target });
  await saveStainTarget(temp("look.json"), profile);
  expect(await stainTarget({ target: temp("look.json") })).toEqual(profile);
  const edited = (name, change) =>
    temp.write(name, JSON.stringify({ ...readJsonFile(temp("look.json")), ...change }));
  for (const [options, words] of [
    [{ target: temp("look.json"), method: "macenko" }, "a target for vahadane"],
    [{ target: edited("newer.json", { formatVersion: 2 }) }, "newer Histoloom"],
    [{ target: edited("alike.json", { stains: [EOSIN, EOSIN] }) }, "two different stains"],
    [{ target: await write("glass.png", glass) }, "cannot be a stain target: it is blank"],
    [{ target, method: "sst" }, "histoloom stain train"],
    [{ model: target, method: "macenko" }, "not a model"],
  ])
    await expect(stainTarget(options)).rejects.toThrow(words);
});

describe("slides", async () => {
  const scanned = dyed(700, 300, { ...OTHER_LAB, tissueWidth: 400 });
  const path = await write("slide.tif", scanned, { pyramid: true, quality: 95, mpp: 2 });

  test("pitfall: one fit on the tissue changes every region alike, and leaves the glass", () =>
    withSlide(path, {}, async (slide) => {
      const fit = await fitSlideStain(slide, await profileOf(home, "macenko"));
      const view = await normalisedView(slide, fit);
      const [before, after] = await Promise.all(
        [slide, view].map((one) => one.readRegion(boundsOf(slide))),
      );
      expect(largestDifference(after.data, (await normaliseImage(before, fit)).data)).toBe(0);
      const [tissue, margin] = [
        boundsOf({ width: 390, height: 300 }),
        { x: 420, y: 0, width: 280, height: 300 },
      ];
      expect(meanDifference(crop(after, tissue), crop(dyed(700, 300), tissue))).toBeLessThan(8);
      expect(meanDifference(crop(after, margin), crop(before, margin))).toBe(0);
      expect([view.mpp, view.levels.length]).toEqual([slide.mpp, slide.levels.length]);
    }));

  test("a blank slide is its own view", async () =>
    withSlide(
      await write("blank.tif", dyed(300, 300, { tissueWidth: 0 }), { pyramid: true }),
      {},
      async (slide) => {
        const fit = await fitSlideStain(slide, await stainTarget());
        expect(fit.notice).toContain("blank");
        expect(await normalisedView(slide, fit)).toBe(slide);
      },
    ));

  test("a slide is written as a pyramid with its scale, and can be the source for its patches", async () => {
    const rect = { x: 100, y: 50, width: 64, height: 64 };
    const patch = await write("cut.png", crop(await readRgb(path), rect));
    await normaliseFiles([path], temp("slides"), { target, compression: "deflate" });
    await normaliseFiles([patch], temp("slides"), { target, source: path });
    await withSlide(temp("slides/slide.tif"), {}, async (slide) => {
      expect([slide.width, slide.levels.length > 1, slide.mpp]).toEqual([700, true, 2]);
      expect(
        meanDifference(await slide.readRegion(rect), await readRgb(temp("slides/cut.png"))),
      ).toBe(0);
    });
  });
});

describe("folders", async () => {
  mkdirSync(temp("in/deep"), { recursive: true });
  await Promise.all([
    write("in/a.png", away),
    write("in/deep/a.jpg", away),
    write("in/eosin.jpg", eosinOnly),
    write("in/b.tif", home),
  ]);

  test("the command keeps names, reports each file, and gives what it gives alone", async () => {
    temp.write("in/broken.png", "no image");
    const { status, stdout, stderr } = await histoloom(
      "stain",
      "normalize",
      temp("in"),
      "-o",
      temp("out"),
      "--target",
      target,
      "--json",
    );
    expect(status).toBe(1);
    expect(stderr).toMatch(
      /eosin.jpg is unchanged: it shows only one stain.*broken.png is not a readable/s,
    );
    expect(JSON.parse(stdout).files).toHaveLength(4);
    const written = describeFiles(temp("out"));
    expect(Object.keys(written)).toEqual(["a.png", "b.tif", "deep/a.jpg", "eosin.jpg"]);
    expect(written["eosin.jpg"]).toBe(describeFiles(temp("in"))["eosin.jpg"]);
    await normaliseFiles([temp("in/a.png")], temp("alone"), { target });
    expect(describeFiles(temp("alone"))["a.png"]).toBe(written["a.png"]);
  });

  test("compare prints both indices", async () => {
    const { stdout } = await histoloom("stain", "compare", target, temp("in/b.tif"), "--json");
    expect(JSON.parse(stdout)).toEqual({
      ssim: expect.closeTo(1, 6),
      dscsi: expect.closeTo(0.99737, 5),
    });
  });

  test("two folders are compared by their names", async () => {
    const { ssim, files } = await compareImages(temp("out"), temp("in"));
    expect(files.filter((file) => file.ssim < 0.999).map(({ name }) => name)).toEqual([
      "a.png",
      "deep/a.jpg",
    ]);
    expect(ssim).toBeCloseTo(mean(files.map((file) => file.ssim)), 9);
  });

  test("separation writes each stain and the amounts", async () => {
    await separateFiles([target], temp("stains"));
    const [, eosin] = unmixStains(home).stains;
    expect(meanDifference(await readRgb(temp("stains/target.eosin.png")), eosin.image)).toBe(0);
    const { data } = await readNpy(temp("stains/target.amounts.npy"));
    expect(largestDifference(data.subarray(96 * 96), eosin.amount.data)).toBe(0);
  });

  test("no input is overwritten, and no result is taken for an input", async () => {
    await expect(normaliseFiles([temp("in")], temp("in"))).rejects.toThrow("Choose another folder");
    await expect(normaliseFiles([temp("in/a.png"), temp("out/a.png")], temp("x"))).rejects.toThrow(
      "the same name",
    );
    for (let run = 0; run < 2; run++)
      expect((await normaliseFiles([temp("in/deep")], temp("in/deep/out"))).files).toHaveLength(1);
  });

  test("embed --stain brings two laboratories' features together", async () => {
    await histoloom(
      "embed",
      temp("in/a.png"),
      target,
      "-o",
      temp("f.npy"),
      "--stain",
      "macenko",
      "--threads",
      1,
    );
    const { data, shape } = await readNpy(temp("f.npy"));
    expect(cosine(data.subarray(0, shape[1]), data.subarray(shape[1]))).toBeGreaterThan(0.9995);
    expect(readJsonFile(temp("f.npy.json")).stain.method).toBe("macenko");
  });
});

describeWith(["../shared", "python:skimage", "python:sklearn"], "real tissue", () => {
  test("Macenko and Reinhard agree with NumPy, CIELAB with scikit-image, and Vahadane with scikit-learn", async () => {
    // Every pixel of an image this small is sampled.
    const [source, wanted] = await Promise.all(
      ["hamamatsu_xr/MIDOG21_10.jpg", "aperio_cs2/MIDOG21_2827.jpg"].map(async (name) =>
        crop(await readRgb(shared(`labelled/amibr-scanners/images/${name}`)), {
          x: 32,
          y: 32,
          width: 64,
          height: 64,
        }),
      ),
    );
    const expected = python(
      `
import stains
from skimage.color import rgb2lab
from sklearn.decomposition import dict_learning
source, target = [np.load(path) for path in args]
result = {method: stains.normalise(method, source, stains.profile(method, target)).ravel().tolist() for method in stains.METHODS}
pixels = stains.planes(source)
tissue = stains.density(pixels)[:, stains.stained(pixels)].T[::4].astype(float)
start = stains.profile("macenko", source)[0].T.astype(float)
atoms = dict_learning(tissue, 2, alpha=0.1, max_iter=12, method="cd", positive_code=True, positive_dict=True, dict_init=start, code_init=np.zeros((len(tissue), 2)))[1]
print(json.dumps({**result, "atoms": atoms.tolist(), "lab": np.moveaxis(rgb2lab(source), -1, 0).ravel().tolist()}))`,
      ...[source, wanted].map(({ data }, i) =>
        temp.write(`${i}.npy`, encodeNpy({ data, shape: [64, 64, 3] })),
      ),
    );
    expect(
      largestDifference(
        toLab(source).flatMap(({ data }) => [...data]),
        expected.lab,
      ),
    ).toBeLessThan(0.1);
    for (const method of ["macenko", "reinhard"]) {
      // NumPy spares no glass, and at this level neither do we.
      const fit = { ...fitStain(source, await profileOf(wanted, method)), glass: 255 };
      expect(
        meanDifference(await normaliseImage(source, fit), { data: expected[method] }),
        method,
      ).toBeLessThan(0.5);
    }
    const { stains } = await profileOf(source, "vahadane");
    for (const [i, atom] of expected.atoms.entries())
      expect(cosine(stains[i], atom)).toBeGreaterThan(0.9995);
  });
});
