import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import sharp from "sharp";
import { beforeAll, expect, test } from "vitest";
import { formatAnnotationFile } from "../../src/annotations/index.ts";
import { mean } from "../../src/core/numbers.ts";
import { crop } from "../../src/core/raster.ts";
import { encodeHdf5 } from "../../src/formats/hdf5.ts";
import { encodeImage } from "../../src/formats/images.ts";
import { encodeNpy } from "../../src/formats/npy.ts";
import { toLab } from "../../src/imaging/lab.ts";
import { resize } from "../../src/imaging/resample.ts";
import * as patches from "../../src/patches/index.ts";
import { withSlide } from "../../src/sources/open.ts";
import { croppedSlide } from "../annotations/support.ts";
import { describeFiles, readCsv, readJsonFile, temporaryFolder } from "../support/files.ts";
import {
  largestDifference,
  noise,
  paintImage,
  readMask,
  readRgb,
  shareSet,
} from "../support/images.ts";
import { invoke, words } from "../support/invoke.ts";
import { describeWith } from "../support/needs.ts";
import { histoloom, python } from "../support/programs.ts";
import { buildTiff, jpegPage, rawPage, resolution } from "../support/tiff.ts";

const temp = temporaryFolder();
const slide = temp("slides", "a_1.tif");
const ONE = { workers: 1 };
const { data: grain } = noise(512, 256, 1);
/** At 20×, with tissue up to x = 384. */
const image = paintImage(512, 256, (x, y) => {
  const level = grain[(y >> 3) * 512 + (x >> 3)] >> 1;
  return x < 384 ? [90 + level, 20 + level, 80 + level] : [245, 245, 245];
});
const square = (x, y, side) => ({
  kind: "area",
  polygons: [
    [
      [
        [x, y],
        [x + side, y],
        [x + side, y + side],
        [x, y + side],
        [x, y],
      ],
    ],
  ],
});
const expectPixels = async (path, rect, side = rect.width) =>
  expect(
    largestDifference(
      (await readRgb(path)).data,
      resize(crop(image, rect), { width: side, height: side }).data,
    ),
  ).toBe(0);
const linesOf = (path) =>
  readFileSync(path, "utf8")
    .trim()
    .split("\n")
    .map((line) => line.split(","));
const writeGrey = async (name, width, height, levelAt) => {
  const data = new Uint8Array(width * height).map((_, i) =>
    levelAt(i % width, Math.floor(i / width)),
  );
  return temp.write(name, await encodeImage({ data, width, height, channels: 1 }, "png"));
};

beforeAll(async () => {
  for (const folder of ["slides", "drawn", "tissue/a_1.tif", "classes"])
    mkdirSync(temp(folder), { recursive: true });
  temp.write(
    "slides/a_1.tif",
    buildTiff([
      rawPage(image, 32, resolution(0.5)),
      rawPage(resize(image, { width: 128, height: 64 }), 32, { NewSubfileType: 1 }),
    ]),
  );
  const annotations = [
    { label: "Tumor", shape: square(0, 0, 192) },
    { label: "Stroma", shape: square(256, 128, 128) },
    { isExclusion: true, shape: square(64, 64, 64) },
  ];
  temp.write("drawn/a_1.xml", formatAnnotationFile({ format: "asap", annotations }));
  await writeGrey("tissue/a_1.tif/a_1.tif_mask_use.png", 32, 16, (x) => (x < 4 ? 0 : 255));
  await writeGrey("classes/a_1.tif.png", 32, 16, (x) => (x < 8 ? 50 : x < 14 ? 150 : 77));
});

