import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll, beforeAll, expect, test } from "vitest";
import { crop } from "../../src/core/raster.ts";
import { openSlide, withSlide } from "../../src/sources/open.ts";
import { runStudy } from "../../src/study/run.ts";
import { temporaryFolder } from "../support/files.ts";
import { noise, syntheticTiff } from "../support/images.ts";
import { buildTiff, rawPage } from "../support/tiff.ts";

const temp = temporaryFolder();
const image = noise(1024, 1024, 3);
const files = { "/noise.tif": buildTiff([rawPage(image, 64)]) };
let bytesSent = 0;
let failuresLeft = 0;
let origin = "";

const server = createServer((request, response) => {
  const [path, query] = request.url.split("?");
  const file = files[path];
  if (!file) return response.writeHead(404).end();
  if (failuresLeft-- > 0) return response.writeHead(503).end();
  if (query === "no-ranges") return response.end(file);
  const [first, last] = request.headers.range.match(/\d+/g).map(Number);
  bytesSent += last - first + 1;
  response.writeHead(206, { "content-range": `bytes ${first}-${last}/${file.length}` });
  response.end(file.subarray(first, last + 1));
});

beforeAll(async () => {
  await once(server.listen(0, "127.0.0.1"), "listening");
  origin = `http://127.0.0.1:${server.address().port}`;
});
afterAll(() => server.close().closeAllConnections());

test("pitfall 23: a slide at an address is read by ranges, with retries", async () => {
  failuresLeft = 2;
  const rect = { x: 500, y: 500, width: 40, height: 40 };
  const region = await withSlide(`${origin}/noise.tif`, {}, (slide) => slide.readRegion(rect));
  expect(region).toEqual(crop(image, rect));
  expect(bytesSent).toBeLessThan(files["/noise.tif"].length / 50);
});

test("a small file is taken whole from a server without ranges", async () => {
  const rect = { x: 500, y: 500, width: 40, height: 40 };
  const region = await withSlide(`${origin}/noise.tif?no-ranges`, {}, (slide) =>
    slide.readRegion(rect),
  );
  expect(region).toEqual(crop(image, rect));
});

test("refusals are explained, without the secret of a signed address", async () => {
  files["/large.tif"] = Buffer.alloc(2 ** 24 + 1);
  await expect(openSlide(`${origin}/large.tif?no-ranges`)).rejects.toThrow("range requests");
  const error = await openSlide(`${origin}/absent.tif?token=secret`).catch((thrown) => thrown);
  expect(error.code).toBe("not-found");
  expect(error.message).not.toContain("secret");
});

test("a new signature keeps a slide's id, and another address of the same name does not take it", async () => {
  files["/a/x.tif"] = await syntheticTiff({ defect: "blank" });
  files["/b/x.tif"] = files["/a/x.tif"];
  const idOf = async (path) =>
    (await runStudy([origin + path], temp("ids"), { workers: 1 })).slides[0].slide_id;
  expect(await idOf("/a/x.tif?token=old")).toBe("x");
  expect(await idOf("/a/x.tif?token=new")).toBe("x");
  expect(await idOf("/b/x.tif")).toBe("x.tif");
});

test("a run takes an address", async () => {
  files["/case%201.tif"] = await syntheticTiff();
  const { slides } = await runStudy([`${origin}/case%201.tif?token=secret`], temp("study"), {
    workers: 1,
  });
  expect(slides).toMatchObject([
    { slide_id: "case 1", status: "done", path: `${origin}/case%201.tif` },
  ]);
});
