import sharp from "sharp";
import { expect, test } from "vitest";
import { boundsOf } from "../../src/core/geometry.ts";
import { createRaster, crop, paste } from "../../src/core/raster.ts";
import { resize } from "../../src/imaging/resample.ts";
import { metadataOf } from "../../src/sources/metadata.ts";
import { openSlide, withSlide } from "../../src/sources/open.ts";
import { saveRegion } from "../../src/sources/save.ts";
import { temporaryFolder } from "../support/files.ts";
import { channelMeans, largestDifference, noise, paintImage, readRgb } from "../support/images.ts";
import { buildTiff, jpegPage, rawPage, resolution } from "../support/tiff.ts";

const temp = temporaryFolder();
const image = noise(96, 64, 3);
const withTiff = (pages, work, options = {}) =>
  withSlide(temp.write("slide.tif", buildTiff(pages)), options, work);
const describeTiff = (tags, options) =>
  withTiff([rawPage(image, 32, tags)], async (slide) => metadataOf(slide), options);
const WHITE = [255, 255, 255];

test("pitfall 1: a missing pixel size is unknown, never guessed, and can be given", async () => {
  const aperio = { ImageDescription: "Aperio|AppMag = 40" };
  expect(await describeTiff(aperio)).toMatchObject({ mpp: null, mm_x: null, magnification: 40 });
  expect(await describeTiff({}, { mpp: 0.3 })).toMatchObject({ mpp: 0.3, mppOrigin: "user" });
  expect(await describeTiff(resolution(0.5), { mpp: 0.3 })).toMatchObject({ mpp: 0.5 });
  expect(await describeTiff(resolution(0.5), { overrideMpp: 0.3 })).toMatchObject({ mpp: 0.3 });
  const read = withTiff([rawPage(image)], (slide) =>
    slide.readRegion({ ...boundsOf(slide), mpp: 2 }),
  );
  await expect(read).rejects.toMatchObject({
    code: "mpp-unknown",
    message: expect.stringContaining("--mpp"),
  });
});

test("pitfall 2: units are converted, and implausible sizes are flagged", async () => {
  expect(await describeTiff(resolution(0.25))).toMatchObject({
    mpp: 0.25,
    mppOrigin: "tiff-resolution",
  });
  expect(
    await describeTiff({ ResolutionUnit: 2, XResolution: { ratio: [50_800, 1] } }),
  ).toMatchObject({ mpp: 0.5 });
  expect(await describeTiff(resolution(1000))).toMatchObject({
    mpp: null,
    warnings: [expect.stringContaining("1000 µm")],
  });
  expect(await describeTiff({ XResolution: { ratio: [1, 0] } })).toMatchObject({ mpp: null });
  expect(await describeTiff({ ImageDescription: "Aperio|MPP = 0,252" })).toMatchObject({
    mpp: 0.252,
  });
});

test.each([
  ["tif", 4],
  ["png", 4],
  ["jpg", 4],
  ["tif", 0.25],
  ["png", 0.25],
  ["jpg", 0.25],
])("pitfall 3: a region saved as %s at %d µm reopens at that scale", async (extension, mpp) => {
  const path = temp(`saved.${extension}`);
  await withTiff([rawPage(image, 32, resolution(0.25))], (slide) =>
    saveRegion(slide, { ...boundsOf(slide), mpp }, path),
  );
  const saved = await withSlide(path, {}, async (slide) => metadataOf(slide));
  expect(saved.sizeX).toBe((96 * 0.25) / mpp);
  expect(saved.mpp).toBeCloseTo(mpp, 4);
});

test("pitfall 4: a tile of no bytes is background, and the rest keep their places", async () => {
  const page = rawPage(image);
  page.tiles[1] = Buffer.alloc(0);
  const expected = crop(image, boundsOf(image));
  paste(
    expected,
    paintImage(32, 32, () => WHITE),
    32,
    0,
  );
  expect(await withTiff([page], (slide) => slide.readRegion(boundsOf(slide)))).toEqual(expected);
});

