import { readFileSync, statSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { crop, paste } from "../../src/core/raster.ts";
import { readHdf5 } from "../../src/formats/hdf5-reader.ts";
import { encodeImage } from "../../src/formats/images.ts";
import { resize } from "../../src/imaging/resample.ts";
import { addAnnotationsToStudy } from "../../src/study/annotations.ts";
import { findOutliers } from "../../src/study/outliers.ts";
import { renderReport } from "../../src/study/report/report.ts";
import { runStudy } from "../../src/study/run.ts";
import { readStudy, Study } from "../../src/study/study.ts";
import { judge, resolveLimits } from "../../src/study/verdict.ts";
import { drawSlide } from "../../src/synthetic/slide.ts";
import { readCsv, readJsonFile, temporaryFolder } from "../support/files.ts";

const temp = temporaryFolder();
const BLUR_FROM = 384;
const inStudy = (name) => temp("study", "slides", "half", name);
const run = async (options) => {
  const usual = { workers: 1, nucleiMethod: "classical", patchSize: 64, skip: ["index"] };
  return (await runStudy([temp("half.tif")], temp("study"), { ...usual, ...options })).slides[0];
};
let plain = {};

beforeAll(async () => {
  const { image } = drawSlide({ width: 768, height: 512 }, "none", 1);
  const right = crop(image, { x: BLUR_FROM, y: 0, width: 384, height: 512 });
  paste(image, resize(resize(right, { width: 32, height: 43 }), right), BLUR_FROM, 0);
  temp.write("half.tif", await encodeImage(image, "tiff", { mpp: 0.5 }));
  plain = await run({});
});

test("a slide gets a verdict, and other limits change it without redoing any step", async () => {
  expect(plain.verdict).toBe("review");
  expect(plain.reasons).toMatch(/^Blur is \d\d\.\d%, over the review limit of 30\.0%\.$/);
  expect(plain.staining).toBeGreaterThan(0);
  const before = statSync(inStudy("blur.png")).mtimeMs;
  expect((await run({ limits: { review: { blur: null } } })).verdict).toBe("pass");
  await run({ limits: { fail: { blur: 0.2, tissue_mm2: 5 } } });
  const [row] = readCsv(temp("study", "slides.csv"));
  expect(row.verdict).toBe("fail");
  expect(row.reasons).toMatch(/fail limit of 20\.0%\. Tissue is .* under the fail limit of 5 mm²/);
  expect(readFileSync(temp("study", "report.html"), "utf8")).toContain(row.reasons);
  expect(statSync(inStudy("blur.png")).mtimeMs).toBe(before);
});

test("a study from before verdicts opens, and is judged by the default limits", async () => {
  const {
    limits,
    steps: { staining, ...steps },
    ...record
  } = readJsonFile(inStudy("slide.json"));
  expect([limits, staining]).not.toContain(undefined);
  writeFileSync(inStudy("slide.json"), JSON.stringify({ ...record, steps }));
  expect(await readStudy(temp("study"))).toEqual([{ ...plain, staining: null }]);
});

test("flagged patches are left out of the patches, the features and the nuclei", async () => {
  const lefts = async (file) => {
    const { data } = (await readHdf5(inStudy(file), ["coords"])).tensors.get("coords");
    return Array.from(data, Number).filter((_, i) => i % 2 === 0);
  };
  const rightmostNucleus = () =>
    Math.max(
      ...readJsonFile(inStudy("nuclei.geojson")).features.map(
        ({ properties }) => properties.measurements.centroid_x,
      ),
    );
  expect(rightmostNucleus()).toBeGreaterThan(BLUR_FROM + 64);
  const row = await run({ dropFlagged: ["blur"], minTissue: 0 });
  expect(row.flagged_patches).toBeGreaterThan(10);
  expect(row.patches).toBeGreaterThan(10);
  expect(await lefts("features.h5")).toEqual(await lefts("patches.h5"));
  expect(Math.max(...(await lefts("patches.h5")))).toBeLessThan(BLUR_FROM);
  expect(rightmostNucleus()).toBeLessThan(BLUR_FROM + 8);
  expect(row.nuclei_per_mm2).toBeGreaterThan((1.5 * row.nuclei) / row.tissue_mm2);
  expect(row.blur).toBe(plain.blur);
});

test("bad settings are refused before any work", async () => {
  expect(() => resolveLimits({ fail: { blur: 30 } })).toThrow("between 0 and 1");
  expect(() => resolveLimits({ review: { sharpness: 1 } })).toThrow("one of blur");
  await expect(run({ dropFlagged: ["blur"], skip: ["patches"] })).rejects.toThrow("skipped");
  await expect(run({ checks: { blur: { threshold: 3 } } })).rejects.toThrow("no threshold");
});

test("an empty slide fails, and one that could not be read has no verdict", () => {
  expect(judge("empty", plain).verdict).toBe("fail");
  expect(judge("failed", plain)).toEqual({ verdict: null, reasons: null });
});

test("the report names the slides that stand apart, and no trifling difference", async () => {
  const changes = [
    {},
    { blur: 0.01 },
    { blur: 0.02 },
    { tissue_mm2: 14 },
    { blur: 0.2 },
    { mpp: 0.25 },
  ];
  const rows = changes.map((own, i) => ({
    ...plain,
    slide_id: `s${i}`,
    blur: 0,
    tissue_mm2: 10,
    ...own,
  }));
  const found = findOutliers(rows).map(({ slideId, label, value }) => [slideId, label, value]);
  expect(found).toEqual([
    ["s4", "Blur", "20.0%"],
    ["s5", "µm per pixel", "0.250"],
  ]);
  expect(findOutliers(rows.slice(2))).toEqual([]);
  const report = await renderReport(await Study.open(temp("study")), rows);
  expect(report).toMatch(/Cohort outliers.*<td>s4<\/td><td>Blur<\/td><td>20\.0%/s);
});

test("annotations join the slide that they are named after, as GeoJSON", async () => {
  const text = JSON.stringify({
    positive: [
      {
        vertices: [
          [0, 0],
          [90, 0],
          [90, 60],
        ],
      },
    ],
  });
  await addAnnotationsToStudy(temp("study"), temp.write("Half.tif.json", text));
  const [{ geometry, properties }] = readJsonFile(inStudy("annotations.geojson")).features;
  expect([geometry.coordinates[0].length, properties.classification.name]).toEqual([4, "Tumor"]);
  await expect(
    addAnnotationsToStudy(temp("study"), temp.write("other.json", text)),
  ).rejects.toThrow("--slide-id: half");
});