test("the command labels patches, reports a broken slide and keeps equal stems apart", async () => {
  mkdirSync(temp("more"));
  const inputs = [
    slide,
    temp.write("more/a_1.svs", readFileSync(slide)),
    temp.write("more/b.svs", "no slide"),
  ];
  const flags = words`-o ${temp("own")} --patch-size 64 --min-tissue 0.5 --annotations ${temp("drawn")} --workers 2 --json`;
  const { status, stdout } = await histoloom("patches", "extract", ...inputs, ...flags);
  expect(status).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject({
    slides: [
      { name: "a_1", patches: 24 },
      { name: "a_1.svs", patches: 24 },
    ],
    failures: [{ error: expect.stringContaining("b.svs is not a readable") }],
  });
  const rows = readCsv(temp("own", "a_1", "patches.csv"));
  expect(rows.map(({ label }) => label[0] ?? "-").join("")).toBe("TTT---T-T---TTT-SS----SS");
  expect(rows[7]).toMatchObject({ file: "a_1_64_64.jpg", x: "64", y: "64", side: "64" });
  await withSlide(temp("own", "a_1", rows[7].file), {}, async (patch) => {
    expect(patch.mpp).toBe(0.5);
    const [{ data }, source] = [
      await patch.readRegion({ x: 0, y: 0, width: 64, height: 64 }),
      crop(image, { x: 64, y: 64, width: 64, height: 64 }),
    ];
    expect(largestDifference(data, source.data)).toBeLessThan(6);
  });
});

test("a mask or coordinates from elsewhere choose the patches, and an earlier run's leave", async () => {
  const run = (options) =>
    patches.writePatchFiles([slide], temp("chosen"), {
      ...ONE,
      format: "png",
      patchSize: 64,
      patchMpp: 1,
      ...options,
    });
  // Indexed by x first, as NCRF saves it.
  const mask = temp.write(
    "mask.npy",
    encodeNpy({ data: Uint8Array.of(0, 0, 0, 1, 0, 0, 0, 0), shape: [4, 2] }),
  );
  await run({ mask });
  await expectPixels(
    temp("chosen", "a_1", "a_1_128_128.png"),
    { x: 128, y: 128, width: 128, height: 128 },
    64,
  );
  temp.write("chosen/a_1/notes.png", "the user's own");
  await run({
    coords: temp.write("at.npy", encodeNpy({ data: Int32Array.of(10, 20), shape: [1, 2] })),
  });
  expect(readdirSync(temp("chosen", "a_1"))).toEqual(["a_1_10_20.png", "notes.png", "patches.csv"]);
  const { failures } = await run({
    coords: temp.write("far.npy", encodeNpy({ data: Int32Array.of(900, 0), shape: [1, 2] })),
  });
  expect(failures[0].error).toContain("belong together");
});

test("a patch that is one of the slide's JPEG tiles is copied without loss, unless a quality is given", async () => {
  const tiled = temp.write(
    "tiled.tif",
    buildTiff([
      await jpegPage(crop(image, { x: 0, y: 0, width: 80, height: 32 }), 32, resolution(0.5)),
    ]),
  );
  const coords = temp.write(
    "tiles.npy",
    encodeNpy({ data: Int32Array.of(32, 0, 64, 0), shape: [2, 2] }),
  );
  const gapsAt = async (quality) => {
    await patches.writePatchFiles([tiled], temp("copied"), {
      ...ONE,
      coords,
      patchSize: 32,
      quality,
    });
    const [whole, edge] = await Promise.all(
      [32, 64].map((x) => readRgb(temp("copied", "tiled", `tiled_${x}_0.jpg`))),
    );
    return [
      largestDifference(
        whole.data,
        crop(await readRgb(tiled), { x: 32, y: 0, width: 32, height: 32 }).data,
      ) > 0,
      edge.data.at(-1),
    ];
  };
  expect([await gapsAt(), await gapsAt(60)]).toEqual([
    [false, 255],
    [true, 255],
  ]);
});

