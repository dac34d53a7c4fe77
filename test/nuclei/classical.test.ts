import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { findNuclei } from "../../src/nuclei/classical.ts";
import { temporaryFolder } from "../support/files.ts";
import { paintImage, readRgb } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();

/** Discs of haematoxylin, darkest in their middles, on eosin. */
const drawDiscs = (...discs) =>
  paintImage(200, 120, (x, y) => {
    const depth = Math.max(
      ...discs.map(([cx, cy, radius]) => 1 - Math.hypot(x - cx, y - cy) / radius),
    );
    return depth < 0 ? [235, 170, 210] : [90, 60, 150].map((level) => level * (1 - 0.4 * depth));
  });
const centresOf = ({ regions }) =>
  regions.map((r) => [Math.floor(r.centroidX), Math.floor(r.centroidY)]);

test("touching nuclei are split, and numbered in raster order", () => {
  const nuclei = findNuclei(drawDiscs([60, 70, 9], [77, 70, 9], [150, 30, 8]), {
    mpp: 0.5,
    threshold: 0.4,
  });
  expect(centresOf(nuclei).flat()).toEqual(
    [150, 30, 60, 70, 77, 70].map((v) => expect.closeTo(v, -0.4)),
  );
  expect(nuclei.labels.data[70 * 200 + 77]).toBe(3);
});

test("sizes are in microns, and cut nuclei go unless they are asked for", () => {
  const image = drawDiscs([30, 30, 3], [100, 60, 26], [197, 60, 10]);
  const count = (options) => findNuclei(image, { threshold: 0.4, ...options }).regions.length;
  expect(count({ mpp: 0.5 })).toBe(0);
  expect(count({ mpp: 0.5, keepEdge: true })).toBe(1);
  expect(centresOf(findNuclei(image, { mpp: 0.25, threshold: 0.4 }))).toEqual([[100, 60]]);
  expect(centresOf(findNuclei(image, { mpp: 1.2, threshold: 0.4 }))).toEqual([[30, 30]]);
});

test("a flat image has none", () => {
  for (const colour of [
    [255, 255, 255],
    [90, 60, 150],
  ]) {
    expect(
      findNuclei(
        paintImage(100, 100, () => colour),
        { mpp: 0.5 },
      ).regions,
    ).toEqual([]);
  }
});

describeWith(["../shared", "python:skimage"], "against the method in scikit-image", () => {
  test.each([
    ["reference/quality-control/he_sharp.png", 0.5],
    ["labelled/monuseg/images/TCGA-18-5592-01Z-00-DX1.jpg", 0.25],
  ])("%s", async (name, mpp) => {
    const image = await readRgb(shared(name));
    python(
      `import steps
rgb = np.fromfile(args[0], "u1").reshape(-1, int(args[1]), 3)
steps.nuclei_of(rgb, float(args[2])).astype("i4").tofile(args[0])`,
      temp.write("pixels.raw", image.data),
      image.width,
      mpp,
    );
    const expected = new Int32Array(new Uint8Array(readFileSync(temp("pixels.raw"))).buffer);
    const { labels, regions } = findNuclei(image, { mpp, keepEdge: true });
    expect(regions.length).toBeGreaterThan(40);
    expect(regions.length).toBe(expected.reduce((a, b) => Math.max(a, b)));
    const differing = expected.filter((label, i) => label !== labels.data[i]).length;
    expect(differing / expected.filter(Boolean).length).toBeLessThan(0.005);
  });
});
