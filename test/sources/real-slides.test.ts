import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { boundsOf } from "../../src/core/geometry.ts";
import { decodeImage } from "../../src/formats/images.ts";
import { metadataOf } from "../../src/sources/metadata.ts";
import { openSlide, withSlide } from "../../src/sources/open.ts";
import { readJsonFile, temporaryFolder } from "../support/files.ts";
import { channelMeans, largestDifference } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();
const slidePath = (name) => shared(`formats/slides/${name}`);
const expectedOf = (name) => readJsonFile(shared("formats/expected.json")).files[`slides/${name}`];
const CMU = "CMU-1-Small-Region.svs";
const YCBCR_JPEG_2000 = "1065626.svs";
const SVS = [CMU, "small.svs", "tcga-cr-7395-01a-01-ts1.svs", YCBCR_JPEG_2000];
const TIFFS = [
  "boxes.tiff",
  "packer-example.tif",
  "tissue-mask.tif",
  "valid_tiff.tif",
  "no_dzi.tif",
  "test_orient6.tif",
  "yb10kx5k.zstd.tiff",
];

describeWith(["../shared"], "real files agree with expected.json", () => {
  test.each([...SVS, ...TIFFS])("%s", (name) =>
    withSlide(slidePath(name), {}, async (slide) => {
      const { openslide, tifffile, pixels } = expectedOf(name);
      const tolerance = 0.001;
      // OpenSlide ignores the orientation.
      const stored = ({ width, height }) =>
        tifffile.orientation > 4 ? [height, width] : [width, height];
      expect(slide.levels.map(stored)).toEqual(openslide.levels);
      expect(
        largestDifference(
          slide.levels.map((l) => l.downsample),
          openslide.downsamples,
        ),
      ).toBeLessThan(1e-9);
      expect(slide.objectivePower).toBe(openslide.objectivePower);
      expect(slide.sampleType).toBe(tifffile.pages[0].dtype);
      const mpp = openslide.mppX ?? (tifffile.mppFromTags < 40 ? tifffile.mppFromTags : undefined);
      expect(slide.pixelSize?.x.toFixed(6)).toBe(mpp?.toFixed(6));

      expect(slide.associatedImages).toEqual(Object.keys(openslide.associated));
      for (const [image, size] of Object.entries(openslide.associated)) {
        const { width, height } = await slide.readAssociatedImage(image);
        expect([width, height]).toEqual(size);
      }
      for (const [index, means] of (openslide.levelMeanRGB ?? []).entries()) {
        const level = await slide.readLevel(index, boundsOf(slide.levels[index]), { rgb: true });
        expect(largestDifference(channelMeans(level), means)).toBeLessThan(tolerance);
      }
      if (openslide.region) {
        const region = await slide.readRegion({ ...openslide.region, rgb: true });
        expect(largestDifference(channelMeans(region), openslide.region.meanRGB)).toBeLessThan(
          tolerance,
        );
      }
      if (pixels?.valueCounts) {
        const counts = {};
        for (const value of (await slide.readRegion(boundsOf(slide))).data)
          counts[value] = (counts[value] ?? 0) + 1;
        expect(counts).toEqual(pixels.valueCounts);
      }
    }),
  );

  test.each([
    "OS-1-detail.ome.tif",
    "s_1_t_1_c_1_z_1.ome.tiff",
    "p0_y1_r1_c1.ome.tif",
    "4D-series.ome.tiff",
  ])("the first plane of %s", async (name) => {
    const { pixels } = expectedOf(name);
    const plane = await withSlide(slidePath(name), {}, (slide) =>
      slide.readRegion(boundsOf(slide)),
    );
    expect(
      largestDifference(channelMeans(plane), pixels.meanRGB ?? [pixels.planeMeans[0]]),
    ).toBeLessThan(0.001);
  });

  test("unopenable.tiff is refused", async () => {
    await expect(openSlide(slidePath("unopenable.tiff"))).rejects.toThrow("compression 52479");
  });

  test("metadata has large_image's fields", async () => {
    expect(await withSlide(slidePath(CMU), {}, async (slide) => metadataOf(slide))).toMatchObject({
      levels: 5,
      sizeX: 2220,
      sizeY: 2967,
      tileWidth: 240,
      tileHeight: 240,
      magnification: 20,
      mm_x: 0.000499,
      mm_y: 0.000499,
      dtype: "uint8",
      bandCount: 3,
      mppOrigin: "aperio-description",
    });
  });

  test("pitfall 7: an RGB tile without markers keeps its colours when handed on undecoded", () =>
    withSlide(slidePath(CMU), {}, async (slide) => {
      const stored = await slide.readStoredJpeg({ level: 0, column: 4, row: 6 });
      const decoded = await slide.readRegion({ x: 960, y: 1440, width: 240, height: 240 });
      expect(largestDifference((await decodeImage(stored)).data, decoded.data)).toBe(0);
    }));
});

describeWith(["../shared", "python:openslide"], "pixels against OpenSlide's", () => {
  test.each([
    [CMU, { x: 0, y: 0, width: 2220, height: 2967 }, 0],
    [CMU, { x: 1001, y: 1333, width: 301, height: 203 }, 0],
    ["packer-example.tif", { x: 0, y: 0, width: 1472, height: 690 }, 0],
    ["tcga-cr-7395-01a-01-ts1.svs", { x: 2000, y: 1500, width: 600, height: 500 }, 0],
    [YCBCR_JPEG_2000, { x: 8000, y: 7000, width: 1200, height: 900 }, 0],
  ])("%s at %o", async (name, rect, tolerance) => {
    python(
      `import openslide
x, y, width, height = map(int, args[2:])
np.asarray(openslide.OpenSlide(args[0]).read_region((x, y), 0, (width, height)).convert("RGB")).tofile(args[1])`,
      slidePath(name),
      temp("expected.raw"),
      ...Object.values(rect),
    );
    // Without a cache, so that partial tiles are decoded as windows.
    const { data } = await withSlide(slidePath(name), { cacheBytes: 0 }, (slide) =>
      slide.readRegion(rect),
    );
    expect(largestDifference(data, readFileSync(temp("expected.raw")))).toBeLessThanOrEqual(
      tolerance,
    );
  });

  test.each(["label", "macro", "thumbnail"])("the %s image", async (name) => {
    const code = `import openslide
np.asarray(openslide.OpenSlide(args[0]).associated_images[args[1]].convert("RGB")).tofile(args[2])`;
    python(code, slidePath(CMU), name, temp("expected.raw"));
    const { data } = await withSlide(slidePath(CMU), {}, (slide) =>
      slide.readAssociatedImage(name),
    );
    expect(largestDifference(data, readFileSync(temp("expected.raw")))).toBe(0);
  });
});
