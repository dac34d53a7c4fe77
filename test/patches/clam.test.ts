import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { withEncoder } from "../../src/encoders/encoder.ts";
import { readFeatures } from "../../src/formats/feature-file.ts";
import { resize } from "../../src/imaging/resample.ts";
import { resolveClamParameters } from "../../src/patches/clam-parameters.ts";
import { cornersLikeClam, readOverview, segmentLikeClam } from "../../src/patches/clam-regions.ts";
import { readPatchArrays } from "../../src/patches/coordinates.ts";
import { passes } from "../../src/patches/filters.ts";
import {
  readClamPreset,
  readPatchCoordinates,
  writeClamFeatures,
  writeClamPatches,
} from "../../src/patches/index.ts";
import { withSlide } from "../../src/sources/open.ts";
import { readCsv, readJsonFile, temporaryFolder } from "../support/files.ts";
import { noise, paintImage, readRgb } from "../support/images.ts";
import { invoke, words } from "../support/invoke.ts";
import { describeWith, shared } from "../support/needs.ts";
import { histoloom, python } from "../support/programs.ts";
import { buildTiff, rawPage } from "../support/tiff.ts";

const temp = temporaryFolder();
const slide = temp("slides", "rings.tif");
const SMALL = { a_t: 0.001, a_h: 0.0005, line_thickness: 4 };
const GRID = { patchSize: 16, stepSize: 16, workers: 1, parameters: SMALL };

beforeAll(() => {
  const { data } = noise(600, 404, 1);
  const image = paintImage(600, 404, (x, y) => {
    const from = (cx, cy) => Math.hypot(x - cx, y - cy) + data[(y >> 2) * 600 + (x >> 2)] / 20;
    const isRing = from(180, 200) < 170 && from(150, 200) > 90 && from(290, 200) > 30;
    if (isRing || from(150, 200) < 45 || from(590, 390) < 90) return [200, 110, 170];
    return from(470, 90) < 70 ? [235, 215, 230] : [244, 244, 244];
  });
  mkdirSync(temp("slides"));
  temp.write(
    "slides/rings.tif",
    buildTiff([
      rawPage(image),
      rawPage(resize(image, { width: 150, height: 101 }), 32, { NewSubfileType: 1 }),
    ]),
  );
  temp.write("slides/blank.tif", buildTiff([rawPage(paintImage(64, 64, () => [244, 244, 244]))]));
  temp.write("slides/broken.tif", "no slide");
});

