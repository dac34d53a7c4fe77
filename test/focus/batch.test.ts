import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { mean } from "../../src/core/numbers.ts";
import { crop, paste } from "../../src/core/raster.ts";
import {
  findFocusImages,
  focusMap,
  focusOverlay,
  mapFocus,
  saveFocusMaps,
} from "../../src/focus/index.ts";
import { decodeBmp } from "../../src/formats/bmp.ts";
import { decodeImage, encodeImage, encodeLabels } from "../../src/formats/images.ts";
import { readNpy } from "../../src/formats/npy.ts";
import { resize } from "../../src/imaging/resample.ts";
import { mapStudyFocus } from "../../src/study/focus.ts";
import { listOverlays, overlayPathOf } from "../../src/study/overlays.ts";
import { runStudy } from "../../src/study/run.ts";
import { Study } from "../../src/study/study.ts";
import { drawSlide } from "../../src/synthetic/slide.ts";
import { temporaryFolder } from "../support/files.ts";
import { largestDifference, noise, readRgb } from "../support/images.ts";
import { invoke, words } from "../support/invoke.ts";
import { describeWith, shared } from "../support/needs.ts";
import { histoloom, python } from "../support/programs.ts";
import { buildTiff, rawPage, resolution } from "../support/tiff.ts";

const temp = temporaryFolder();
const mapOne = async (name, options) =>
  (await mapFocus([temp(name)], { workers: 1, ...options })).results.get(temp(name));

beforeAll(async () => {
  mkdirSync(temp("in", "sub"), { recursive: true });
  mkdirSync(temp("empty"));
  temp.write("in/a.png", await encodeImage(noise(40, 30, 3), "png"));
  temp.write("in/a.JPG", await encodeImage(noise(41, 30, 3), "jpeg"));
  temp.write("in/sub/a.png", await encodeImage(noise(42, 30, 1), "png"));
  temp.write("in/broken.png", "no picture");
  temp.write("in/notes.txt", "no picture");
  const { image } = drawSlide({ width: 480, height: 320 }, "none", 1);
  const right = crop(image, { x: 240, y: 0, width: 240, height: 320 });
  paste(image, resize(resize(right, { width: 40, height: 53 }), right), 240, 0);
  temp.write("half.tif", await encodeImage(image, "tiff", { mpp: 0.5 }));
});

describeWith(["python:PIL"], "with NumPy and Pillow", () => {
  test("the command reports a broken file, keeps equal stems apart and fills the folders", async () => {
    const { status, stdout, stderr } = await histoloom(
      ...words`focus -i ${temp("in")} -o ${temp("out")}
      --recursive --save-vis --overlays --radii 1,3;2,5 --top_percent 10 --workers 2`,
    );
    expect(status).toBe(1);
    expect(stderr).toMatch(/error: .*broken\.png is not a readable/);
    expect(stdout).toMatch(/Mapped +3 of 4\nMean .*\nTotal/);
    const read = python(
      `from PIL import Image
out, names = args[0], {}
for name in ("a", "a.png", "sub_a.png"):
    fused, density = (np.load(f"{out}/{kind}_arrays/{name}_{kind}.npy") for kind in ("filter", "kde"))
    grey = np.asarray(Image.open(f"{out}/filter_vis/{name}_filter.png"))
    modes = [Image.open(f"{out}/{path}.png").mode for path in (f"kde_vis/{name}_kde", f"overlays/{name}_on_image", f"overlays/{name}_on_focus")]
    names[name] = [fused.shape, fused.dtype.str, round(float(density.max()), 5), int(np.abs(grey - 255 * fused / fused.max()).max() + 0.001) <= 1, modes]
picture = Image.open(args[1])
for mode in ("RGB", "RGBA", "L", "P", "1"):
    picture.convert(mode).save(f"{out}/{mode}.bmp")
    Image.open(f"{out}/{mode}.bmp").convert("RGB").save(f"{out}/{mode}.png")
print(json.dumps(names))`,
      temp("out"),
      temp("in", "a.JPG"),
    );
    const fileOf = (width) => [[30, width], "<f4", 1, true, ["RGB", "RGB", "RGB"]];
    expect(read).toEqual({ a: fileOf(41), "a.png": fileOf(40), "sub_a.png": fileOf(42) });
  });

  test.each(["RGB", "RGBA", "L", "P", "1"])(
    "a BMP of the mode %s is read as Pillow reads it",
    async (mode) => {
      const bytes = readFileSync(temp("out", `${mode}.bmp`));
      expect((await mapOne(`out/${mode}.bmp`)).fused).toEqual(
        (await mapOne(`out/${mode}.png`)).fused,
      );
      expect(() => decodeBmp("cut.bmp", bytes.subarray(0, -1))).toThrow("cut.bmp is no whole BMP");
    },
  );
});