test("a grid keeps an exactly fitting cell, and drops those off the mask or on glass", async () => {
  const run = (name, options) =>
    patches.writeMultiScalePatches([slide], temp(name), {
      ...ONE,
      masks: temp("tissue"),
      size: 32,
      ...options,
    });
  const cornersIn = (name, power) =>
    linesOf(
      temp(
        name,
        "single_magnifications",
        `magnification_${power}x`,
        "a_1.tif",
        "a_1.tif_coords_densely.csv",
      ),
    );
  await run("grid", {});
  const rows = cornersIn("grid", 10);
  expect(rows.map((row) => row.slice(1).join())).toEqual(
    [0, 64, 128, 192].flatMap((y) => [64, 128, 192, 256, 320].map((x) => `0,${x},${y},20`)),
  );
  expect(rows[6][0]).toMatch(/a_1\.tif_6\.png$/);
  await expectPixels(rows[6][0], { x: 128, y: 64, width: 64, height: 64 }, 32);

  const secondLeft = async (name, options) => {
    await run(name, { magnifications: [7], ...options });
    return cornersIn(name, 7)[0][2];
  };
  expect([
    await secondLeft("exact", {}),
    await secondLeft("compat", { compat: true }),
    await secondLeft("gap", { gap: 1 }),
  ]).toEqual(["91", "96", "107"]);
  expect((await run("none", { masks: temp("drawn") })).failures[0].error).toContain(
    "has no a_1.tif/a_1.tif_mask_use.png",
  );
});

test("a single section is the half with more tissue", async () => {
  mkdirSync(temp("two"));
  await writeGrey("two/a_1.tif.png", 128, 64, (x) => (x < 48 || (x >= 80 && x < 96) ? 50 : 0));
  const countOf = async (singleSection) =>
    (
      await patches.writeMultiScalePatches([slide], temp("one"), {
        ...ONE,
        masks: temp("two"),
        maskMagnification: 5,
        size: 32,
        singleSection,
      })
    ).slides[0].patches;
  expect([await countOf(false), await countOf(true)]).toEqual([16, 12]);
  await writeGrey("two/a_1.tif.png", 128, 64, (x, y) => ((y < 16 && x < 32) || y >= 48 ? 50 : 0));
  expect([await countOf(false), await countOf(true)]).toEqual([8, 6]);
});

test("concentric patches share an index and a centre, and have labels of their own", async () => {
  const list = temp.write("list.csv", "slides/a_1.tif\n");
  const flags = words`-i ${list} -t ${temp("classes")} -o ${temp("centres")} -s 32 -m 10 5 -p 1`;
  expect((await invoke("patches", "centers", ...flags)).stderr).toContain(
    "greys that are no class, such as 77",
  );
  const tableOf = (power, kind) =>
    linesOf(
      temp(
        "centres",
        "pixel_wise_multi_magnifications_centers",
        "MAGNIFICATIONS_10_5",
        "a_1.tif",
        `magnification_${power}x`,
        `a_1.tif_${kind}_densely.csv`,
      ),
    );
  expect(tableOf(10, "labels").map(([, ...labels]) => labels.join())).toEqual(
    new Array(4).fill(["0,0", "0,0", "2,2"]).flat(),
  );
  expect(
    tableOf(5, "labels")
      .slice(3, 6)
      .map(([, ...labels]) => labels.join()),
  ).toEqual(["0,0", "0,0", "2,2"]);
  expect(tableOf(5, "labels")[0].slice(1)).toEqual(["0", "-1"]);
  const [path, , x, y] = tableOf(5, "coords")[4];
  expect([x, y]).toEqual(["32", "32"]);
  await expectPixels(path, { x: 32, y: 32, width: 128, height: 128 }, 32);
});

test("the other two modes have their folders and tables, by any greys and magnification", async () => {
  const run = (mode, masks, flags) =>
    invoke(
      ...words`patches ${mode} -i ${temp("slides")} -t ${temp(masks)} -o ${temp("modes")} -s 32 -p 1`,
      ...flags,
    );
  await run(
    "grid",
    "classes",
    words`--greys 77=9 -x 1 --native-magnification 40 -w 2.5 -m 20 --mask-kind classes`,
  );
  const labels = temp(
    "modes",
    "pixel_wise_single_magnifications/magnification_20x/a_1.tif/a_1.tif_labels_densely.csv",
  );
  expect(linesOf(labels).map(([, label]) => label)).toEqual(new Array(8).fill("9"));
  await run("centres", "tissue", []);
  const folder = temp(
    "modes",
    "multi_magnifications_centers/MAGNIFICATIONS__10_5_/a_1.tif/magnification_5x",
  );
  expect(linesOf(`${folder}/a_1.tif_paths_densely.csv`).at(-1)).toEqual([
    `${folder}/a_1.tif_19.png`,
  ]);
});