describeWith(["python:cv2", "python:openslide", "python:h5py"], "beside OpenCV and h5py", () => {
  test("regions and patches are those that OpenCV's operations give", async () => {
    const changes = [
      {},
      { contour_fn: "four_pt_hard", close: 3, mthresh: 3, max_n_holes: 1 },
      { contour_fn: "center", use_otsu: true, close: 2, use_padding: false },
      { contour_fn: "basic", close: 0, a_h: 0.02, a_t: 0.03 },
      { keep_ids: [0, 1, 3], exclude_ids: [1], mthresh: 11 },
    ];
    const cases = changes.map((own) => resolveClamParameters(SMALL, own));
    const expected = python(
      `import cv2, openslide
slide = openslide.OpenSlide(args[0])
rgb, (W, H), P = np.asarray(slide.read_region((0, 0), 1, slide.level_dimensions[1]).convert("RGB")), slide.dimensions, 22
def corners(p):
    grey = cv2.medianBlur(cv2.cvtColor(rgb, cv2.COLOR_RGB2HSV)[..., 1], p["mthresh"])
    mask = cv2.threshold(grey, p["sthresh"], 255, cv2.THRESH_OTSU if p["use_otsu"] else cv2.THRESH_BINARY)[1]
    if p["close"]: mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((p["close"],) * 2, np.uint8))
    rings, tree = cv2.findContours(mask, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_NONE)
    within = lambda parent: [i for i, links in enumerate(tree[0]) if links[3] == parent]
    area, unit, found = lambda i: cv2.contourArea(rings[i]), 512**2 // 16, []
    regions = [i for i in within(-1) if area(i) - sum(map(area, within(i))) > p["a_t"] * unit]
    for n, i in enumerate(regions):
        if n in p["exclude_ids"] or n not in (p["keep_ids"] or [n]): continue
        holes = [h for h in sorted(within(i), key=area, reverse=True)[: p["max_n_holes"]] if area(h) > p["a_h"] * unit]
        side = lambda ring, x, y: cv2.pointPolygonTest(rings[ring] * 4, (float(x), float(y)), False)
        left, top, width, height = cv2.boundingRect(rings[i] * 4)
        probes = dict(basic=[0], center=[P // 2]).get(p["contour_fn"], [P // 2 - P // 4, P // 2 + P // 4])
        rule = all if p["contour_fn"] == "four_pt_hard" else any
        found += [[x, y] for x in range(left, left + width, 9) for y in range(top, top + height, 9)
                  if (p["use_padding"] or (x + P <= W and y + P <= H)) and rule(side(i, x + a, y + b) >= 0 for a in probes for b in probes)
                  and not any(side(h, x + P / 2, y + P / 2) > 0 for h in holes)]
    return found
print(json.dumps([corners(p) for p in json.loads(args[1])]))`,
      slide,
      JSON.stringify(cases),
    );
    await withSlide(slide, {}, async (open) => {
      const overview = await readOverview(open, open.levels[1]);
      for (const [i, parameters] of cases.entries()) {
        const corners = cornersLikeClam(
          open,
          segmentLikeClam(open, overview, parameters),
          { footprint: 22, pitch: 9 },
          parameters,
        );
        expect(corners.length).toBeGreaterThan(100);
        expect(corners.join(" "), `case ${i}`).toBe(expected[i].join(" "));
      }
    });
  });

  test("h5py reads the coordinates, the stored pixels and the features", async () => {
    const options = { ...GRID, patchLevel: 1 };
    await writeClamPatches([slide], temp("new"), options);
    await writeClamPatches([slide], temp("old"), {
      ...options,
      storePixels: true,
      parameters: { ...SMALL, white_thresh: 30 },
    });
    const folders = {
      dataH5Dir: temp("new"),
      dataSlideDir: temp("slides"),
      featDir: temp("features"),
      slideExt: "tif",
    };
    await withEncoder({}, (encoder) =>
      writeClamFeatures(encoder, { ...folders, batchSize: 32, workers: 1 }),
    );
    const read = python(
      `import h5py, openslide
new, old, features = (h5py.File(f"{args[0]}/{path}/rings.h5") for path in ("new/patches", "old/patches", "features/h5_files"))
slide, coords = openslide.OpenSlide(args[1]), new["coords"]
same = [np.array_equal(pixels, slide.read_region(4 * at, 1, (16, 16)).convert("RGB")) for at, pixels in zip(old["coords"], old["imgs"]) if (4 * at + 64 <= slide.dimensions).all()]
print(json.dumps(dict(count=len(coords), stored=(4 * old["coords"][:]).tolist(), same=len(same) > 9 and all(same), shape=features["features"].shape,
    types=[str(one.dtype) for one in (coords, old["imgs"], features["coords"], features["features"])], aligned=np.array_equal(coords, features["coords"]),
    last=features["features"][-1].tolist(), attributes=[np.asarray(coords.attrs[key]).tolist() for key in ("patch_size", "patch_level", "downsample", "level_dim", "name")])))`,
      temp(),
      slide,
    );
    expect(read).toMatchObject({
      same: true,
      aligned: true,
      types: ["int64", "uint8", "int32", "float32"],
      attributes: [16, 1, [4, 4], [150, 101], "rings"],
    });
    expect(read.stored.length).toBeLessThan(read.count);
    expect(await readPatchCoordinates(temp("old", "patches", "rings.h5"))).toEqual({
      corners: read.stored,
      footprint: 64,
      size: 16,
    });
    const { data, shape } = await readFeatures(temp("features", "pt_files", "rings.pt"));
    expect([shape, [...data.subarray(-shape[1])]]).toEqual([
      [read.count, read.shape[1]],
      read.last,
    ]);
  });
});

