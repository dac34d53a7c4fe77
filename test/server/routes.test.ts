import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { get } from "node:http";
import { afterAll, beforeAll, expect, test } from "vitest";
import { crop } from "../../src/core/raster.ts";
import { decodeImage } from "../../src/formats/images.ts";
import { serve } from "../../src/server/serve.ts";
import { runStudy } from "../../src/study/run.ts";
import { readJsonFile, temporaryFolder } from "../support/files.ts";
import {
  channelMeans,
  largestDifference,
  noise,
  readRgb,
  syntheticTiff,
} from "../support/images.ts";
import { buildTiff, rawPage } from "../support/tiff.ts";

const temp = temporaryFolder();
const label = noise(40, 20, 3);
let server = {};
let items = {};
let pixels = {};

const fetchItem = (name, path, init) =>
  fetch(`${server.url}/api/v1/item/${items[name]._id}/${path}`, init);
const tiles = (path, init) => fetchItem("good.tif", `tiles/${path}`, init);
const json = async (response) => (await response).json();
const image = async (response) => decodeImage(new Uint8Array(await (await response).arrayBuffer()));
const sizeOf = async (response) => image(response).then(({ width, height }) => [width, height]);

beforeAll(async () => {
  mkdirSync(temp("slides"));
  pixels = await readRgb(
    temp.write("slides/good.tif", await syntheticTiff({ width: 1500, height: 800 })),
  );
  temp.write("slides/bad.svs", "no slide");
  const { TileWidth, TileLength, ...strip } = rawPage(label, 1, {
    ImageDescription: "Aperio\nlabel 40x20",
    tiles: [label.data],
  });
  const svs = [
    rawPage(noise(64, 64, 3), 32, { ImageDescription: "Aperio|Date = 12/29/09" }),
    { ...strip, StripOffsets: 8, StripByteCounts: 2400 },
  ];
  temp.write("slides/labelled.svs", buildTiff(svs));
  await runStudy([temp("slides")], temp("study"), { workers: 1, mpp: 2 });
  server = await serve(temp("study"), { port: 0 });
  items = Object.fromEntries(
    (await json(fetch(`${server.url}/api/v1/item`))).map((item) => [item.name, item]),
  );
});
afterAll(() => server.close());

test("items have Girder's fields and their results", async () => {
  expect(server.url).toMatch(/^http:\/\/127\.0\.0\.1:/);
  expect(Object.keys(items)).toEqual(["bad.svs", "good.tif", "labelled.svs"]);
  const id = expect.stringMatching(/^[0-9a-f]{24}$/);
  expect(items["good.tif"]).toMatchObject({ _id: id, folderId: id, results: { status: "done" } });
  expect(await json(fetchItem("good.tif", "tiles"))).toMatchObject({
    levels: 4,
    sizeX: 1500,
    tileWidth: 256,
    mm_x: 0.0005,
    magnification: 20,
  });
  expect(await json(fetchItem("labelled.svs", "tiles"))).toMatchObject({ mpp: 2 });
});

test("a tile has the slide's pixels, whether it is handed on or encoded", async () => {
  const expected = crop(pixels, { x: 512, y: 256, width: 256, height: 256 });
  for (const path of [
    "zxy/3/2/1",
    "fzxy/0/3/2/1",
    "zxy/3/2/1?encoding=PNG",
    "zxy/3/2/1?encoding=TIFF",
    "dzi_files/11/2_1.jpg",
  ]) {
    expect(largestDifference((await image(tiles(path))).data, expected.data), path).toBe(0);
  }
  const bytesOf = async (path) => (await (await tiles(path)).arrayBuffer()).byteLength;
  expect(await bytesOf("zxy/3/2/1?jpegQuality=10")).toBeLessThan((await bytesOf("zxy/3/2/1")) / 2);
});

