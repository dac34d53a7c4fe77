import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { boundsOf } from "../../src/core/geometry.ts";
import { crop, SAMPLE_ARRAYS } from "../../src/core/raster.ts";
import { decodeLzw, encodeLzw } from "../../src/formats/compression.ts";
import { decodeImage } from "../../src/formats/images.ts";
import { coloursOfJpeg, encodeJpeg } from "../../src/formats/jpeg/encode.ts";
import { withSlide } from "../../src/sources/open.ts";
import { writeSlidePyramid } from "../../src/sources/pyramid/from-slide.ts";
import { writePyramid } from "../../src/sources/pyramid/write.ts";
import { temporaryFolder } from "../support/files.ts";
import { channelMeans, largestDifference, noise, paintImage } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const path = temporaryFolder();
const imageOf = (raster, sampleType = "uint8") => ({
  ...raster,
  sampleType,
  read: (rect) => crop(raster, rect),
});
const readLevel = (file, level) =>
  withSlide(file, {}, (slide) => slide.readLevel(level, boundsOf(slide.levels[level])));
const smooth = paintImage(150, 101, (x, y) => [x, 2 * y, 255 - x]);

test("LZW round-trips across code widths and resets", async () => {
  for (const length of [1, 2, 254, 255, 256, 257, 258, 770, 771, 772, 3900, 50_000]) {
    const { data } = noise(length, 1, 1, length);
    expect(largestDifference(await decodeLzw(encodeLzw(data), length), data)).toBe(0);
  }
});

test.each(["rgb", "4:4:4", "4:2:2", "4:2:0"])("a JPEG can be coded as %s", async (colours) => {
  const jpeg = await encodeJpeg(smooth, 95, colours);
  expect(await coloursOfJpeg(jpeg)).toBe(colours);
  expect(largestDifference((await decodeImage(jpeg)).data, smooth.data)).toBeLessThan(8);
});

test("a label map gains no new values, and its background is stored once", async () => {
  const read = (rect) =>
    rect.x + rect.y > 0
      ? undefined
      : { ...rect, channels: 1, data: new Uint8Array(64 * 64).map((_, i) => (i % 3) * 100) };
  const image = { width: 999, height: 700, channels: 1, sampleType: "uint8", background: 7, read };
  const options = { reduction: "nearest", compression: "none", tileSize: 32, blockSize: 64 };
  const { levels } = await writePyramid(path("labels.tif"), image, options);
  expect(levels.map(({ width }) => width)).toEqual([999, 500, 250, 125, 63, 32]);
  for (const level of [0, 3])
    expect(new Set((await readLevel(path("labels.tif"), level)).data)).toEqual(
      new Set([0, 7, 100, 200]),
    );
  expect(statSync(path("labels.tif")).size).toBeLessThan(30_000);
});

test("a failure or an abort leaves no file", async () => {
  const broken = { ...imageOf(smooth), read: (rect) => (rect.y > 0 ? smooth : crop(smooth, rect)) };
  const options = { tileSize: 32, blockSize: 32 };
  await expect(writePyramid(path("failed", "a.tif"), broken, options)).rejects.toThrow(
    "Sizes differ",
  );
  const signal = AbortSignal.abort();
  await expect(writePyramid(path("failed", "a.tif"), imageOf(smooth), { signal })).rejects.toThrow(
    "abort",
  );
  expect(readdirSync(path("failed"))).toEqual([]);
  await expect(
    writePyramid(path("a.tif"), imageOf(noise(4, 4, 2)), { compression: "jpeg" }),
  ).rejects.toThrow("JPEG holds");
});

describeWith(["python:osgeo"], "lossless pyramids", () => {
  test("GDAL reads every sample type and compression, and levels are means", async () => {
    const cases = Object.keys(SAMPLE_ARRAYS).map((type, i) => {
      const raster = noise(150, 101, 1 + (i % 5), i);
      const scale = type.endsWith("8") ? 0.49 : 101;
      const data = SAMPLE_ARRAYS[type].from(raster.data, (value) => Math.floor(value * scale));
      return { type, raster: { ...raster, data }, compression: ["lzw", "deflate", "none"][i % 3] };
    });
    for (const { type, raster, compression } of cases) {
      const file = path(`${type}.tif`);
      await writePyramid(file, imageOf(raster, type), {
        compression,
        tileSize: 64,
        blockSize: 100,
      });
      expect(largestDifference((await readLevel(file, 0)).data, raster.data)).toBe(0);
    }
    const found = python(
      `from osgeo import gdal
def check(path):
    file = gdal.Open(path); band = file.GetRasterBand(1)
    means = np.pad(band.ReadAsArray().astype(float), ((0, 1), (0, 0)), "edge").reshape(51, 2, 75, 2).mean((1, 3))
    return [float(file.ReadAsArray().sum(dtype=float)), band.GetOverviewCount(), bool(abs(means - band.GetOverview(0).ReadAsArray()).max() <= 0.5)]
print(json.dumps([check(path) for path in args]))`,
      ...cases.map(({ type }) => path(`${type}.tif`)),
    );
    expect(found).toEqual(
      cases.map(({ raster }) => [raster.data.reduce((a, b) => a + b, 0), 2, true]),
    );
  });
});

