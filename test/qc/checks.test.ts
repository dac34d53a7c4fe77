import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { boundsOf } from "../../src/core/geometry.ts";
import { createMask, crop } from "../../src/core/raster.ts";
import { resize } from "../../src/imaging/resample.ts";
import { STAINS, stainAmount } from "../../src/imaging/stains.ts";
import { findBlur } from "../../src/qc/blur.ts";
import { coverageOf } from "../../src/qc/check.ts";
import { findFolds } from "../../src/qc/folds.ts";
import { findResidual } from "../../src/qc/residual.ts";
import { drawSlide } from "../../src/synthetic/slide.ts";
import { readJsonFile } from "../support/files.ts";
import {
  largestDifference,
  noise,
  paintImage,
  readMask,
  readRgb,
  shareEqual,
} from "../support/images.ts";
import { invoke } from "../support/invoke.ts";
import { describeWith, shared } from "../support/needs.ts";

const reference = (name) => shared(`reference/quality-control/${name}`);
const caseOf = (name) => readJsonFile(reference("params.json"))[name];

function readNpy(name) {
  const bytes = readFileSync(reference(name));
  const start = 10 + bytes.readUInt16LE(8);
  const type = bytes.subarray(0, start).includes("<f8") ? Float64Array : Float32Array;
  return new type(new Uint8Array(bytes.subarray(start)).buffer);
}

async function expectReference(name, finding) {
  const { mask, examined, coverage } = caseOf(name);
  expect(shareEqual(finding.flagged, await readMask(reference(mask)))).toBeGreaterThanOrEqual(
    0.995,
  );
  expect(Math.abs(coverageOf(finding).examinedPixels - examined)).toBeLessThan(5);
  expect(Math.abs(coverageOf(finding).coverage - coverage)).toBeLessThan(0.001);
}

describeWith(["../shared"], "against the reference outputs", () => {
  test.each(["he_sharp", "he_half", "he_blurred", "ihc", "he_half_px0.25", "he_half_px1.0"])(
    "blur of %s",
    async (name) => {
      const { input, params } = caseOf(`piqe_${name}`);
      const finding = findBlur(await readRgb(reference(input)), { mpp: params.pixel_size });
      await expectReference(`piqe_${name}`, finding);
      if (name.includes("px")) return;
      const variances = readNpy(`piqe_${name}_block_variance.npy`);
      expect(largestDifference(finding.blockVariance.data, variances)).toBeLessThan(0.001);
    },
  );

  test.each(["he_sharp_HER", "he_ink_HER", "he_ink_HDR", "ihc_HDR"])(
    "residual of %s",
    async (name) => {
      const image = await readRgb(reference(caseOf(`residual_${name}`).input));
      await expectReference(
        `residual_${name}`,
        findResidual(image, { staining: name.endsWith("HER") ? "he" : "hdab" }),
      );
    },
  );

  test.each([0, 1, 2])("the amount of stain %d", async (stain) => {
    const image = crop(await readRgb(reference("he_ink.png")), {
      x: 0,
      y: 0,
      width: 384,
      height: 64,
    });
    const signed = readNpy("he_ink_HER_signed_top64.npy").filter((_, i) => i % 3 === stain);
    expect(
      largestDifference(
        stainAmount(image, STAINS.he, stain).data,
        signed.map((v) => Math.max(0, v)),
      ),
    ).toBeLessThan(1e-6);
  });

  test.each([
    ["folding_alone", "fold_tile", "he", 0],
    ["folding_area", "fold_area", "he", 0],
    // A slide's tiles get their neighbourhood in this way: by being checked with their margin.
    ["folding_local", "fold_area", "he", 128],
    ["folding_not_he", "fold_area", "hdab", 128],
  ])("%s", async (name, input, staining, margin) => {
    const image = await readRgb(reference(`${input}.png`));
    const mask = await readMask(reference(`${input}_tissue.png`));
    const { examined, flagged, thresholds } = findFolds(image, { mpp: 1.76, staining, mask });
    const core = margin ? { x: margin, y: margin, width: 128, height: 128 } : boundsOf(image);
    await expectReference(name, { examined: crop(examined, core), flagged: crop(flagged, core) });
    const expected = Object.values(caseOf(name).thresholds).filter((value) => value !== null);
    expect(largestDifference(thresholds, expected)).toBeLessThan(1e-5);
  });

  test.each([
    ["piqe_he_half", "blur", 0.44],
    ["residual_he_ink_HER", "residual", 0.499],
    ["folding_area", "folds", 1.76],
  ])("the command gives %s", async (name, check, mpp) => {
    const { input, coverage } = caseOf(name);
    const { stdout } = await invoke("qc", reference(input), "--mpp", mpp, "--json");
    expect(JSON.parse(stdout)[check].coverage).toBeCloseTo(coverage, 3);
  });

  test("the command tells a field in focus from the same field out of focus", async () => {
    const blurOf = async (name) => {
      const path = shared(`labelled/qc/images/fqpath_${name}.png`);
      return JSON.parse((await invoke("qc", path, "--mpp", 0.25, "--json")).stdout).blur.coverage;
    };
    expect(await blurOf("in_focus")).toBeLessThan(0.3);
    expect(await blurOf("out_of_focus")).toBeGreaterThan(0.7);
  });
});

test("a blank image has no coverage, rather than none of blur", () => {
  const blank = paintImage(64, 64, () => [250, 250, 250]);
  for (const find of [findBlur, findResidual, findFolds])
    expect(coverageOf(find(blank, { mpp: 1 })).coverage).toBeNull();
});

test("blur keeps to its blocks when the sides are no multiples of 16", () => {
  const { data } = noise(70, 23, 1);
  const image = paintImage(70, 23, (x, y) =>
    new Array(3).fill(x < 27 ? data[y * 70 + x] >> 1 : 100),
  );
  const row = findBlur(image, { mpp: 1 }).flagged.data.subarray(0, 70);
  expect([row.indexOf(1), row.lastIndexOf(1)]).toEqual([32, 69]);
});

test("a mask counts wherever it is nonzero, and must match its image", () => {
  const flat = paintImage(32, 32, () => [200, 100, 150]);
  const mask = createMask(flat);
  mask.data.fill(255, 0, 100);
  expect(coverageOf(findBlur(flat, { mpp: 0.5, mask }))).toEqual({
    coverage: 1,
    examinedPixels: 100,
    flaggedPixels: 100,
  });
  expect(() => findBlur(flat, { mpp: 0.5, mask: createMask({ width: 5, height: 5 }) })).toThrow(
    "must match",
  );
  expect(() => findBlur(noise(32, 32, 4), { mpp: 0.5 })).toThrow("8-bit RGB");
});

test("even tissue on much glass is not one great fold", () => {
  const { image } = drawSlide({ width: 3584, height: 2560 }, "blurred", 12);
  const reduced = resize(image, { width: 1018, height: 727 });
  expect(coverageOf(findFolds(reduced, { mpp: 1.76 })).coverage).toBe(0);
});