test("pitfall 5: a cut tile is named, spoils only itself, and can be skipped and counted", async () => {
  const page = await jpegPage(image);
  const below = { x: 0, y: 32, width: 96, height: 32 };
  const intact = await withTiff([page], (slide) => slide.readRegion(below));
  page.tiles[2] = page.tiles[2].subarray(0, -200);
  await withTiff([page], async (slide) => {
    const named = {
      code: "bad-tile",
      message: expect.stringContaining("column 2, row 0 of level 0"),
    };
    await expect(slide.readRegion(boundsOf(slide))).rejects.toMatchObject(named);
    expect(await slide.readRegion(below)).toEqual(intact);
    expect(await slide.readStoredJpeg({ level: 0, column: 2, row: 0 })).toBeUndefined();
  });
  await withTiff(
    [page],
    async (slide) => {
      expect(channelMeans(await slide.readRegion({ x: 64, y: 0, width: 32, height: 32 }))).toEqual(
        WHITE,
      );
      expect(slide.badTiles).toEqual(["column 2, row 0 of level 0"]);
    },
    { skipBadTiles: true },
  );
});

test("pitfall 6: transparency is white, also where it is averaged with colour", async () => {
  const data = Uint8Array.of(0, 0, 0, 0, 55, 55, 255, 255);
  const png = await sharp(data, { raw: { width: 2, height: 1, channels: 4 } })
    .png()
    .toBuffer();
  for (const bytes of [
    png,
    buildTiff([rawPage({ data, width: 2, height: 1, channels: 4 }, 16, { ExtraSamples: 2 })]),
  ]) {
    await withSlide(temp.write("alpha", bytes), {}, async (slide) => {
      expect((await slide.readRegion(boundsOf(slide))).data).toEqual(data);
      expect([...(await slide.readRegion({ ...boundsOf(slide), rgb: true })).data]).toEqual([
        ...WHITE,
        55,
        55,
        255,
      ]);
      expect([...(await slide.thumbnail({ width: 1 })).data]).toEqual([155, 155, 255]);
    });
  }
});

test("pitfall 7: YCbCr tiles that are tagged RGB keep their colours", async () => {
  const page = await jpegPage(
    paintImage(32, 32, () => [200, 60, 120]),
    32,
    { Photometric: 2 },
  );
  const region = await withTiff([page], (slide) => slide.readRegion(boundsOf(slide)));
  expect(largestDifference(channelMeans(region), [200, 60, 120])).toBeLessThan(2);
});

test.each(["png", "tiff"])(
  "pitfall 8: the ICC profile of a %s is reported and never applied",
  async (format) => {
    const create = { width: 64, height: 64, channels: 3, background: "#e02070" };
    const bytes = await sharp({ create })
      .withIccProfile("p3")
      .toFormat(format, { compression: "lzw" })
      .toBuffer();
    const stored = [...(await sharp(bytes, { ignoreIcc: true }).raw().toBuffer()).subarray(0, 3)];
    expect(stored).not.toEqual([0xe0, 0x20, 0x70]);
    await withSlide(temp.write("profiled", bytes), {}, async (slide) => {
      expect(metadataOf(slide).iccProfile).toBe("embedded, not applied");
      expect(channelMeans(await slide.thumbnail())).toEqual(stored);
      await saveRegion(slide, boundsOf(slide), temp("plain.png"));
      expect(channelMeans(await readRgb(temp("plain.png")))).toEqual(stored);
    });
  },
);

const base = noise(1027, 515, 3);
const levels = [base, noise(256, 128, 3, 2), noise(64, 32, 3, 3)];
const pyramid = levels.map((level) => rawPage(level, 32, resolution(0.25)));

test("pitfall 12: a region is in level-0 pixels at every level", () =>
  withTiff(pyramid, async (slide) => {
    const region = { x: 640, y: 320, width: 160, height: 96 };
    const inLevel = { x: 40, y: 20, width: 10, height: 6 };
    const expected = crop(levels[2], inLevel);
    expect(await slide.readRegion({ ...region, level: 2 })).toEqual(expected);
    expect(await slide.readRegion({ ...region, mpp: 4 })).toEqual(expected);
    expect(await slide.readLevel(2, inLevel)).toEqual(expected);
  }));

