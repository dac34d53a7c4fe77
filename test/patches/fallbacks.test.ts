import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { packagePath } from "../../src/core/package.ts";
import { crop } from "../../src/core/raster.ts";
import { withSlide } from "../../src/sources/open.ts";
import { temporaryFolder } from "../support/files.ts";
import { largestDifference, paintImage, readRgb } from "../support/images.ts";
import { start } from "../support/programs.ts";
import { buildTiff, rawPage, resolution } from "../support/tiff.ts";

const temp = temporaryFolder();

/** The addons are refused as they are on a system that they were not built for. */
const PROGRAM = `
const [dist, slide, output] = process.argv.slice(1);
const [refused, { dlopen }] = [new Set(), process];
process.dlopen = (module, file, ...rest) => {
  const [name] = /jpeg-turbo|koffi/.exec(file) ?? [];
  if (name === undefined) return dlopen(module, file, ...rest);
  refused.add(name);
  throw new Error("No such addon");
};
const load = (path) => import(dist + path);
const { writePatchFiles } = await load("/patches/files.js");
await writePatchFiles([slide], output, { workers: 1, patchSize: 32, mask: slide });

const image = await (await load("/sources/image-files.js")).readImage(slide);
const { writePyramid } = await load("/sources/pyramid/write.js");
await writePyramid(output + "/pyramid.tif", { ...image, sampleType: "uint8", read: () => image }, { tileSize: 32 });

// Only a plane this large asks for huge pages.
const grey = { data: new Uint8Array(2048 ** 2), width: 2048, height: 2048 };
grey.data[9 * 2048 + 9] = 100;
const { data } = (await load("/focus/response.js")).ringDifference(grey, [1, 3]);
console.log(JSON.stringify({ refused: [...refused].sort(), peak: data[9 * 2048 + 9] }));`;

test("patches, pyramids and focus maps are made without the optional addons", async () => {
  const image = paintImage(64, 32, (x, y) => [100 + 2 * x, 40 + 2 * y, 160]);
  const slide = temp.write("a.tif", buildTiff([rawPage(image, 32, resolution(0.5))]));
  const dist = pathToFileURL(packagePath("dist"));
  const args = ["--input-type=module", "-e", PROGRAM, dist, slide, temp("out")];
  const { stdout, stderr } = await start(process.execPath, args).finished;
  expect(stderr).toBe("");
  expect(JSON.parse(stdout)).toEqual({
    refused: ["jpeg-turbo", "koffi"],
    peak: expect.closeTo(400, 2),
  });
  const patch = temp("out", "a", "a_32_0.jpg");
  expect(await withSlide(patch, {}, async ({ mpp }) => mpp)).toBe(0.5);
  const right = crop(image, { x: 32, y: 0, width: 32, height: 32 });
  expect(largestDifference((await readRgb(patch)).data, right.data)).toBeLessThan(8);
  const pyramid = await readRgb(temp("out", "pyramid.tif"));
  expect(largestDifference(pyramid.data, image.data)).toBeLessThan(8);
});
