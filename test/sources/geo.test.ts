import { readdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { HistoloomError } from "../../src/core/errors.ts";
import { boundsOf } from "../../src/core/geometry.ts";
import { decodeImage } from "../../src/formats/images.ts";
import {
  boundsIn,
  describeSlide,
  fromPixels,
  histogramOf,
  serve,
  toPixels,
  validateCog,
  viewOf,
} from "../../src/index.ts";
import { withSlide } from "../../src/sources/open.ts";
import { readJsonFile, temporaryFolder } from "../support/files.ts";
import { largestDifference } from "../support/images.ts";
import { invoke } from "../support/invoke.ts";
import { describeWith, shared } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();
const geoPath = (name) => shared(`formats/geo/${name}`);
const WORLD = 2 * Math.PI * 6_378_137;

describeWith(["../shared"], "real geospatial files", () => {
  test("all agree with expected.json", async () => {
    const { files } = readJsonFile(shared("formats/expected.json"));
    const names = readdirSync(geoPath("")).filter((name) => `geo/${name}` in files);
    expect(names).toHaveLength(18);
    for (const name of names) {
      const { size, bands, overviews, geoTransform, cornersLonLat, cog } =
        files[`geo/${name}`].gdal;
      await withSlide(geoPath(name), {}, async (slide) => {
        expect
          .soft(
            slide.levels.map(({ width, height }) => [width, height]),
            name,
          )
          .toEqual(
            // GDAL derives overviews of a JPEG, which stores none.
            [size, ...(name.endsWith(".vrt") ? [] : overviews)],
          );
        const found = await histogramOf(slide, { width: slide.width, height: slide.height });
        expect
          .soft(
            found.map(({ mean, samples }) => [slide.sampleType, mean, samples]),
            name,
          )
          .toEqual(
            bands.map(({ dtype, mean, validCount }) => [
              dtype,
              expect.closeTo(mean, 3),
              validCount ?? size[0] * size[1],
            ]),
          );
        // That file's stated transform is a placeholder, and we go by its control points.
        if (!geoTransform || name === "RGB.byte.gcp.vrt") return;
        expect
          .soft(largestDifference((await describeSlide(slide)).geoTransform, geoTransform), name)
          .toBeLessThan(1e-3);
        const [forth, back] = [
          await fromPixels(slide, "wgs84"),
          await toPixels(slide, "EPSG:4326"),
        ];
        if (cornersLonLat)
          expect.soft(largestDifference(forth([0, 0]), cornersLonLat[0]), name).toBeLessThan(1e-5);
        expect.soft(largestDifference(back(forth([7, 5])), [7, 5]), name).toBeLessThan(1e-3);
      });
      if (cog)
        expect.soft((await validateCog(geoPath(name), { full: true })).valid, name).toBe(cog.valid);
    }
  });

  test("bounds across the antimeridian span the globe", async () => {
    expect(
      await withSlide(geoPath("cog_dateline.tif"), {}, (slide) => boundsIn(slide, "EPSG:4326")),
    ).toMatchObject({ xmin: -180, xmax: 180 });
  });

  test("routes serve web-map tiles, regions by degrees and thumbnails of the data", async ({
    onTestFinished,
  }) => {
    const server = await serve(geoPath("RGB.byte.tif"), { port: 0 });
    onTestFinished(() => server.close());
    const [{ _id }] = await (await fetch(new URL("/api/v1/item", server.url))).json();
    const get = (path, query) =>
      fetch(
        new URL(
          `/api/v1/item/${_id}/tiles${path}?${new URLSearchParams({ projection: "proj4:EPSG:3857", encoding: "PNG", ...query })}`,
          server.url,
        ),
      );
    const picture = async (...request) => decodeImage(await (await get(...request)).bytes());
    expect(await (await get("")).json()).toMatchObject({
      geospatial: true,
      levels: 11,
      sizeX: 2 ** 18,
      sourceSizeX: 791,
      bands: { 1: { interpretation: "red", nodata: 0 } },
    });
    const alphaOf = ({ data }) => new Set(data.filter((_, i) => i % 4 === 3));
    expect(alphaOf(await picture("/zxy/7/36/54"))).toEqual(new Set([0, 255]));
    expect(alphaOf(await picture("/zxy/7/0/0"))).toEqual(new Set([0]));
    expect(
      (await picture("/thumbnail")).data.filter((level) => level < 250).length,
    ).toBeGreaterThan(50_000);
    expect(
      await picture("/region", { units: "wgs84", left: -78, right: -77, top: 25, bottom: 24 }),
    ).toMatchObject({ width: 728 });
    expect(
      (await (await get("/pixel", { units: "wgs84", left: -77.75, top: 24.55 })).json()).a,
    ).toBe(255);
    expect((await get("", { projection: "EPSG:4326" })).status).toBe(400);
  });

  test.each([
    ["rgb16.ntf", 900],
    ["cog_scale.tif", 1200],
    ["white-gemini-iv.vrt", 1400],
  ])("%s with a damaged header is read or refused", async (name, span) => {
    const original = readFileSync(geoPath(name));
    temp.write("389225main_sw_1965_1024.jpg", readFileSync(geoPath("389225main_sw_1965_1024.jpg")));
    const edit = fc.tuple(
      fc.noBias(fc.nat(span)),
      fc.oneof(fc.nat(255), fc.integer({ min: 48, max: 57 })),
    );
    const outcomes = new Set();
    const property = fc.asyncProperty(
      fc.array(edit, { minLength: 1, maxLength: 4 }),
      async (changes) => {
        const bytes = Uint8Array.from(original);
        for (const [at, value] of changes) bytes[at] = value;
        const result = await withSlide(temp.write(name, bytes), {}, (slide) =>
          slide.readRegion({ x: 0, y: 0, width: 20, height: 20 }),
        ).catch((error) => error);
        if (!result.data && !(result instanceof HistoloomError)) throw result;
        outcomes.add(result.data ? "read" : "refused");
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 150 });
    expect(outcomes.size).toBe(2);
  });
});

describeWith(["../shared", "python:osgeo"], "against GDAL", () => {
  test.each([
    "RGB.byte.tif",
    "cog.tif",
    "cog_scale.tif",
    "world.byte.tif",
    "float_raster_with_nodata.tif",
    "white-gemini-iv.vrt",
  ])("a tile of %s agrees with gdal.Warp on 99% of pixels", (name) =>
    withSlide(geoPath(name), {}, async (slide) => {
      const map = await viewOf(slide, { projection: "EPSG:3857" });
      const [x, y] = [
        map.bounds.x + map.bounds.width / 2,
        map.bounds.y + map.bounds.height / 2,
      ].map(
        (centre) =>
          // The middle of the world is all ocean, so that tile is moved to a coast.
          Math.floor(centre) + (name === "world.byte.tif" ? 512 : -128),
      );
      const edges = [x, map.width - y - 256, x + 256, map.width - y].map(
        (edge) => WORLD * (edge / map.width - 0.5),
      );
      const expected = python(
        `from osgeo import gdal
options = dict(dstSRS="EPSG:3857", outputBounds=list(map(float, args[1:])), width=256, height=256, errorThreshold=0, polynomialOrder=1)
warped = gdal.Warp("", args[0], format="MEM", srcNodata="None", dstNodata="None", overviewLevel="NONE", **options)
print(json.dumps(warped.GetRasterBand(1).ReadAsArray().ravel().tolist()))`,
        geoPath(name),
        ...edges,
      );
      const { data, channels } = await map.readRegion({ x, y, width: 256, height: 256 });
      expect(new Set(expected).size).toBeGreaterThan(1);
      expect(
        expected.filter((value, i) => value === data[i * channels]).length / 256 ** 2,
      ).toBeGreaterThan(0.99);
    }),
  );

  test.each([["cog_scale.tif"], ["RGB.byte.tif", "--projection", "EPSG:3857"]])(
    "GDAL finds an export of %s in its place",
    async (name, ...flags) => {
      const { status, stderr } = await invoke(
        "region",
        geoPath(name),
        ...flags,
        "--width",
        200,
        "--height",
        150,
        "-o",
        temp("part.tif"),
      );
      expect(status, stderr).toBe(0);
      const { corner, total } = python(
        `from osgeo import gdal
print(json.dumps({"corner": gdal.Info(args[0], format="json")["wgs84Extent"]["coordinates"][0][0], "total": float(gdal.Open(args[0]).ReadAsArray().sum())}))`,
        temp("part.tif"),
      );
      await withSlide(geoPath(name), {}, async (slide) => {
        const view = await viewOf(slide, { projection: flags[1] });
        const { x, y } = flags[1] ? view.bounds : boundsOf(view);
        expect(largestDifference((await fromPixels(view, "wgs84"))([x, y]), corner)).toBeLessThan(
          1e-6,
        );
        expect(
          (await view.readRegion({ x, y, width: 200, height: 150 })).data.reduce((a, b) => a + b),
        ).toBe(total);
      });
    },
  );
});
