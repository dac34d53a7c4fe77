import { mkdirSync, readdirSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { encodeImage } from "../../src/formats/images.ts";
import { resize } from "../../src/imaging/resample.ts";
import { measureNuclei } from "../../src/morphometry/measure.ts";
import { measureWholeSlide } from "../../src/morphometry/whole-slide.ts";
import { haematoxylinOf, pigmentOf } from "../../src/nuclei/classical.ts";
import { withSlide } from "../../src/sources/open.ts";
import { measureStudyNuclei } from "../../src/study/morphometry.ts";
import { runStudy } from "../../src/study/run.ts";
import { drawSlide } from "../../src/synthetic/slide.ts";
import { describeFiles, readJsonFile, temporaryFolder } from "../support/files.ts";
import { largestDifference, noise, paintImage, readRgb, syntheticTiff } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";
import { histoloom, python } from "../support/programs.ts";
import { buildTiff, jpegPage, resolution } from "../support/tiff.ts";
import { column, readTsv } from "./support.ts";

const temp = temporaryFolder();
const MELANIN = [110, 52, 48];

/** Four nuclei, of which one is cut by the edge, one touches pigment, and one pigment at the edge. */
const TILE = paintImage(200, 150, (x, y) => {
  const amountOf = (spread, ...centres) =>
    Math.max(...centres.map(([cx, cy]) => Math.exp(-((Math.hypot(x - cx, y - cy) / spread) ** 2))));
  const haematoxylin = 1.6 * amountOf(8, [40, 30], [100, 75], [179, 110], [2, 100]);
  const eosin = 0.3 + ((7 * x + 13 * y) % 23) / 200;
  const pigment = 2.6 * amountOf(13, [113, 75], [192, 110]);
  return [0, 1, 2].map(
    (c) =>
      255 *
      Math.exp(
        -haematoxylin * [0.644, 0.717, 0.267][c] -
          eosin * [0.093, 0.954, 0.283][c] -
          pigment * [0.348, 0.653, 0.673][c],
      ),
  );
});

beforeAll(async () => {
  mkdirSync(temp("tiles"));
  const glass = noise(200, 150, 3);
  glass.data = glass.data.map((value) => 240 + (value % 4));
  const files = { a_b_3_7: TILE, a_b_4_7: glass, c_0_0: TILE };
  for (const [name, image] of Object.entries(files))
    temp.write(`tiles/${name}.png`, await encodeImage(image, "png"));
});

const tableOf = (output, slide, name) =>
  readTsv(temp(output, `nuclei_${slide}`, `${name}_${slide}.txt`));

test("tiles give three tables and two overlays in upstream's layout", async () => {
  const [slide] = await measureNuclei([temp("tiles")], temp("out"), { workers: 1 });
  expect(slide).toMatchObject({
    slide: "a_b",
    mpp: 0.5,
    tiles: 1,
    count: 3,
    kept: 2,
    pigmentedRegions: 1,
  });
  expect(slide.warnings.join()).toMatch(/0.5 µm is assumed.*want of tissue: 1 of 2/);
  expect(readdirSync(temp("out", "nuclei_a_b")).sort()).toEqual([
    "Nuclei_a_b.json",
    "Nuclei_a_b.txt",
    "Nuclei_out_of_pigment_a_b.txt",
    "overlay_3_7.png",
    "overlay_out_of_pigment_3_7.png",
    "pigmented_regions_a_b.txt",
  ]);
  expect(column(tableOf("out", "a_b", "Nuclei"), "Children_nuclei_out_of_pigment_Count")).toEqual([
    1, 0, 1,
  ]);
  const kept = tableOf("out", "a_b", "Nuclei_out_of_pigment");
  expect(column(kept, "Parent_nuclei")).toEqual([1, 3]);
  expect(column(kept, "ObjectNumber")).toEqual([1, 2]);
  expect(kept[0]).toMatchObject({
    Metadata_slideID: "a_b",
    Metadata_y: "3",
    Metadata_x: "7",
    AreaShape_Center_X: "40",
  });
  expect(Number(kept[0].Location_Center_Y)).toBeCloseTo(30, 0);
  expect(
    Object.keys(kept[0])
      .map((name) => Number(name.startsWith("Metadata_")))
      .join(""),
  ).toBe(`00${"1".repeat(7)}${"0".repeat(23)}`);

  const coloursOf = async (name) =>
    Buffer.from((await readRgb(temp("out", "nuclei_a_b", name))).data)
      .toString("hex")
      .match(/.{6}/g);
  const [all, outOfPigment] = [
    await coloursOf("overlay_3_7.png"),
    await coloursOf("overlay_out_of_pigment_3_7.png"),
  ];
  expect(all).toContain("ff0000");
  expect(outOfPigment).toContain("ea2741");
  const outlined = outOfPigment.flatMap((colour, pixel) => (colour === "00fcff" ? all[pixel] : []));
  expect(new Set(outlined)).toEqual(new Set(["1ee81e"]));
  expect(outlined.length).toBeLessThan(all.filter((colour) => colour === "1ee81e").length);
});

test("the raw threshold also masks by pigment that the edge cuts", async () => {
  const [slide] = await measureNuclei([temp("tiles", "c_0_0.png")], temp("raw"), {
    maskBy: "threshold",
  });
  expect(slide).toMatchObject({ count: 3, kept: 1, pigmentedRegions: 1 });
});

test("cells are larger than nuclei, and another pigment vector finds other pigment", async () => {
  const tile = [temp("tiles", "c_0_0.png")];
  await measureNuclei(tile, temp("both"));
  await measureNuclei(tile, temp("both"), { objects: "cells" });
  const [nucleus, cell] = ["Nuclei", "Cells"].map(
    (name) => column(tableOf("both", "c", name), "AreaShape_Area")[0],
  );
  expect(cell).toBeGreaterThan(nucleus);
  expect(await measureNuclei(tile, temp("blue"), { pigmentVector: [0, 0, 1] })).toMatchObject([
    { pigmentedRegions: 0 },
  ]);
  await expect(
    measureNuclei(tile, temp("no"), { pigmentVector: [0.644, 0.717, 0.267] }),
  ).rejects.toThrow(/cannot be unmixed/);
});

test("a segmenter's objects get the same tables", async () => {
  const [slide] = await measureNuclei(
    [temp.write("model.tif", await syntheticTiff({ width: 500, height: 400 }))],
    temp("model"),
    { method: "model", overlays: false },
  );
  expect(slide.count).toBeGreaterThan(20);
  expect(tableOf("model", "model", "Nuclei")).toHaveLength(slide.count);
});

test("a bad tile or slide stops no other, and workers change no byte", async () => {
  temp.write("c_0_1.png", "not an image");
  temp.write("broken.svs", "nor this");
  const list = temp.write("c_path.txt", "\ufefftiles/c_0_0.png\r\n\r\nc_0_1.png\r\n");
  const inputs = [list, temp("tiles", "a_b_3_7.png"), temp("broken.svs")];
  const { status, stdout, stderr } = await histoloom(
    "nuclei",
    "measure",
    ...inputs,
    "-o",
    temp("two"),
    "--workers",
    2,
    "--json",
  );
  expect(status).toBe(1);
  expect(stderr).toMatch(/failed broken: .*broken.svs/);
  expect(JSON.parse(stdout).slides).toMatchObject([
    { slide: "c", count: 3, tiles: 1, failures: [expect.stringContaining("c_0_1.png")] },
    { slide: "a_b", count: 3 },
    { slide: "broken" },
  ]);
  await measureNuclei(inputs, temp("one"), { workers: 1 });
  expect(describeFiles(temp("two"))).toEqual(describeFiles(temp("one")));
});

test("a damaged part of a slide costs only the tiles that need it", async () => {
  const { image } = drawSlide({ width: 2400, height: 400 }, "none", 1);
  const [page, half] = await Promise.all(
    [image, resize(image, { width: 1200, height: 200 })].map((level) =>
      jpegPage(level, 256, resolution(0.5)),
    ),
  );
  const bytes = buildTiff([{ ...page, tiles: page.tiles.with(0, new Uint8Array(200)) }, half]);
  const [slide] = await measureNuclei([temp.write("damaged.tif", bytes)], temp("damaged"), {
    overlays: false,
  });
  expect(slide.failures).toEqual([expect.stringContaining("damaged.tif")]);
  const columns = column(tableOf("damaged", "damaged", "Nuclei"), "Location_Center_X");
  expect(columns.length).toBeGreaterThan(50);
  expect(Math.min(...columns)).toBeGreaterThan(1023);
});

test("an aborted run starts no further slide", async () => {
  const controller = new AbortController();
  const options = { workers: 1, signal: controller.signal, onSlide: () => controller.abort() };
  await expect(measureNuclei([temp("tiles")], temp("aborted"), options)).rejects.toThrow(/abort/);
  expect(readdirSync(temp("aborted"))).toEqual(["nuclei_a_b"]);
});

async function objectsOf(path, coreSide, settings) {
  const found = [];
  const describe = (kind) => (shape, i) =>
    `${kind(i)} ${Object.values(shape).map((value) => (value + 1e-7).toFixed(3))}`;
  const add = async (_, { objects, isKept, pigment }) => {
    found.push(
      ...objects.map(describe((i) => (isKept[i] ? "kept" : "excluded"))),
      ...pigment.map(describe(() => "pigment")),
    );
  };
  const job = { ...settings, overlays: false, add, advance() {} };
  const { tiles } = await withSlide(path, {}, (slide) => measureWholeSlide(slide, job, coreSide));
  return { tiles, found: found.sort() };
}

test.each(["nuclei", "cells"])(
  "a slide's %s and pigment do not depend on the seams",
  async (objects) => {
    const { image, nuclei } = drawSlide({ width: 900, height: 700 }, "none", 4);
    for (const [cx, cy] of nuclei.filter((_, i) => i % 15 === 0)) {
      for (let y = Math.round(cy) - 9; y < cy + 9; y++) {
        for (let x = Math.round(cx); x < cx + 22; x++) {
          for (const c of [0, 1, 2]) image.data[3 * (y * 900 + x) + c] *= MELANIN[c] / 255;
        }
      }
    }
    const path = temp.write("pigmented.tif", await encodeImage(image, "tiff", { mpp: 0.5 }));
    const seamless = await objectsOf(path, 1024, { objects });
    for (const kind of ["kept", "excluded", "pigment"]) {
      expect(seamless.found.filter((line) => line.startsWith(kind)).length).toBeGreaterThan(5);
    }
    for (const side of [200, 333])
      expect(await objectsOf(path, side, { objects })).toEqual(seamless);
  },
);

describeWith(["python:numpy"], "against NumPy", () => {
  test("unmixing with a pigment vector of any length", () => {
    const image = noise(20, 10, 3);
    const expected = python(
      `stains = np.array([[.644, .717, .267], [.093, .954, .283], [2, 5, 7]])
inverse = np.linalg.inv(stains / np.linalg.norm(stains, axis=1, keepdims=True))
light = np.exp(np.log(np.fromfile(args[0], "u1").reshape(-1, 3) / 255 + 1 / 512) @ inverse) - 1 / 512
print(json.dumps((1 - light.clip(0, 1)).T.tolist()))`,
      temp.write("pixels.raw", image.data),
    );
    expect(largestDifference(haematoxylinOf(image, [2, 5, 7]).data, expected[0])).toBeLessThan(
      1e-5,
    );
    expect(largestDifference(pigmentOf(image, [2, 5, 7]).data, expected[2])).toBeLessThan(1e-5);
  });
});

describeWith(["../shared"], "on a real slide", () => {
  test.each(["nuclei", "cells"])("%s do not depend on the seams", async (objects) => {
    const path = shared("formats/slides/CMU-1-Small-Region.svs");
    const [seamless, tiled] = [
      await objectsOf(path, 4096, { objects }),
      await objectsOf(path, 700, { objects }),
    ];
    expect(seamless.found.length).toBeGreaterThan(500);
    expect(tiled).toEqual(seamless);
  });
});

test.each([0.5, 0.47])("a study's outlines at %d µm give back its nuclei", async (mpp) => {
  const study = temp(`study-${mpp}`);
  await runStudy(
    [temp.write("s.tif", await syntheticTiff({ width: 1100, height: 500, mpp }))],
    study,
    { workers: 1, skip: ["features", "patches"] },
  );
  const [slide] = await measureStudyNuclei(study, temp("from-study"));
  const stored = readJsonFile(`${study}/slides/s/nuclei.geojson`).features.map(
    ({ properties }) => properties.measurements,
  );
  const rows = tableOf("from-study", "s", "Nuclei");
  expect(stored.length).toBeGreaterThan(50);
  expect(slide).toMatchObject({ count: stored.length, kept: null });
  expect(column(rows, "AreaShape_Area")).toEqual(
    stored.map(({ area_um2 }) => Math.round(area_um2 / slide.mpp ** 2)),
  );
  expect(column(rows, "Location_Center_X").map((x) => ((x + 0.5) * slide.mpp) / mpp)).toEqual(
    stored.map(({ centroid_x }) => expect.closeTo(centroid_x, -0.01)),
  );
});