test("a mask may be in any colour, and a dark patch without contrast is dropped", async () => {
  mkdirSync(temp("green", "flat.tif"), { recursive: true });
  const half = paintImage(128, 64, (x, y) => (x < 64 ? [120, 60, 120] : [120, 20 + 2 * y, 120]));
  const flat = temp.write("flat.tif", buildTiff([rawPage(half, 32, resolution(0.5))]));
  temp.write(
    "green/flat.tif/flat.tif_mask_use.png",
    await encodeImage(
      paintImage(8, 4, () => [0, 255, 0]),
      "png",
    ),
  );
  const { slides } = await patches.writeMultiScalePatches([flat], temp("contrast"), {
    ...ONE,
    masks: temp("green"),
    size: 32,
  });
  expect(slides).toMatchObject([{ patches: 1 }]);
});

test("a list gives centred patches at any level, labelled with regard to exclusions", async () => {
  const list = temp.write("centres.txt", "a_1, 160 ,32\ngone,5,5\na_1,96,96\n");
  const options = { ...ONE, patchSize: 16, level: 1, annotations: temp("drawn") };
  const { failures } = await patches.writeListedPatches(
    temp("slides"),
    list,
    temp("listed"),
    options,
  );
  expect(failures).toMatchObject([{ error: expect.stringContaining("gone.tif") }]);
  expect(readdirSync(temp("listed"))).toEqual(["0.png", "2.png", "labels.csv", "list.txt"]);
  await expectPixels(temp("listed", "0.png"), { x: 128, y: 0, width: 64, height: 64 }, 16);
  expect(readCsv(temp("listed", "labels.csv")).map(({ line, label }) => line + label)).toEqual([
    "01",
    "20",
  ]);
  expect(readFileSync(temp("listed", "list.txt"), "utf8")).toBe(
    "a_1,160,32\ngone,5,5\na_1,96,96\n",
  );

  // The slide, its outlines and the list each have their own case, as in CAMELYON.
  mkdirSync(temp("outlines"));
  temp.write("outlines/A_1.XML", readFileSync(temp("drawn", "a_1.xml")));
  const again = (lines) =>
    invoke(
      ...words`patches list ${temp("slides")} ${temp.write("again.txt", lines)} ${temp("listed")}
      --patch-size 16 --num-process 1 --annotations ${temp("outlines")}`,
    );
  expect(await again("A_1,20,20\n")).toMatchObject({ status: 0, stderr: "" });
  expect(readdirSync(temp("listed"))).toEqual(["0.png", "labels.csv", "list.txt"]);
  await expectPixels(temp("listed", "0.png"), { x: 12, y: 12, width: 16, height: 16 });
  expect(readCsv(temp("listed", "labels.csv"))).toMatchObject([{ label: "1" }]);
  await expect(again("a_1,n/a,20\n")).rejects.toThrow("again.txt, line 1");
  await expect(again("slide,x,y\n")).rejects.toThrow("lists no patches");
});

