import { mkdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import sharp from "sharp";
import { afterAll, beforeAll, expect, test } from "vitest";
import { boundsOf } from "../../src/core/geometry.ts";
import { crop } from "../../src/core/raster.ts";
import { decodeImage } from "../../src/formats/images.ts";
import { hexColoursOf, histogramOf, openSlide, serve, tilesOf, viewOf } from "../../src/index.ts";
import { withSlide } from "../../src/sources/open.ts";
import { launchChromium } from "../support/browser.ts";
import { temporaryFolder } from "../support/files.ts";
import { largestDifference, noise } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";
import { buildTiff, rawPage } from "../support/tiff.ts";

const temp = temporaryFolder();
// Two channels at two depths. Frame f has x + 10f in column x.
const ramp = (frame) => ({
  width: 200,
  height: 100,
  channels: 1,
  data: Uint8Array.from({ length: 20_000 }, (_, i) => (i % 200) + 10 * frame),
});
let [slide, server, id] = [];

beforeAll(async () => {
  mkdirSync(temp("slides"));
  const pages = [0, 1, 2, 3].map((frame) =>
    rawPage(ramp(frame), 64, { ImageDescription: "ImageJ=1\nchannels=2\nslices=2\n" }),
  );
  slide = await openSlide(temp.write("slides/ramps.tif", buildTiff(pages)));
  server = await serve(temp("slides"), { port: 0 });
  [{ _id: id }] = await (await get("/api/v1/item")).json();
});
afterAll(() => Promise.all([slide.close(), server.close()]));

const get = (path, query = {}) =>
  fetch(new URL(`${path}?${new URLSearchParams(query)}`, server.url));
const tiles = (path, query) => get(`/api/v1/item/${id}/tiles${path}`, query);
const pixelsOf = async (reply) => decodeImage(await (await reply).bytes());

test.each([
  [{}, [100]],
  [{ band: 1 }, [100, 100, 100, 255]],
  [{ min: 50, max: 250, palette: "#f00" }, [64, 0, 0, 255]],
  [{ min: "min", max: "max", palette: ["black", "lime"] }, [0, 128, 0, 255]],
  [{ min: "min:0.25", max: "full" }, [62, 62, 62, 255]],
  [{ min: 0, max: 50, palette: "#00f" }, [0, 0, 255, 255]],
  [{ min: 0, max: 50, clamp: false }, [0, 0, 0, 0]],
  [{ nodata: 100 }, [0, 0, 0, 0]],
  [{ min: 0, max: 200, palette: ["red", "#0f0", "blue"], scheme: "discrete" }, [0, 255, 0, 255]],
  [{ min: 0, max: 100, palette: "matplotlib.Viridis_6" }, [253, 231, 37, 255]],
  [
    {
      bands: [
        { palette: "red" },
        { framedelta: 1, palette: "#0f0" },
        { frame: 3, palette: "#00f" },
      ],
    },
    [100, 110, 130, 255],
  ],
  [
    { bands: [{ palette: "red" }, { band: "alpha" }, { min: 0, max: 200, composite: "multiply" }] },
    [50, 0, 0, 255],
  ],
  [{ band: 1, dtype: "uint16", axis: 0 }, [25_700]],
  [
    {
      function: {
        name: "large_image.tilesource.stylefuncs.maskPixelValues",
        parameters: { values: [100], positive: 7 },
      },
    },
    [7],
  ],
])("the style %j makes %j of 100", async (style, expected) => {
  const { data } = await (await viewOf(slide, { style })).readRegion({
    x: 100,
    y: 5,
    width: 1,
    height: 1,
  });
  expect([...data]).toEqual(expected);
});

test.each([
  ["{", "no JSON"],
  ['{"band": 4}', "no band 4"],
  ['{"palette": "mauvish"}', "no colour"],
  ['{"function": "os.system"}', "function"],
  ['{"frame": 9}', "no frame 9"],
])("the style %s is refused", async (style, cause) => {
  const reply = await tiles("/zxy/0/0/0", { style });
  expect([reply.status, (await reply.json()).message]).toEqual([
    400,
    expect.stringContaining(cause),
  ]);
});

describeWith(["python:scipy", "python:PIL"], "against Python", () => {
  const image = noise(300, 280, 1);

  test("the median filter has no seams, and histograms are NumPy's", () =>
    withSlide(temp.write("noise.tif", buildTiff([rawPage(image)])), {}, async (own) => {
      const expected = python(
        `from scipy import ndimage
image = np.fromfile(args[0], "u1").reshape(280, 300)
ndimage.median_filter(image, 5, mode="nearest").tofile(args[0])
print(json.dumps([np.histogram(image, 7, (20, 200), density=True)[0].tolist(), image.std()]))`,
        temp.write("noise.raw", image.data),
      );
      const filtered = await viewOf(own, {
        style: { function: { name: "medianFilter", parameters: { weight: -1 } } },
      });
      expect(
        largestDifference(
          (await filtered.readRegion(boundsOf(own))).data,
          readFileSync(temp("noise.raw")),
        ),
      ).toBe(0);
      const [{ hist, stdev }] = await histogramOf(own, {
        bins: 7,
        rangeMin: 20,
        rangeMax: 200,
        density: true,
      });
      expect([...hist, stdev]).toEqual(expected.flat().map((value) => expect.closeTo(value, 9)));
    }));

  test("icc converts to sRGB as Pillow does", async () => {
    const { data, ...raw } = noise(64, 64, 3);
    await sharp(data, { raw })
      .withIccProfile("p3")
      .tiff({ compression: "none" })
      .toFile(temp("p3.tif"));
    const expected = python(
      `import io
from PIL import Image, ImageCms
image = Image.open(args[0])
print(list(ImageCms.profileToProfile(image, io.BytesIO(image.info["icc_profile"]), ImageCms.createProfile("sRGB")).tobytes()))`,
      temp("p3.tif"),
    );
    const [plain, converted] = await withSlide(temp("p3.tif"), {}, (own) =>
      Promise.all(
        [{}, { icc: true }].map(async (style) =>
          largestDifference(
            (await (await viewOf(own, { style })).readRegion(boundsOf(own))).data,
            expected,
          ),
        ),
      ),
    );
    expect(plain).toBeGreaterThan(20);
    expect(converted).toBeLessThanOrEqual(2);
  });
});

test("the iterator covers a region with overlapping tiles", async () => {
  const all = [
    ...tilesOf(slide, {
      left: 10,
      right: 0.95 * 200,
      tileSize: { width: 100, height: 100 },
      overlap: 20,
    }),
  ];
  expect(all.map(({ x, width, row }) => [x, width, row])).toEqual([
    [10, 100, 0],
    [90, 100, 0],
  ]);
  expect((await all[1].read()).data).toEqual(crop(ramp(0), all[1]).data);
  expect([...tilesOf(slide, { width: 100 })]).toMatchObject([
    { width: 100, height: 50, base: boundsOf(slide) },
  ]);
});

test("the iterator's tiles, less their overlaps, join exactly under any offset", () => {
  const spans = (query) =>
    [...tilesOf(slide, { tileSize: { width: 100, height: 100 }, ...query })].map(
      ({ x, width, overlap }) => [x, overlap.left, x + width, overlap.right],
    );
  expect(spans({ overlap: { x: 20, edges: true } })).toEqual([
    [0, 0, 90, 10],
    [70, 10, 170, 10],
    [150, 10, 200, 0],
  ]);
  expect(spans({ offset: { x: 30 } }).map(([x]) => x)).toEqual([0, 30, 130]);
  expect(spans({ offset: { x: 30 }, position: 2 })).toEqual([[130, 0, 200, 0]]);
  expect(spans({ position: { column: 1, row: 0 } })).toEqual([[100, 0, 200, 0]]);
  fc.assert(
    fc.property(
      fc.nat(99),
      fc.integer({ min: -300, max: 300 }),
      fc.boolean(),
      (x, offset, edges) => {
        const cores = spans({ overlap: { x, edges }, offset: { x: offset } }).flatMap(
          ([start, left, end, right]) => [start + left, end - right],
        );
        expect(cores).toEqual(cores.toSorted((a, b) => a - b));
        expect([0, ...cores.filter((_, i) => i % 2)]).toEqual([
          ...cores.filter((_, i) => i % 2 === 0),
          200,
        ]);
      },
    ),
    { seed: 1 },
  );
});

test("a TIFF is compressed as asked, and a palette lists its colours", async () => {
  const sizeOf = async (tiffCompression) =>
    (await (await tiles("/region", { encoding: "TIFF", tiffCompression })).arrayBuffer())
      .byteLength;
  expect(await sizeOf("raw")).toBeGreaterThan(3 * slide.width * slide.height);
  expect(await sizeOf("tiff_lzw")).toBeLessThan(slide.width * slide.height);
  expect(hexColoursOf("#f80")).toEqual(["#000000ff", "#ff8800ff"]);
});

test("routes take frames, and give pixels, bands, histograms and sheets", async () => {
  expect((await pixelsOf(tiles("/fzxy/2/2/1/0", { encoding: "PNG" }))).data[0]).toBe(84);
  expect(await (await tiles("/pixel", { left: 7, top: 0, frameList: "1,3" })).json()).toEqual([
    { value: [17], l: 17 },
    { value: [37], l: 37 },
  ]);
  expect(await (await tiles("/bands", { frame: 1 })).json()).toMatchObject({
    1: { interpretation: "gray", min: 10, max: 209, mean: 109.5 },
  });
  expect(await (await tiles("/histogram", { bins: 2 })).json()).toMatchObject([
    { hist: [10_000, 10_000], bin_edges: [0, 100, 200] },
  ]);
  const sheet = await pixelsOf(tiles("/tile_frames", { encoding: "PNG" }));
  expect([sheet.width, sheet.height, sheet.data.at(-1)]).toEqual([400, 200, 229]);
  const padded = await pixelsOf(
    tiles("/thumbnail", { width: 50, height: 50, fill: "red", encoding: "PNG" }),
  );
  expect([padded.height, ...padded.data.subarray(0, 3)]).toEqual([50, 255, 0, 0]);
  expect([
    ...(await pixelsOf(tiles("/zxy/0/0/0", { edge: "blue", encoding: "PNG" }))).data.subarray(-3),
  ]).toEqual([0, 0, 255]);
});

test.each([
  ["full/max/0/default.png", [200, 100, 0]],
  ["square/50,/0/color.png", [50, 50, 51]],
  ["pct:50,0,50,50/!400,400/!0/gray.png", [100, 50, 199]],
  ["190,0,50,30/^20,20/0/default.png", [20, 20, 190]],
  ["full/,100/270/bitonal.png", [100, 200, 255]],
  ["full/300,/0/default.png", 400],
  ["200,0,5,5/max/0/default.png", 400],
  ["full/,/0/default.png", 400],
  ["full/max/45/default.png", 400],
])("IIIF %s", async (path, expected) => {
  const reply = await get(`/iiif/3/${id}/${path}`);
  const image = reply.ok && (await pixelsOf(reply));
  expect(image ? [image.width, image.height, image.data[0]] : reply.status).toEqual(expected);
});

test("the cache of open slides can be cleared", async () => {
  await tiles("");
  const reply = await fetch(new URL("/api/v1/large_image/cache/clear", server.url), {
    method: "PUT",
  });
  expect(await reply.json()).toMatchObject({
    before: { tilesource: { used: 1 } },
    after: { tilesource: { used: 0 } },
  });
  expect((await tiles("")).status).toBe(200);
});

test("IIIF and OpenAPI describe the service", async () => {
  expect(await (await get(`/iiif/3/${id}`)).json()).toMatchObject({
    type: "ImageService3",
    width: 200,
    tiles: [{ scaleFactors: [1, 2, 4] }],
  });
  const { paths } = await (await get("/api/v1/openapi.json")).json();
  expect(
    paths["/api/v1/item/{id}/tiles/histogram"].get.parameters.map(({ name }) => name),
  ).toContain("bins");
});

describeWith(["chromium"], "in Chromium", () => {
  test("channels are mixed, axes are sliders, and the cursor has coordinates", async ({
    onTestFinished,
  }) => {
    const browser = await launchChromium();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(`${server.url}/#/slide/${id}`);
    const green = () =>
      page
        .locator(".openseadragon-canvas > canvas")
        .first()
        .evaluate(
          (canvas) =>
            canvas.getContext("2d").getImageData(canvas.width / 2, canvas.height / 2, 1, 1).data[1],
        );
    const expectGreen = (level) =>
      expect
        .poll(async () => Math.abs((await green()) - level), { timeout: 30_000 })
        .toBeLessThan(5);
    await page.locator(".layer", { hasText: "Channel 1" }).click();
    await expectGreen(128);
    for (const [end, value] of [
      ["min", "0"],
      ["max", "255"],
    ])
      await page.getByLabel(`Channel 2 ${end}`).fill(value);
    await page.keyboard.press("Tab");
    await expectGreen(110);
    await page.getByRole("slider").fill("1");
    await expectGreen(130);
    await page.locator(".slide-canvas").hover();
    await expect.poll(() => page.locator(".cursor").innerText()).toMatch(/^x (99|100), y (49|50)$/);
  });
});
