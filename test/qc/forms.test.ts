import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { crop } from "../../src/core/raster.ts";
import { readNpy } from "../../src/formats/npy.ts";
import { COLOUR_DIFFERENCES } from "../../src/imaging/colour-difference.ts";
import { countSet, intersection } from "../../src/imaging/masks.ts";
import { histogramOfLevels, otsuLevels } from "../../src/imaging/thresholds.ts";
import * as qc from "../../src/qc/index.ts";
import { checkQuality } from "../../src/study/quality.ts";
import { readJsonFile, temporaryFolder } from "../support/files.ts";
import {
  largestDifference,
  noise,
  paintImage,
  readMask,
  readRgb,
  shareEqual,
} from "../support/images.ts";
import { invoke, words } from "../support/invoke.ts";
import { describeWith, shared } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();
const reference = (name) => shared(`reference/quality-control/${name}`);
const casesOf = (pattern) =>
  Object.entries(readJsonFile(reference("params.json"))).filter(([name]) => pattern.test(name));
const STAININGS = { RGB2HER: "he", RGB2HDR: "hdab", RGB2HDR_LEGACY: "hdab-legacy" };

async function findingOf(name, { input, params }) {
  const [image, staining] = [await readRgb(reference(input)), STAININGS[params.conversion]];
  if (name.startsWith("roberts")) return qc.findBlurByRoberts(image);
  if (name.startsWith("laplacian")) return qc.findBlurByLaplacian(image);
  if (name.startsWith("residual4")) return qc.findResidualByLimits(image, { staining });
  if (name.endsWith("signed")) return qc.findResidual(image, { staining, signed: true });
  return qc.findFolds(image, {
    mpp: params.mpp,
    staining: params.hematoxylin_eosin_stained ? "he" : "hdab",
    mask: await readMask(reference(params.tissue_mask)),
    neighbourhood: {
      image: await readRgb(reference(params.local_tiles)),
      mask: await readMask(reference(params.local_mask)),
    },
  });
}