test("patches, masks and metadata are read back by row and column", async () => {
  const options = { ...ONE, patchSize: 64, downsample: 2, minTissue: 0.5 };
  await patches.writeVicinityPatches([slide], temp("set"), {
    ...options,
    annotations: temp("drawn"),
  });
  expect(readJsonFile(temp("set", "label_map.json"))).toEqual({
    background: 0,
    Stroma: 1,
    Tumor: 2,
  });
  expect(await patches.readVicinityConfig(temp("set"))).toEqual({ patchSize: 64, downsample: 2 });
  const listed = await patches.listVicinityPatches(temp("set", "a_1"));
  expect(listed.map(({ row, column, label }) => `${row}${column}${label}`)).toEqual([
    "002",
    "010",
    "020",
    "100",
    "110",
    "121",
  ]);
  expect(
    (await patches.listVicinityPatches(temp("set", "a_1"), { swapAxes: true })).at(-1),
  ).toMatchObject({ row: 2, column: 1 });
  await expectPixels(listed[5].image, { x: 256, y: 128, width: 128, height: 128 }, 64);
  expect([...(await patches.readVicinityFractions(listed[0].metadata))]).toEqual([
    [0, 0.25],
    [2, 0.75],
  ]);
  expect(readFileSync(listed[5].metadata, "utf8")).toBe("1: 1.0\n");
  const { data } = await patches.readVicinityMask(listed[1].mask);
  expect([data[0], data[63], data[63 * 64]]).toEqual([2, 0, 2]);
  await expect(
    patches.writeVicinityPatches([slide], temp("set"), { ...ONE, annotations: temp("drawn") }),
  ).rejects.toThrow("another patch size");

  const inBox = (x, y, left, top, side) =>
    x >= left && x < left + side && y >= top && y < top + side;
  const labelImages = await writeGrey("labels.png", 8, 4, (x, y) =>
    inBox(x, y, 1, 1, 1) ? 0 : inBox(x, y, 0, 0, 3) ? 2 : Number(inBox(x, y, 4, 2, 2)),
  );
  await patches.writeVicinityPatches([slide], temp("same"), { ...options, labelImages });
  expect(describeFiles(temp("same", "a_1"))).toEqual(describeFiles(temp("set", "a_1")));
});

test("classes are numbered by a label map or a palette, and never by a colour's red", async () => {
  const labelsBy = async (name, ...flags) => {
    const run = await invoke(
      ...words`patches vicinity ${slide} -o ${temp(name)} --patch-size 16 --downsample 16
      --min-tissue 0 --workers 1`,
      ...flags,
    );
    return run.status ? run.stderr : patches.listVicinityPatches(temp(name, "a_1"));
  };
  const map = temp.write("map.json", '{"none": -1, "Tumor": 0}');
  const mapped = await labelsBy("mapped", "--annotations", temp("drawn"), "--label-map", map);
  expect(mapped.map(({ label }) => label)).toEqual([-1, -1]);
  expect(Object.fromEntries(await patches.readVicinityFractions(mapped[0].metadata))).toEqual({
    "-1": 0.5,
    0: 0.5,
  });

  const colours = await encodeImage(
    paintImage(8, 4, (x) => [200, x < 4 ? 0 : 90, 50]),
    "png",
  );
  const indexed = temp.write("indexed.png", await sharp(colours).png({ palette: true }).toBuffer());
  expect(
    (await labelsBy("indexed", "--label-images", indexed)).map(({ label }) => label).sort(),
  ).toEqual([0, 1]);
  expect(await labelsBy("rgb", "--label-images", temp.write("rgb.png", colours))).toContain(
    "in colour",
  );
});

test("pitfall 14: on a cropped slide, tiles keep to its bounds and QuPath's shapes start there", async () => {
  mkdirSync(temp("cropped"));
  for (const name of ["b", "c"])
    temp.write(
      `cropped/${name}.scn`,
      croppedSlide(crop(image, { x: 0, y: 0, width: 64, height: 32 })),
    );
  const annotations = [{ label: "Tumor", shape: square(0, 0, 32) }];
  const drawn = temp.write("b.geojson", formatAnnotationFile({ format: "geojson", annotations }));
  // The output lies among the slides, and must not be taken for more of them.
  const tilesBy = async (flags) => {
    const { stdout } = await invoke(
      ...words`patches deeppath ${temp("cropped")} -o ${temp("cropped", "out")}
      -s 32 -e 0 -M 20 -B 100 -j 1 --json`,
      ...flags,
    );
    return JSON.parse(stdout).slides.map(({ patches, warnings }) => [patches, warnings.join()]);
  };
  expect(await tilesBy(["-L"])).toEqual([
    [12, ""],
    [12, ""],
  ]);
  expect(await tilesBy([])).toEqual([
    [2, ""],
    [2, ""],
  ]);
  expect((await tilesBy(["-x", drawn]))[0]).toEqual([
    0,
    expect.stringContaining("--origin bounds"),
  ]);
  expect(await tilesBy(words`-x ${drawn} --origin bounds -R 100`)).toEqual([
    [1, ""],
    [1, expect.stringContaining("labels every slide")],
  ]);
});

