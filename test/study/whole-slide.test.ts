import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { boundsOf, reducedSize } from "../../src/core/geometry.ts";
import { packagePath } from "../../src/core/package.ts";
import { crop, paste } from "../../src/core/raster.ts";
import { encodeImage } from "../../src/formats/images.ts";
import { countSet, intersection } from "../../src/imaging/masks.ts";
import { resize } from "../../src/imaging/resample.ts";
import { maskOverWindow } from "../../src/imaging/stretched-mask.ts";
import { findBlur } from "../../src/qc/blur.ts";
import { coverageOf } from "../../src/qc/check.ts";
import { checkQuality } from "../../src/study/quality.ts";
import { runStudy } from "../../src/study/run.ts";
import { drawSlide } from "../../src/synthetic/slide.ts";
import { readJsonFile, temporaryFolder } from "../support/files.ts";
import { paintImage, readMask } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";
import { start } from "../support/programs.ts";
import { buildTiff, jpegPage, resolution } from "../support/tiff.ts";

const temp = temporaryFolder();
const saveTiff = async (name, image) =>
  temp.write(`${name}.tif`, await encodeImage(image, "tiff", { mpp: 0.5 }));

async function centroidsOf(name, image) {
  await runStudy([await saveTiff(name, image)], temp(name), {
    workers: 1,
    nucleiMethod: "classical",
  });
  const { features } = readJsonFile(temp(name, "slides", name, "nuclei.geojson"));
  return features.map(({ properties: { measurements: m } }) => [
    m.centroid_x,
    m.centroid_y,
    m.area_um2,
  ]);
}

test("pitfall 16: nuclei on seams and on their crossing are counted once, and whole", async () => {
  // Along both seams, each nucleus lies half a pixel further across than the one before.
  const along = Array.from({ length: 41 }, (_, i) => [30 + 23 * i, 1014 + i / 2]);
  const centres = [...along, ...along.map(([x, y]) => [y, x]), [1024, 1024]];
  const image = paintImage(1300, 1300, () => [235, 170, 210]);
  for (const [cx, cy] of centres) {
    const [left, top] = [Math.floor(cx) - 10, Math.floor(cy) - 10];
    const spot = paintImage(21, 21, (x, y) => {
      const distance = Math.hypot(left + x + 0.5 - cx, top + y + 0.5 - cy);
      return distance > 8 ? [235, 170, 210] : [40, 30, 100].map((level) => level + 3 * distance);
    });
    paste(image, spot, left, top);
  }
  const found = await centroidsOf("seams", image);
  expect(found).toHaveLength(centres.length);
  for (const [cx, cy] of centres) {
    const [, , area] = found.find(([x, y]) => Math.hypot(x - cx, y - cy) < 0.5);
    expect(area / found[0][2]).toBeCloseTo(1, 0.6);
  }
});

test("the nuclei of a synthetic slide are the ones that were drawn", async () => {
  const { image, nuclei } = drawSlide({ width: 2400, height: 1800 }, "none", 4);
  const found = await centroidsOf("drawn", image);
  const matches = nuclei.map(
    ([cx, cy]) => found.filter(([x, y]) => Math.hypot(x - cx, y - cy) < 4).length,
  );
  expect(Math.max(...matches)).toBe(1);
  expect(matches.filter(Boolean).length / Math.max(nuclei.length, found.length)).toBeGreaterThan(
    0.95,
  );
});

test("pitfall 11: blur is a share of the tissue, however much glass surrounds it", async () => {
  const { image } = drawSlide({ width: 1200, height: 900 }, "blurred", 1);
  const glass = paintImage(4000, 3000, () => [244, 244, 244]);
  paste(glass, image, 1600, 1600);
  const { blur, checkedAs } = await checkQuality(await saveTiff("biopsy", glass), { workers: 1 });
  const alone = coverageOf(findBlur(image, { mpp: 0.5 }));
  expect(checkedAs).toBe("slide");
  expect(alone.coverage).toBeGreaterThan(0.5);
  expect(blur.coverage).toBeCloseTo(alone.coverage, 2);
  expect(blur.examinedPixels / alone.examinedPixels).toBeCloseTo(1, 1.5);
});