test("bad radii and a folder without images end with status 1", async () => {
  const runs = [
    ["-i", temp("in"), "--radii", "3,1"],
    ["-i", temp("empty")],
  ];
  const [radii, empty] = await Promise.all(
    runs.map((flags) => histoloom("focus", "-o", temp("none"), ...flags)),
  );
  expect(radii).toMatchObject({ status: 1, stderr: expect.stringContaining('radii "3,1"') });
  expect(empty).toMatchObject({ status: 1, stderr: expect.stringContaining("No images") });
});

test("discovery sorts, ignores case and keeps to its extensions", async () => {
  const found = async (options) =>
    (await findFocusImages(temp("in"), options)).map((path) => path.slice(temp("in").length + 1));
  expect(await found()).toEqual(["a.JPG", "a.png", "broken.png"]);
  expect(await found({ extensions: ["jpg", ".TXT"] })).toEqual(["a.JPG", "notes.txt"]);
  await expect(findFocusImages(temp("absent"))).rejects.toThrow("no folder");
});

test("results are written as they come, or kept and saved later", async () => {
  const paths = ["a.png", "a.JPG"].map((name) => temp("in", name));
  const written = [];
  const onProgress = ({ completed, total }) =>
    written.push([completed, total, readdirSync(temp("live", "kde_arrays")).length]);
  expect(
    (await mapFocus(paths, { workers: 1, outputFolder: temp("live"), onProgress })).results.size,
  ).toBe(0);
  expect(written).toEqual([
    [1, 2, 1],
    [2, 2, 2],
  ]);

  const { results } = await mapFocus(paths, { workers: 1 });
  await saveFocusMaps(results, temp("later"), {
    saveArrays: false,
    saveVisualizations: true,
    clearResults: true,
  });
  expect([results.size, readdirSync(temp("later"))]).toEqual([0, ["filter_vis", "kde_vis"]]);
  expect(await mapFocus([])).toEqual({ results: new Map(), images: [], failures: [] });
  await expect(mapFocus(paths, { batchSize: 0 })).rejects.toThrow("batchSize");
});

test("detail in the low byte of 16-bit input is kept", async () => {
  const fine = noise(40, 30, 1);
  temp.write(
    "deep.png",
    await encodeLabels({ ...fine, data: Int32Array.from(fine.data, (level) => 0x0100 + level) }),
  );
  temp.write("shallow.png", await encodeImage(fine, "png"));
  const [deep, shallow] = [
    await mapOne("deep.png", { normalize: "none" }),
    await mapOne("shallow.png", { normalize: "none" }),
  ];
  expect(mean(deep.fused.data)).toBeGreaterThan(100);
  expect(largestDifference(deep.fused.data, shallow.fused.data)).toBeLessThan(0.05);
});

test.each([
  {},
  {
    radii: [
      [1, 3],
      [3, 7],
    ],
    normalize: "mad",
    borderMode: "constant",
    includeStrength: true,
    bandwidth: 4,
  },
])("tiles agree with the whole image: %j", async (options) => {
  const whole = await mapOne("half.tif", options);
  const tiled = await mapOne("half.tif", {
    ...options,
    tiled: true,
    includeGlass: true,
    tileSide: 170,
  });
  const highest = whole.fused.data.reduce((a, b) => Math.max(a, b));
  expect(largestDifference(tiled.fused.data, whole.fused.data) / highest).toBeLessThan(2e-3);
  expect(largestDifference(tiled.density.data, whole.density.data)).toBeLessThan(0.01);
  expect(tiled.threshold / whole.threshold).toBeCloseTo(1, 2);
});