test("TRIDENT's coordinates are inspected and cut, and only the labelled kept", async () => {
  const attributes = { patch_size: 16n, patch_size_level0: 64n };
  const coords = {
    data: BigInt64Array.of(0n, 0n, 192n, 0n, 128n, 160n),
    shape: [3, 2],
    attributes,
  };
  mkdirSync(temp("trident"));
  const file = temp.write("trident/a_1_patches.h5", await encodeHdf5({ coords }));
  expect((await invoke("patches", "inspect", file)).stdout).toMatch(
    /coords +int64.*\nPatches +3, of 64 level-0 pixels read at 16/,
  );
  await invoke(
    ...words`patches extract ${slide} -o ${temp("cut")} --coords ${temp("trident")} --format png
    --annotations ${temp("drawn")} --labelled-only --min-label 0.6 --workers 1`,
  );
  expect(readdirSync(temp("cut", "a_1"))).toEqual(["a_1_0_0.png", "patches.csv"]);
  await expectPixels(temp("cut", "a_1", "a_1_0_0.png"), { x: 0, y: 0, width: 64, height: 64 }, 16);
});

describeWith(["python:openslide"], "beside OpenSlide's Deep Zoom", () => {
  test("DeepPATH's tiles have its places, sizes and pixels, without the glass", async () => {
    await patches.writeDeepPathTiles([slide], temp("zoom"), {
      ...ONE,
      size: 100,
      overlap: 2,
      format: "png",
      background: 25,
    });
    const { names, gaps } = python(
      `import os, openslide, openslide.deepzoom
from PIL import Image
zoom, names, gaps = openslide.deepzoom.DeepZoomGenerator(openslide.OpenSlide(args[0]), 100, 2), [], {}
for down in range(3):
    level = zoom.level_count - 1 - down
    for column, row in np.ndindex(*zoom.level_tiles[level]):
        tile, name = zoom.get_tile(level, (column, row)), f"{20 / 2**down}/{column}_{row}.png"
        if (np.asarray(tile.convert("L")) >= 220).mean() > 0.25: continue
        names.append(name)
        gaps[down] = max(gaps.get(down, 0), np.abs(np.asarray(Image.open(f"{args[1]}/{name}"), int) - np.asarray(tile)).mean())
print(json.dumps(dict(names=sorted(names), gaps=gaps)))`,
      slide,
      temp("zoom", "a_1_files"),
    );
    expect(
      Object.keys(describeFiles(temp("zoom", "a_1_files"))).filter((name) =>
        /^(20|10|5)\./.test(name),
      ),
    ).toEqual(names);
    // Between stored levels, the two resample by different filters.
    expect([gaps[0], gaps[1] < 3, gaps[2]]).toEqual([0, true, 0]);
    expect(readdirSync(temp("zoom", "a_1_files"))).toHaveLength(10);
  });
});

test("DeepPATH's flat layout, at a magnification between levels, by annotation and normalised", async () => {
  const flags = words`-s 48 -e 0 -M 7.5 -x ${temp("drawn")} -l Tumor -R 60 -S -N 60,20,-8,10,4,3 -f png -j 1`;
  await invoke("patches", "deeppath", slide, "-o", temp("flat"), "--layout", "flat", ...flags);
  expect(linesOf(temp("flat", "a_1_path.txt"))).toEqual([[temp("flat", "a_1", "a_1_0_0.png")]]);
  expect(shareSet(await readMask(temp("flat", "a_1", "a_1_0_0_mask.png")))).toBe(0.75);
  const means = toLab(await readRgb(temp("flat", "a_1", "a_1_0_0.png"))).map(({ data }) =>
    mean(data),
  );
  expect(largestDifference(means, [60, 20, -8])).toBeLessThan(0.5);

  const options = {
    ...ONE,
    size: 48,
    overlap: 0,
    magnification: 7.5,
    annotations: temp("drawn"),
    outside: true,
    minAnnotated: 70,
  };
  await patches.writeDeepPathTiles([slide], temp("outside"), options);
  expect(readdirSync(temp("outside", "a_1_files", "7.5"))).toEqual(["1_1.jpeg", "2_0.jpeg"]);
});