test("edge tiles are padded with white, or cropped on request", async () => {
  const padded = await image(tiles("zxy/3/5/3?encoding=PNG"));
  expect(channelMeans(crop(padded, { x: 0, y: 32, width: 256, height: 224 }))).toEqual([
    255, 255, 255,
  ]);
  expect(await sizeOf(tiles("zxy/3/5/3?edge=crop"))).toEqual([220, 32]);
  expect(await sizeOf(tiles("zxy/0/0/0?edge=crop"))).toEqual([188, 100]);
});

test("Deep Zoom has every level down to one pixel, and overlaps on inner edges", async () => {
  const descriptor = await (await tiles("dzi.dzi?tilesize=512&overlap=2")).text();
  expect(descriptor).toMatch(/Overlap="2" TileSize="512">\s*<Size Width="1500" Height="800"/);
  expect(await sizeOf(tiles("dzi_files/0/0_0.jpg"))).toEqual([1, 1]);
  expect(await sizeOf(tiles("dzi_files/8/0_0.jpeg"))).toEqual([188, 100]);
  const overlapping = await image(
    tiles("dzi_files/11/1_0.jpg?tilesize=512&overlap=2&encoding=PNG"),
  );
  expect(
    largestDifference(
      overlapping.data,
      crop(pixels, { x: 510, y: 0, width: 516, height: 514 }).data,
    ),
  ).toBe(0);
});

test.each([
  "left=300&top=200&regionWidth=150&regionHeight=80",
  "left=-1200&top=-600&right=450&bottom=280",
  "left=0.2&top=0.25&right=0.3&bottom=0.35&units=fraction",
  "left=150&top=100&regionWidth=0.075&regionHeight=0.04&units=um&unitsWH=mm",
])("the region %s", async (query) => {
  const expected = crop(pixels, { x: 300, y: 200, width: 150, height: 80 });
  expect(
    largestDifference((await image(tiles(`region?${query}&encoding=PNG`))).data, expected.data),
  ).toBe(0);
});

test("outputs fit their limits or their scale", async () => {
  expect(await sizeOf(tiles("thumbnail"))).toEqual([256, 136]);
  expect(await sizeOf(tiles("thumbnail?height=40"))).toEqual([75, 40]);
  expect(await sizeOf(tiles("region?magnification=5"))).toEqual([375, 200]);
  expect(await sizeOf(tiles("region?mm_x=0.001&left=1000&regionWidth=9000"))).toEqual([250, 400]);
});

test("pixels, properties and associated images", async () => {
  const [r, g, b] = crop(pixels, { x: 700, y: 400, width: 1, height: 1 }).data;
  expect(await json(tiles("pixel?left=700&top=400"))).toEqual({ value: [r, g, b], r, g, b });
  expect(await json(tiles("pixel?left=9000&top=0"))).toEqual({});
  const svs = (path) => fetchItem("labelled.svs", `tiles/${path}`);
  expect(await json(svs("internal_metadata"))).toMatchObject({ "aperio.Date": "12/29/09" });
  expect(await json(svs("images"))).toEqual(["label"]);
  expect(await json(svs("images/label/metadata"))).toEqual({ sizeX: 40, sizeY: 20 });
  expect(await sizeOf(svs("images/label?width=10"))).toEqual([10, 5]);
});

test("pictures can be cached privately and downloaded", async () => {
  const { headers } = await tiles("zxy/0/0/0");
  expect(headers.get("cache-control")).toBe("private, max-age=3600");
  const init = { headers: { "if-none-match": headers.get("etag") } };
  expect([
    (await tiles("zxy/0/0/0", init)).status,
    (await tiles("zxy/1/0/0", init)).status,
  ]).toEqual([304, 200]);
  const download = await tiles(
    "thumbnail?contentDisposition=attachment&contentDispositionFilename=a%22%0Ab.jpg",
  );
  expect(download.headers.get("content-disposition")).toBe(
    "attachment; filename*=UTF-8''a%22%0Ab.jpg",
  );
});