describeWith(["../shared", "python:openslide", "python:tifffile", "vipsheader"], "slides", () => {
  const convert = (name, output, options) =>
    withSlide(shared(`formats/slides/${name}`), {}, (slide) =>
      writeSlidePyramid(path(output), slide, options),
    );

  test("JPEG tiles are copied, and OpenSlide and libvips read the same pixels and scale", async () => {
    const names = ["CMU-1-Small-Region.svs", "packer-example.tif"];
    const written = [await convert(names[0], "0.tif"), await convert(names[1], "1.tif")];
    expect(written[0]).toMatchObject({ copiedTiles: 130, colourSpace: "rgb" });
    expect(written[1].copiedTiles).toBeGreaterThan(0);
    const found = python(
      `import openslide
def check(a, b):
    a, b = openslide.OpenSlide(a), openslide.OpenSlide(b)
    read = lambda slide: np.asarray(slide.read_region((500, 700), 0, (600, 600)))
    smallest = np.asarray(b.read_region((0, 0), b.level_count - 1, b.level_dimensions[-1]))
    return [bool((read(a) == read(b)).all()), b.level_count, int(smallest[..., 3].min())]
print(json.dumps([check(*args[:2]), check(*args[2:])]))`,
      ...names.flatMap((name, i) => [shared(`formats/slides/${name}`), path(`${i}.tif`)]),
    );
    expect(found).toEqual(written.map(({ levels }) => [true, levels.length, 255]));
    expect(1000 / execFileSync("vipsheader", ["-f", "xres", path("0.tif")])).toBeCloseTo(0.499, 5);
    expect(readFileSync(path("0.tif")).includes("ScanScope")).toBe(false);
  });

  test("a tile that cannot be copied is coded to match its neighbours", async () => {
    await withSlide(shared("formats/slides/CMU-1-Small-Region.svs"), {}, (slide) => {
      const stored = slide.readStoredJpeg.bind(slide);
      slide.readStoredJpeg = async (tile) =>
        tile.column === 4 && tile.row === 6 ? undefined : stored(tile);
      return writeSlidePyramid(path("mixed.tif"), slide);
    });
    const rect = { x: 960, y: 1440, width: 240, height: 240 };
    const original = await withSlide(shared("formats/slides/CMU-1-Small-Region.svs"), {}, (slide) =>
      slide.readRegion(rect),
    );
    execFileSync("vips", [
      "crop",
      path("mixed.tif"),
      path("tile.png"),
      ...Object.values(rect).map(String),
    ]);
    const found = await decodeImage(readFileSync(path("tile.png")));
    expect(largestDifference(channelMeans(found), channelMeans(original))).toBeLessThan(0.5);
  });

  test("OpenSlide reads lossless levels that are smaller than a tile", async () => {
    await writePyramid(path("small.tif"), imageOf(smooth), {
      compression: "deflate",
      tileSize: 64,
    });
    const sums = python(
      `import openslide
slide = openslide.OpenSlide(args[0])
print(json.dumps([int(np.asarray(slide.read_region((0, 0), i, size))[..., :3].sum()) for i, size in enumerate(slide.level_dimensions)]))`,
      path("small.tif"),
    );
    const levels = await Promise.all([0, 1, 2].map((level) => readLevel(path("small.tif"), level)));
    expect(sums).toEqual(levels.map(({ data }) => data.reduce((a, b) => a + b, 0)));
  });

  test("frames become an OME-TIFF that tifffile and we read", async () => {
    const name = "multi-channel-z-series.ome.tif";
    await convert(name, "frames.ome.tif");
    const found = python(
      `import tifffile
a, b = [tifffile.TiffFile(path).series[0] for path in args]
print(json.dumps([a.axes == b.axes, bool((a.asarray() == b.asarray()).all()), len(b.levels)]))`,
      shared(`formats/slides/${name}`),
      path("frames.ome.tif"),
    );
    expect(found).toEqual([true, true, 2]);
    const framesOf = (file) => withSlide(file, {}, async ({ frames }) => frames);
    expect(await framesOf(path("frames.ome.tif"))).toEqual(
      await framesOf(shared(`formats/slides/${name}`)),
    );
  });
});