test("pitfall 18: a sparse slide of 100,000² pixels runs in under a gigabyte", async () => {
  const { image } = drawSlide({ width: 1024, height: 1024 }, "none", 1);
  const levelOf = async (downsample) => {
    const side = Math.floor(100_000 / downsample);
    const across = Math.ceil(side / 512);
    const piece = paintImage(512, 512, () => [244, 244, 244]);
    paste(
      piece,
      resize(
        crop(image, { x: 256, y: 256, width: 512, height: 512 }),
        reducedSize(piece, downsample),
      ),
      0,
      0,
    );
    const page = await jpegPage(piece, 512, resolution(0.5));
    const tiles = new Array(across ** 2).fill(Buffer.alloc(0));
    tiles[(across + 1) * (128 / downsample)] = page.tiles[0];
    return { ...page, ImageWidth: side, ImageLength: side, tiles };
  };
  const path = temp.write("sparse.tif", buildTiff(await Promise.all([1, 4, 32].map(levelOf))));
  const script = `const { runStudy } = await import(process.argv[1]);
    const { slides } = await runStudy([process.argv[2]], process.argv[3], { workers: 2 });
    console.log(JSON.stringify({ ...slides[0], kilobytes: process.resourceUsage().maxRSS }));`;
  const args = [
    "--input-type=module",
    "-e",
    script,
    packagePath("dist/index.js"),
    path,
    temp("sparse"),
  ];
  const result = JSON.parse((await start(process.execPath, args).finished).stdout);
  expect(result).toMatchObject({ status: "done", width: 100_000 });
  expect(result.nuclei).toBeGreaterThan(100);
  expect(result.kilobytes).toBeLessThan(1e6);
});

describeWith(["../shared"], "real slides", () => {
  test("CMU-1-Small-Region, and an SVS in JPEG 2000 with no pixel size", async () => {
    const paths = ["CMU-1-Small-Region.svs", "tcga-cr-7395-01a-01-ts1.svs"].map((name) =>
      shared(`formats/slides/${name}`),
    );
    // The lymphocytes of the second are about 6 pixels across. The model would take a minute over them.
    const slides = [
      ...(await runStudy([paths[0]], temp("real"), { mpp: 1 })).slides,
      ...(await runStudy([paths[1]], temp("real"), { mpp: 1, nucleiMethod: "classical" })).slides,
    ];
    expect(slides).toMatchObject([
      { status: "done", mpp: 0.499 },
      { status: "done", mpp_origin: "user" },
    ]);
    for (const { blur, patches, nuclei_per_mm2 } of slides) {
      expect(blur).toBeLessThan(0.1);
      expect(patches).toBeGreaterThan(30);
      expect(nuclei_per_mm2).toBeGreaterThan(1000);
    }
    // histolab's mask is the looser of the two.
    const theirs = readFileSync(
      shared("formats/tensors/tissue-mask-cmu-1-small-region.npy"),
    ).subarray(-221 * 296);
    const size = { width: 221, height: 296 };
    const mask = await readMask(temp("real", "slides", "CMU-1-Small-Region", "tissue.png"));
    const ours = maskOverWindow(mask, size, boundsOf(size));
    const agreed = countSet(intersection(ours, { ...size, data: theirs }));
    expect(agreed / countSet(ours)).toBeGreaterThan(0.98);
    expect(agreed / countSet({ ...size, data: theirs })).toBeGreaterThan(0.8);
    const quality = await checkQuality(paths[0]);
    expect([quality.blur.coverage, quality.residual.coverage, quality.folds.coverage]).toEqual([
      slides[0].blur,
      slides[0].residual,
      slides[0].folds,
    ]);
  });
});