describeWith(["../shared"], "against the reference outputs", () => {
  test.each([
    [/^roberts/, 4],
    [/^laplacian/, 3],
    [/^residual4/, 4],
    [/signed$/, 4],
    [/^folding_(local|not_he)/, 2],
  ])("%s", async (pattern, count) => {
    expect(casesOf(pattern)).toHaveLength(count);
    for (const [name, expected] of casesOf(pattern)) {
      const finding = await findingOf(name, expected);
      expect(
        shareEqual(finding.flagged, await readMask(reference(expected.mask))),
        name,
      ).toBeGreaterThanOrEqual(0.995);
      expect(
        Math.abs(qc.coverageOf(finding).examinedPixels - expected.examined),
        name,
      ).toBeLessThan(5);
      expect(Math.abs(qc.coverageOf(finding).coverage - expected.coverage), name).toBeLessThan(
        0.001,
      );
    }
  });

  test("the stages of the fold check", async () => {
    const [[, local], [, other]] = casesOf(/^folding_(local|not_he)/);
    const { passed } = await findingOf("folding", local);
    for (const [channel, name] of [
      ["saturation", "saturation"],
      ["darkness", "value"],
      ["eosin", "eosin"],
    ])
      expect(
        shareEqual(passed[channel], await readMask(reference(`folding_local_${name}.png`))),
      ).toBeGreaterThan(0.999);
    expect(countSet((await findingOf("folding", other)).passed.eosin)).toBe(128 * 128);
  });

  test("signed amounts, and the way back to colour", async () => {
    const image = crop(await readRgb(reference("he_ink.png")), {
      x: 0,
      y: 0,
      width: 384,
      height: 64,
    });
    const { data } = await readNpy(reference("he_ink_HER_signed_top64.npy"));
    for (const [stain, amount] of qc.separateStains(image, "he", { signed: true }).entries())
      expect(
        largestDifference(
          amount.data,
          data.filter((_, i) => i % 3 === stain),
        ),
      ).toBeLessThan(1e-6);
    for (const staining of Object.values(STAININGS))
      expect(
        largestDifference(
          qc.combineStains(qc.separateStains(image, staining, { signed: true }), staining).data,
          image.data,
        ),
      ).toBe(0);
  });

  test("dominant stains and their differences", async () => {
    expect(casesOf(/^stains/)).toHaveLength(4);
    for (const [name, expected] of casesOf(/^stains/)) {
      const stains = qc.dominantStains(await readRgb(reference(expected.input)));
      expect(
        largestDifference(stains.flat(), [...expected.stain1, ...expected.stain2]),
        name,
      ).toBeLessThan(1e-3);
      const options = { staining: STAININGS[expected.params.conversion], singleStainThreshold: 0 };
      const differences = [expected.stain_diff1, expected.stain_diff2];
      const verdict = qc.compareStains(stains, options);
      expect(largestDifference(verdict.differences, differences), name).toBeLessThan(0.05);
      expect(verdict.isCorrect).toBe(name !== "stains_ihc_HER");
      const asOne = (margin) =>
        qc.compareStains(stains, {
          ...options,
          singleStainThreshold: expected.cie76_between_stains + margin,
        });
      expect([asOne(-0.2).differences, asOne(0.2).differences]).toEqual([
        verdict.differences,
        [Math.min(...verdict.differences), 0],
      ]);
    }
  });

  test("the command takes the other forms, and writes every mask", async () => {
    const { stdout } = await invoke(
      ...words`qc ${reference("he_half.png")} --mpp 0.44 --blur-method roberts
      --residual-method limits --review residual=0.001 -o ${temp("masks")} --all-masks --json`,
    );
    expect(JSON.parse(stdout)).toMatchObject({
      blur: { coverage: 0.6061, reading: "visible blur" },
      staining: { isCorrect: true },
      verdict: "review",
      reasons: expect.stringMatching(/^Blur is 60\.6%.* Residual is/),
    });
    expect(readdirSync(temp("masks"))).toHaveLength(7);
    expect(
      shareEqual(
        await readMask(temp("masks", "blur.png")),
        await readMask(reference("roberts_he_half.png")),
      ),
    ).toBe(1);
  });

  test("the command's thresholds, mask and metric reach the checks", async () => {
    const path = reference("fold_area.png");
    const check = async (flags) =>
      JSON.parse((await invoke("qc", path, "--mpp", 1.76, "--json", ...flags)).stdout);
    const image = await readRgb(path);
    const mask = qc.otsuTissueMask(image, 1.76);
    const limits = { c1Negative: 0.01, c2Negative: 0.001, c3Negative: 0.03, c3Positive: 0.004 };
    const suppress = { limit: "c2Negative", radius: 1 };
    const { differences } = qc.compareStains(qc.dominantStains(image), {
      metric: "cie76",
      singleStainThreshold: 200,
    });
    expect(
      await check(words`--mask otsu --blur-method laplacian --blur-threshold 40 --nucleus-microns 4
        --residual-limits 0.01,0.001,0.03,0.004 --residual-suppress c2=1 --nucleus-area 5
        --stain-metric cie76 --single-stain-threshold 200 --fail blur=0`),
    ).toMatchObject({
      blur: qc.coverageOf(qc.findBlurByLaplacian(image, { mask, threshold: 40 })),
      residual: qc.coverageOf(qc.findResidualByLimits(image, { limits, suppress, minArea: 5 })),
      folds: qc.coverageOf(qc.findFolds(image, { mpp: 1.76, mask, nucleusMicrons: 4 })),
      staining: { differences: [expect.closeTo(differences[0], 1), 0] },
      verdict: "fail",
    });
    const signed = { staining: "hdab", signed: true, threshold: 0.02 };
    expect(
      (await check(words`--staining hdab --residual-method signed --residual-threshold 0.02`))
        .residual,
    ).toEqual(qc.coverageOf(qc.findResidual(image, signed)));
    for (const inputs of [[path, path], [reference("")]])
      await expect(invoke("qc", ...inputs)).rejects.toThrow("histoloom run");
  });

  test("a file can be given its mask and its neighbourhood", async () => {
    const files = {
      mask: reference("fold_tile_tissue.png"),
      neighbourhood: reference("fold_area.png"),
    };
    const check = (more) =>
      checkQuality(reference("fold_tile.png"), { mpp: 1.76, ...files, ...more });
    const neighbourhoodMask = reference("fold_area_tissue.png");
    expect((await check({ neighbourhoodMask })).folds.coverage).toBeCloseTo(0.0903, 3);
    await expect(check({})).rejects.toThrow("Give both");
    await expect(check({ neighbourhoodMask, mask: neighbourhoodMask })).rejects.toThrow(
      "must match",
    );
  });
});