test.each([{ level: 2 }, { mpp: 4.1 }, { mpp: 0.44 }, { downsample: 0.6 }])(
  "pitfall 13: two halves read at %o join to the whole",
  (scale) =>
    withTiff(pyramid, async (slide) => {
      expect(slide.levels[2].downsample).toBeCloseTo(16.07, 2);
      const read = (x, width) => slide.readRegion({ x, y: 37, width, height: 300, ...scale });
      const [whole, left, right] = [
        await read(101, 926),
        await read(101, 433),
        await read(534, 493),
      ];
      const joined = createRaster(
        { width: left.width + right.width, height: left.height },
        3,
        "uint8",
      );
      paste(joined, left, 0, 0);
      paste(joined, right, left.width, 0);
      expect(largestDifference(joined.data, whole.data)).toBe(0);
    }),
);

test("reducing averages, in blocks and in stages", async () => {
  const wide = noise(4800, 600, 1);
  await withTiff([rawPage(wide, 256)], async (slide) => {
    const third = await slide.readRegion({ ...boundsOf(slide), downsample: 3 });
    expect(largestDifference(third.data, resize(wide, { width: 1600, height: 200 }).data)).toBe(0);
    const tiny = await slide.readRegion({ ...boundsOf(slide), downsample: 600 });
    expect(
      largestDifference(tiny.data, resize(wide, { width: 8, height: 1 }).data),
    ).toBeLessThanOrEqual(1);
  });
});

test("beyond the edge lies background", () =>
  withTiff([rawPage(image)], async (slide) => {
    const { data } = await slide.readRegion({ x: -1, y: 0, width: 2, height: 1 });
    expect([...data]).toEqual([...WHITE, ...image.data.subarray(0, 3)]);
  }));

test("the cache keeps within its bound, and shares nothing with a caller", () =>
  withTiff(
    [pyramid[0]],
    async (slide) => {
      for (let x = 0; x < 900; x += 20) {
        const rect = { x, y: 32, width: 32, height: 32 };
        (await slide.readRegion(rect)).data.fill(0);
        expect(await slide.readRegion(rect)).toEqual(crop(base, rect));
      }
      expect(slide.cachedBytes).toBeGreaterThan(0);
      expect(slide.cachedBytes).toBeLessThanOrEqual(20_000);
    },
    { cacheBytes: 20_000 },
  ));

test("plain images keep their depth and channels", async () => {
  const data = Uint16Array.of(1, 300, 65_535, 0);
  const deep = await sharp(data, { raw: { width: 2, height: 2, channels: 1 } })
    .toColourspace("grey16")
    .png()
    .toBuffer();
  const read = (bytes) =>
    withSlide(temp.write("plain.png", bytes), {}, (slide) => slide.readRegion(boundsOf(slide)));
  expect(await read(deep)).toEqual({ data, width: 2, height: 2, channels: 1 });
  const greyAlpha = noise(5, 4, 2);
  const { data: samples, ...raw } = greyAlpha;
  const bytes = await sharp(samples, { raw }).toColourspace("b-w").png().toBuffer();
  expect(await read(bytes)).toEqual(greyAlpha);
  await expect(read(bytes.subarray(0, -30))).rejects.toMatchObject({ code: "corrupt" });
});

test("bad requests are refused", async () => {
  const slide = await openSlide(temp.write("small.tif", buildTiff([rawPage(image)])));
  const rect = boundsOf(slide);
  for (const change of [
    { width: 0 },
    { x: 0.5 },
    { level: 3 },
    { downsample: -1 },
    { level: 0, mpp: 1 },
  ]) {
    await expect(slide.readRegion({ ...rect, ...change })).rejects.toMatchObject({
      code: "invalid-argument",
    });
  }
  await expect(slide.readRegion({ ...rect, width: 1e6, height: 1e6 })).rejects.toMatchObject({
    code: "too-large",
  });
  await expect(slide.readRegion({ ...rect, signal: AbortSignal.abort() })).rejects.toThrow(
    "aborted",
  );
  await expect(saveRegion(slide, rect, temp("small.tif"))).rejects.toThrow("the slide itself");
  await slide.close();
  await expect(slide.readRegion(rect)).rejects.toThrow("is closed");
});