test("a study's slide gets a reduced overlay, red where it is sharp and clear over glass", async () => {
  await runStudy([temp("half.tif")], temp("study"), { workers: 1, skip: ["nuclei", "features"] });
  const { images } = await mapStudyFocus(temp("study"), {
    workers: 1,
    mapSide: 100,
    tileSide: 256,
  });
  expect(images).toMatchObject([{ name: "half", width: 96, height: 64, mapDownsample: 5 }]);
  const folder = (await Study.open(temp("study"))).folderOf("half");
  const [overlay] = await listOverlays(folder);
  expect(overlay).toMatchObject({ name: "Focus", legend: { kind: "scale" } });
  const picture = await decodeImage(readFileSync(overlayPathOf(folder, overlay.id)));
  const channel = (x, c) =>
    mean(crop(picture, { x, y: 24, width: 16, height: 16 }).data.filter((_, i) => i % 4 === c));
  expect([channel(26, 0) > 100, channel(58, 0), channel(58, 3), picture.data[3]]).toEqual([
    true,
    0,
    255,
    0,
  ]);
});

test("every flag of the command reaches the maps", async () => {
  const { stdout } = await invoke(
    ...words`focus ${temp("in", "sub")} -o ${temp("flags")} --extensions png
    --radii (2,6);(4,8) --power 1 --normalize mad --border-mode replicate --downsample 2 --top-percent 40
    --bandwidth 2 --include-strength --clip-percentile none --no-normalize-density --overlays --alpha 0.2
    --no-parallel --batch-size 1 --json`,
  );
  const image = noise(42, 30, 1);
  const { density, threshold } = focusMap(image, {
    radii: [
      [2, 6],
      [4, 8],
    ],
    power: 1,
    normalize: "mad",
    borderMode: "replicate",
    downsample: 2,
    topPercent: 40,
    bandwidth: 2,
    includeStrength: true,
    clipPercentile: null,
    normalizeDensity: false,
  });
  expect(JSON.parse(stdout).images).toMatchObject([{ name: "a", threshold }]);
  expect((await readNpy(temp("flags", "kde_arrays", "a_kde.npy"))).data).toEqual(density.data);
  const overlay = await readRgb(temp("flags", "overlays", "a_on_image.png"));
  expect(largestDifference(overlay.data, focusOverlay(density, image, 0.2).data)).toBe(0);

  const missing = await invoke("focus", "-i", temp("absent.png"), "-o", temp("none"));
  expect([missing.status, missing.stdout]).toEqual([1, "Mapped  0 of 1\n"]);
  await expect(invoke("focus", "-o", temp("none"))).rejects.toThrow("Name one image");
});

describeWith(["../shared"], "against the reference outputs", () => {
  test.each([["corrected_default"], ["default", "--compat"]])(
    "the command gives %s",
    async (name, ...flags) => {
      const reference = (file) => shared(`reference/focus/${file}`);
      await invoke("focus", "-i", reference("input_gray.png"), "-o", temp(name), ...flags);
      const ours = await readNpy(temp(name, "kde_arrays", "input_gray_kde.npy"));
      const { data } = await readNpy(reference(`${name}_kde.npy`));
      expect(largestDifference(ours.data, data)).toBeLessThan(0.02);
    },
  );
});

test("a grey slide is mapped in full, and a map of zeros is explained", async () => {
  const mapAsSlide = (name, image) => {
    const slide = temp.write(name, buildTiff([rawPage(image, 32, resolution(0.5))]));
    return invoke(
      ...words`focus ${slide} -o ${temp("tiled")} --tiled --map-side 20 --no-parallel --no-arrays --save-vis --json`,
    );
  };
  const grey = await mapAsSlide("grey.tif", noise(40, 30, 1));
  expect(JSON.parse(grey.stdout).images).toMatchObject([{ width: 20, mapDownsample: 2 }]);
  expect(grey.stderr).not.toContain("are zero");
  const glass = noise(40, 30, 3);
  glass.data.fill(245);
  expect((await mapAsSlide("glass.tif", glass)).stderr).toContain("are zero");
  expect(readdirSync(temp("tiled"))).toEqual(["filter_vis", "kde_vis"]);
});