describeWith(["python:skimage"], "against scikit-image", () => {
  test("Otsu's four classes, and the three colour differences", () => {
    const levels = noise(40, 40, 1).data.map((level, i) => (level >> 2) + 55 * (i % 4));
    const values = [...noise(6, 30, 1, 2).data];
    const pairs = Array.from({ length: 30 }, (_, i) =>
      [0, 3].map((at) =>
        values.slice(6 * i + at, 6 * i + at + 3).map((v, axis) => (axis ? v - 128 : v / 2.55)),
      ),
    );
    const expected = python(
      `from skimage import color, filters
a, b = np.moveaxis(np.array(json.loads(args[1])), 1, 0)
gaps = dict(ciede2000=color.deltaE_ciede2000, cie94=color.deltaE_ciede94, cie76=color.deltaE_cie76)
otsu = filters.threshold_multiotsu(np.array(json.loads(args[0]), np.uint8), 4).tolist()
print(json.dumps(dict(otsu=otsu, **{name: gap(a, b).tolist() for name, gap in gaps.items()})))`,
      JSON.stringify([...levels]),
      JSON.stringify(pairs),
    );
    expect(otsuLevels(histogramOfLevels(levels), 4)).toEqual(expected.otsu);
    for (const [name, gap] of Object.entries(COLOUR_DIFFERENCES))
      expect(
        largestDifference(
          pairs.map(([a, b]) => gap(a, b)),
          expected[name],
        ),
        name,
      ).toBeLessThan(1e-6);
  });
});

test("the tissue mask keeps what is darker than glass, less specks and cracks", () => {
  const { data } = noise(90, 60, 1);
  const isTissue = (x, y) => (x < 45 && x !== 20) || (x === 70 && y === 30);
  const image = paintImage(90, 60, (x, y) =>
    new Array(3).fill(isTissue(x, y) ? 60 + (data[y * 90 + x] >> 1) : 244),
  );
  const row = qc.otsuTissueMask(image, 4).data.subarray(30 * 90, 31 * 90);
  expect(row.join("")).toBe("1".repeat(45) + "0".repeat(45));
  expect(
    countSet(
      qc.otsuTissueMask(
        paintImage(20, 20, () => [250, 250, 250]),
        4,
      ),
    ),
  ).toBe(0);
});

test("suppression spares thin structure from its limit, and not what holds the disc", () => {
  const isWide = (x, y) => x < 20 && y < 20;
  const image = paintImage(60, 60, (x, y) =>
    isWide(x, y) || (x >= 40 && x < 44) ? [40, 150, 190] : [250, 250, 250],
  );
  const limits = { c1Negative: 9, c3Negative: 9, c3Positive: 9 };
  const flagged = (suppress) => qc.findResidualByLimits(image, { limits, suppress }).flagged;
  expect(countSet(flagged())).toBe(400 + 240);
  expect(countSet(flagged({ limit: "c2Negative", radius: 3 }))).toBe(400);
  expect(countSet(intersection(flagged(), flagged({ limit: "c1Negative", radius: 3 })))).toBe(640);
  expect(() => flagged({ limit: "c3Positive", radius: 3 })).toThrow("limit to suppress");
});

test("a slide's staining is judged by the medians of the tiles that have stains", () => {
  const blank = qc.compareStains(qc.dominantStains(paintImage(8, 8, () => [250, 250, 250])));
  expect(blank).toEqual({ differences: [Number.NaN, Number.NaN], isCorrect: false });
  const tiles = [
    blank,
    ...[
      [2, 10],
      [4, 90],
      [80, 12],
    ].map((differences) => ({ differences })),
  ];
  expect(qc.judgeStaining(tiles, 20)).toEqual({ differences: [4, 12], isCorrect: true });
  expect(qc.judgeStaining(tiles, 16).isCorrect).toBe(false);
});

test("a share of blur has its reading", () => {
  expect([null, 0.09, 0.1, 0.5, 0.7].map(qc.describeBlur)).toEqual([
    "no tissue",
    "in focus",
    "slight or partial blur",
    "visible blur",
    "severe blur",
  ]);
});