test("the command lists each slide's fate, and an edited list is done again", async () => {
  const { status, stderr } = await histoloom(
    ...words`patches clam --source ${temp("slides")} --save_dir ${temp("out")}
    --patch_size 16 --step_size 16 --a_t 0.001 --a_h 0.0005 --preset tcga.csv --line_thickness 12`,
  );
  expect(status).toBe(1);
  expect(stderr).toMatch(/blank\.tif: No region.*\n.*broken\.tif is not a readable/);
  const list = temp("out", "process_list_autogen.csv");
  expect(readFileSync(list, "utf8").split("\n")).toEqual([
    "slide_id,process,status,seg_level,sthresh,mthresh,close,use_otsu,keep_ids,exclude_ids,a_t,a_h,max_n_holes,vis_level,line_thickness,use_padding,contour_fn",
    expect.stringMatching(/^blank.tif,0,processed,0,/),
    expect.stringMatching(/^broken.tif,0,failed_seg,-1,/),
    "rings.tif,0,processed,1,8,7,4,FALSE,none,none,0.001,0.0005,8,1,12,TRUE,four_pt",
    "",
  ]);
  const countOf = async (name) =>
    (await readPatchCoordinates(temp("out", "patches", `${name}.h5`))).corners.length;
  expect(await countOf("blank")).toBe(0);
  const has = async (folder, isWanted) => {
    const { data } = await readRgb(temp("out", folder, "rings.jpg"));
    return data.some((_, i) => i % 3 === 0 && isWanted(...data.subarray(i, i + 3)));
  };
  expect([
    await has("masks", (r, g, b) => g > r + 150 && g > b + 150),
    await has("masks", (r, g, b) => b > r + 150 && b > g + 150),
  ]).toEqual([true, true]);
  expect([
    await has("stitches", (r, g, b) => r + g + b < 9),
    await has("stitches", (r, g) => r > g + 70),
  ]).toEqual([true, true]);

  const before = await countOf("rings");
  const processList = temp.write(
    "edited.csv",
    'slide_id,process,keep_ids,sthresh\nblank.tif,0,,\nrings.tif,1,"0,1",\ngone.tif,1,,\n',
  );
  const again = (more) =>
    writeClamPatches([slide, temp("slides", "blank.tif")], temp("out"), {
      ...GRID,
      processList,
      ...more,
    });
  await again({});
  expect(readCsv(list).map((row) => row.status)).toEqual(["tbp", "already_exist", "failed_seg"]);
  expect((await again({ autoSkip: false })).slides).toMatchObject([
    { name: "rings", patches: await countOf("rings") },
  ]);
  expect(await countOf("rings")).toBeLessThan(before / 2);
  writeFileSync(processList, "slide_id,mthresh\nrings.tif,4\n");
  await expect(again({})).rejects.toThrow(/edited\.csv, line 2: mthresh must be odd/);
});

test("a switch writes only its own folder, and a list in the output keeps the user's columns", async () => {
  const run = (flags) =>
    invoke(
      ...words`patches clam --source ${slide} --save-dir ${temp("steps")} --patch-size 128 --a-t 0.001`,
      ...flags,
    );
  const list = "process_list_autogen.csv";
  await run(["--seg"]);
  expect(readdirSync(temp("steps"))).toEqual(["masks", list]);
  temp.write(`steps/${list}`, "slide_id,process,Grade\nrings.tif,1,-1\n");
  await run(["--patch", "--process-list", list]);
  expect(readdirSync(temp("steps"))).toEqual(["masks", "patches", list]);
  expect(readCsv(temp("steps", list))).toMatchObject([{ status: "processed", Grade: "-1" }]);

  // The slide is no .svs, and the picture of its mask is as near as it is.
  const features = (flags) =>
    invoke(
      ...words`patches features --data-h5-dir ${temp("steps")} --data-slide-dir ${temp()} --feat-dir ${temp("made")}
      --csv-path ${temp.write("ids.csv", "slide_id\nrings\n")} --json`,
      ...flags,
    );
  const slidesBy = async (flags) => JSON.parse((await features(flags)).stdout).slides;
  expect(await slidesBy(words`--model-name texture`)).toMatchObject([
    { input: slide, patches: expect.any(Number) },
  ]);
  expect(await slidesBy(words`--model-name texture`)).toMatchObject([{ patches: null }]);
  await expect(features(words`--model-name conch_v1 --weights conch.bin`)).rejects.toThrow(
    "exported to ONNX",
  );
});

