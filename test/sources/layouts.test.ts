import { readFileSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { HistoloomError } from "../../src/core/errors.ts";
import { boundsOf } from "../../src/core/geometry.ts";
import { packagePath } from "../../src/core/package.ts";
import { createRaster, crop, paste } from "../../src/core/raster.ts";
import { resize } from "../../src/imaging/resample.ts";
import { openSlide, withSlide } from "../../src/sources/open.ts";
import { viewOf } from "../../src/sources/views.ts";
import { temporaryFolder } from "../support/files.ts";
import { largestDifference } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();
const WHOLE = { x: 0, y: 0, width: 96, height: 64 };
const GAP = { x: 32, y: 0, width: 32, height: 32 };
const rgb = (name, size = WHOLE) => ({ ...size, channels: 3, data: readFileSync(temp(name)) });
const half = () => rgb("half.raw", { width: 48, height: 32 });
const read = (name) => withSlide(temp(name), {}, (slide) => slide.readRegion(WHOLE));
const expectSame = (a, b) => expect(largestDifference(a.data, b.data)).toBe(0);

function withGap(filling) {
  const image = rgb("base.raw");
  paste(image, filling, GAP.x, GAP.y);
  return image;
}

const NEEDS = ["python:tifffile", "python:cv2", "python:pydicom", "python:osgeo"];

describeWith(NEEDS, "one synthetic image in many layouts", () => {
  beforeAll(() => {
    const code =
      "sys.path.insert(0, args[0])\nimport layout_files\nlayout_files.write_all(args[1])";
    python(code, packagePath("test/sources"), temp());
  });

  test.each(["sharded.zarr", "joined", "joined/a.dcm"])("%s is the image", async (name) =>
    expectSame(await read(name), rgb("base.raw")),
  );

  test("a DICOM series of JPEG 2000 has its levels", () =>
    withSlide(temp("levels"), {}, async (slide) => {
      expectSame(await slide.readRegion(WHOLE), rgb("base.raw"));
      expectSame(await slide.readLevel(1, boundsOf(half())), half());
    }));

  test("a concatenation that lacks a file is refused", () =>
    expect(openSlide(temp("partial"))).rejects.toThrow("only 1 of the 2 files"));

  test.each(["sparse", "sparse.tif"])("a tile that %s leaves out is white", async (name) =>
    expectSame(await read(name), withGap(createRaster(GAP, 3, "uint8", 255))),
  );

  test("sparseFallback enlarges the next level there", () =>
    withSlide(temp("sparse.tif"), {}, async (slide) => {
      const filled = await viewOf(slide, { sparseFallback: true });
      expectSame(await filled.readRegion(WHOLE), withGap(crop(resize(half(), WHOLE), GAP)));
    }));

  test.each([
    ["c1.ome.tif", 1, ["a", "b", "c"]],
    ["slide.qptiff", 2, ["a", "b", "c"]],
    ["slide.scn", 1, ["a", "b", "c"]],
    ["subdatasets.tif", 1, undefined],
  ])("the frames of %s are its colours", (name, levels, names) =>
    withSlide(temp(name), {}, async (slide) => {
      expect([slide.frames.count, slide.frames.channelNames]).toEqual([3, names]);
      for (const band of [0, 1, 2]) {
        const frame = await slide.frame(band);
        expect(frame.levels).toHaveLength(levels);
        const data = rgb("base.raw").data.filter((_, i) => i % 3 === band);
        expectSame(await frame.readRegion(WHOLE), { data });
      }
    }),
  );

  test.each(["jpeg.ntf", "jpeg2000.ntf"])("%s has GDAL's pixels", async (name) =>
    expectSame(await read(name), rgb(`${name}.raw`)),
  );

  test.each([
    ["sharded.zarr", "sharded.zarr/zarr.json", 0, 400],
    ["sharded.zarr", "sharded.zarr/0/zarr.json", 0, 600],
    ["sharded.zarr", "sharded.zarr/0/c.0.0.0", -100, 100],
    ["c0.ome.tif", "c0.ome.tif", 300, 700],
    ["jpeg.ntf", "jpeg.ntf", 350, 900],
  ])("%s with damage in %s is read or refused", async (name, part, from, span) => {
    const original = readFileSync(temp(part));
    const edit = fc.tuple(
      fc.noBias(fc.nat(span - 1)),
      fc.oneof(fc.nat(255), fc.integer({ min: 48, max: 57 })),
    );
    const outcomes = new Set();
    for (const edits of fc.sample(fc.array(edit, { minLength: 1, maxLength: 2 }), {
      seed: 1,
      numRuns: 100,
    })) {
      const bytes = Uint8Array.from(original);
      for (const [at, value] of edits) bytes[(bytes.length + from + at) % bytes.length] = value;
      writeFileSync(temp(part), bytes);
      const readLast = async (slide) => (await slide.frame(slide.frames.count - 1)).readRegion(GAP);
      const result = await withSlide(temp(name), {}, readLast).catch((error) => error);
      if (!result.data && !(result instanceof HistoloomError)) throw result;
      outcomes.add(result.data ? "read" : "refused");
    }
    writeFileSync(temp(part), original);
    expect(outcomes.size).toBe(2);
  });
});