test.each([
  [404, "good.tif", "tiles/zxy/3/6/0"],
  [404, "good.tif", "tiles/zxy/4/0/0"],
  [404, "good.tif", "tiles/zxy/3/-1/0"],
  [404, "good.tif", "tiles/dzi_files/12/0_0.jpg"],
  [404, "good.tif", "tiles/images/label"],
  [404, "good.tif", "nuclei/99"],
  [404, "good.tif", "results/..%2F..%2Fstudy.json"],
  [404, "bad.svs", "results/tissue.png"],
  [400, "good.tif", "tiles/zxy/a/0/0"],
  [400, "good.tif", "tiles/fzxy/1/0/0/0"],
  [400, "good.tif", "tiles/dzi.dzi?tilesize=100"],
  [400, "good.tif", "tiles/thumbnail?width=1"],
  [400, "good.tif", "tiles/thumbnail?encoding=pickle"],
  [400, "good.tif", "tiles/region?magnification=4000"],
  [400, "good.tif", "tiles/region?left=9000"],
  [400, "bad.svs", "tiles"],
])("%d with a message for %s at %s", async (status, name, path) => {
  const response = await fetchItem(name, path);
  expect([response.status, await response.json()]).toEqual([
    status,
    expect.objectContaining({ message: expect.any(String) }),
  ]);
});

test("the blocks of nuclei add up to the file", async () => {
  const { blocks } = await json(fetchItem("good.tif", "results/nuclei-index.json"));
  const collections = await Promise.all(
    blocks.map((_, i) => json(fetchItem("good.tif", `nuclei/${i}`))),
  );
  expect(blocks).toHaveLength(6);
  expect(collections.flatMap(({ features }) => features)).toEqual(
    readJsonFile(temp("study/slides/good/nuclei.geojson")).features,
  );
  const xs = (await json(fetchItem("good.tif", "nuclei/1?detail=centroids"))).filter(
    (_, i) => i % 2 === 0,
  );
  expect(xs).toHaveLength(blocks[1].count);
  expect(Math.min(...xs)).toBeGreaterThanOrEqual(blocks[1].x);
});

test("a request under another host's name is refused", async () => {
  const [response] = await once(
    get(`${server.url}/api/v1/item`, { headers: { host: "slides.example" } }),
    "response",
  );
  expect(response.resume().statusCode).toBe(403);
});

test("a plain folder is served too, and a port in use is explained", async () => {
  const folder = await serve(temp("slides"), { port: 0 });
  const listed = await json(fetch(`${folder.url}/api/v1/item`));
  expect(listed.map(({ name, results }) => [name, results])).toEqual(
    Object.keys(items).map((name) => [name, undefined]),
  );
  expect(await sizeOf(fetch(`${folder.url}/api/v1/item/${listed[1]._id}/tiles/thumbnail`))).toEqual(
    [256, 136],
  );
  await expect(serve(temp("slides"), { port: Number(new URL(folder.url).port) })).rejects.toThrow(
    "it is in use",
  );
  await folder.close();
});

test("an item is unmarked, marked again and converted", async () => {
  const ask = (method, path = "") => fetchItem("labelled.svs", `tiles${path}`, { method });
  expect(await json(ask("DELETE"))).toEqual({ deleted: true });
  expect((await ask("GET")).status).toBe(400);
  expect(await json(ask("POST"))).toMatchObject({ isImage: true });
  const made = await json(ask("POST", "/convert?tileSize=16&compression=lzw"));
  items[made.name] = made;
  const whole = (name) => image(fetchItem(name, "tiles/region?encoding=PNG"));
  expect(await whole("labelled.tiff")).toEqual(await whole("labelled.svs"));
  expect((await ask("POST", "/convert?tileSize=17")).status).toBe(400);
});

test("pictures can be had in normalised colours", async () => {
  const meansWith = async (query) => channelMeans(await image(tiles(`thumbnail?${query}`)));
  expect(largestDifference(await meansWith("stain=reinhard"), await meansWith(""))).toBeGreaterThan(
    3,
  );
  expect((await tiles("thumbnail?stain=study")).status).toBe(400);
});