test("a level that is too large is reduced, and gives the patches of a stored level that size", async () => {
  const parameters = resolveClamParameters(SMALL);
  await withSlide(slide, {}, async (open) => {
    const cornersOn = (overview) =>
      cornersLikeClam(
        open,
        segmentLikeClam(open, overview, parameters),
        { footprint: 16, pitch: 16 },
        parameters,
      );
    const reduced = await readOverview(open, open.levels[0], (600 * 404) / 4);
    expect([reduced.width, reduced.height]).toEqual([150, 101]);
    expect(cornersOn(reduced)).toEqual(cornersOn(await readOverview(open, open.levels[1])));
  });
});

test("a stored patch is black only if every channel is dark", () => {
  const isKept = (colour) =>
    passes(
      paintImage(4, 4, () => colour),
      { minChannelMean: 50 },
    );
  expect([isKept([49, 10, 49]), isKept([10, 10, 50])]).toEqual([false, true]);
});

test("a preset is written and read back", async () => {
  const parameters = resolveClamParameters(await readClamPreset("bwh_biopsy"), {
    keep_ids: [1, 2],
    use_otsu: true,
  });
  expect(parameters).toMatchObject({ sthresh: 15, a_t: 1, max_n_holes: 2, contour_fn: "four_pt" });
  await invoke(
    ...words`patches preset ${temp("mine.csv")} --preset bwh_biopsy --keep-ids 1,2 --use-otsu`,
  );
  expect(await readClamPreset(temp("mine.csv"))).toEqual(parameters);
  expect((await readClamPreset(temp.write("ids.csv", 'keep_ids\n"1, 2,"\n'))).keep_ids).toEqual([
    1, 2,
  ]);
  mkdirSync(temp("presets"));
  temp.write("presets/tcga.csv", "sthresh\n99\n");
  const before = process.cwd();
  process.chdir(temp());
  expect((await readClamPreset("tcga.csv").finally(() => process.chdir(before))).sthresh).toBe(99);
  await expect(readClamPreset("biopsy")).rejects.toThrow("one of default, tcga");
});

describeWith(["../shared"], "files of other programs", () => {
  test("every array is read as h5py, NumPy and PyTorch read it", async () => {
    const entries = Object.entries(readJsonFile(shared("formats/expected.json")).files).filter(
      ([name]) => name.startsWith("tensors/"),
    );
    expect(entries).toHaveLength(8);
    for (const [name, { h5py, numpy, torch }] of entries) {
      const { tensors } = await readPatchArrays(shared(`formats/${name}`));
      const arrays = Object.values(
        h5py ?? numpy?.fields ?? (torch ? [torch.content] : numpy.shape ? [numpy] : numpy),
      );
      expect(tensors.size, name).toBe(arrays.length);
      for (const [i, { data, shape }] of [...tensors.values()].entries()) {
        expect(shape, name).toEqual(arrays[i].shape);
        let total = 0;
        for (let at = 0; at < data.length; at++) total += Number(data[at]);
        expect(total / data.length, name).toBeCloseTo(arrays[i].mean, 5);
        expect(Number(data[1]), name).toBeCloseTo(Number(arrays[i].first[1]), 5);
      }
    }
  });

  test.each([
    ["tumor_039_tumor.h5", [72_448, 128_576], 1024, 256],
    ["test-wsi.npy", [10_276, 5328], 444, 224],
    ["test-wsi.coordinates.npz", [64, 7104], undefined, undefined],
  ])("%s gives its patches", async (name, first, footprint, size) => {
    const { corners, ...sides } = await readPatchCoordinates(shared(`formats/tensors/${name}`));
    expect([corners[0], sides]).toEqual([first, { footprint, size }]);
  });
});
