import { existsSync } from "node:fs";
import { Command } from "commander";
import { expect, test } from "vitest";
import { numberOption, withAliases } from "../../src/cli/options.ts";
import { crop } from "../../src/core/raster.ts";
import { encodeImage } from "../../src/formats/images.ts";
import { runStudy } from "../../src/study/run.ts";
import { queryIndex } from "../../src/study/search-query.ts";
import { describeFiles, temporaryFolder } from "../support/files.ts";
import { noise, readMask, readRgb } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";
import { histoloom, python } from "../support/programs.ts";
import { buildTiff, rawPage, resolution } from "../support/tiff.ts";

const temp = temporaryFolder();
const image = noise(96, 64, 3);
const slide = temp.write("slide.tif", buildTiff([rawPage(image, 32, resolution(0.5))]));
const rect = ["--left", 10, "--top", 20, "--width", 30, "--height", 4];

test("info speaks to programs and to people", async () => {
  expect(JSON.parse((await histoloom("info", slide, "--json")).stdout)).toMatchObject({
    sizeX: 96,
    levels: 3,
    mm_x: 0.0005,
  });
  expect((await histoloom("info", slide)).stdout).toMatch(
    /Pixel size +0\.5 µm \(tiff-resolution\)/,
  );
});

test("region writes a picture, at any scale", async () => {
  await histoloom("region", slide, ...rect, "--frame", 0, "-o", temp("new", "part.png"));
  expect(await readRgb(temp("new", "part.png"))).toEqual(
    crop(image, { x: 10, y: 20, width: 30, height: 4 }),
  );
  const { stdout } = await histoloom(
    "region",
    slide,
    "--at-mpp",
    2,
    "-o",
    temp("all.jpg"),
    "--json",
  );
  expect(JSON.parse(stdout)).toMatchObject({ width: 24, height: 16 });
});

describeWith(["python:tifffile"], "region to NumPy", () => {
  test("holds raw samples of each type", async () => {
    const types = ["uint8", "uint16", "float32"];
    const stems = types.map((type) => temp(type));
    const pixels = `(np.arange(3000).reshape(50, 60) * 7.3).astype(stem.split("/")[-1])`;
    python(
      `import tifffile\nfor stem in args: tifffile.imwrite(stem + ".tif", ${pixels})`,
      ...stems,
    );
    for (const stem of stems)
      await histoloom("region", `${stem}.tif`, ...rect, "-o", `${stem}.npy`);
    const check = `parts = [(np.load(stem + ".npy"), ${pixels}[20:24, 10:40, None]) for stem in args]
print(json.dumps([[str(part.dtype), np.array_equal(part, wanted)] for part, wanted in parts]))`;
    expect(python(check, ...stems)).toEqual(types.map((type) => [type, true]));
  });
});

test("run takes one slide's pixel size and the patch flags", async () => {
  const flags = [
    "--mpp-for",
    "slide=1",
    "--patch-mpp",
    1,
    "--patch-size",
    32,
    "--patch-step",
    16,
    "--min-tissue",
    0,
  ];
  const { stdout } = await histoloom(
    "run",
    slide,
    "-o",
    temp("study"),
    ...flags,
    "--keep-ink",
    "--skip",
    "nuclei",
    "--json",
  );
  expect(JSON.parse(stdout).slides).toMatchObject([{ mpp: 1, mpp_origin: "user", patches: 5 * 3 }]);
  expect(await queryIndex(temp("study"), ["slide"], { mpp: 1 })).toMatchObject([{ query: slide }]);

  const notices = [];
  const onNotice = (notice) => notices.push(notice);
  await runStudy([slide], temp("study"), {
    patchMpp: 1,
    skip: ["nuclei", "features"],
    workers: 1,
    onNotice,
  });
  expect(notices).toEqual([
    expect.stringContaining(": patch size 256 (was 32), least tissue 0.25 (was 0)."),
  ]);
});

test("region and embed say when their result is hardly what was meant", async () => {
  const outside = await histoloom(
    "region",
    slide,
    "--left",
    96,
    "--width",
    4,
    "-o",
    temp("blank.png"),
  );
  expect([outside.status, outside.stderr]).toEqual([0, expect.stringContaining("96×64 pixels")]);
  const wide = temp.write("wide.png", await encodeImage(noise(2049, 8, 3), "png"));
  expect((await histoloom("embed", wide, "-o", temp("wide.npy"))).stderr).toContain("is no patch");
});

test("an alias stands for its option, and shows in the help", () => {
  const command = new Command().addOption(
    withAliases(numberOption("--rate <n>", ""), "--lr", "-r"),
  );
  for (const words of [["--rate", "2"], ["--lr=2"], ["-r", "2"]])
    expect(command.parse(words, { from: "user" }).opts()).toEqual({ rate: 2 });
  expect(command.helpInformation()).toContain("--rate, --lr, -r <n>");
});

describeWith(["../shared"], "a real SVS", () => {
  test("region saves its label", async () => {
    const svs = shared("formats/slides/CMU-1-Small-Region.svs");
    await histoloom("region", svs, "--associated", "label", "-o", temp("label.png"));
    expect(await readRgb(temp("label.png"))).toMatchObject({ width: 387, height: 463 });
  });
});

test("qc says when it assumes a pixel size, and writes masks", async () => {
  const path = temp.write("tile.png", await encodeImage(image, "png"));
  const { stdout, stderr } = await histoloom("qc", path, "--json", "-o", temp("masks"));
  expect(JSON.parse(stdout)).toMatchObject({
    blur: { coverage: 0 },
    mppOrigin: "assumed",
    checkedAs: "image",
  });
  expect(stderr).toContain("0.44 µm is assumed");
  expect(await readMask(temp("masks", "blur.png"))).toMatchObject({ width: 96, height: 64 });
});

test("synthesize draws the same labelled cohort from the same seed", async () => {
  const draw = async (folder, seed) => {
    await histoloom("synthesize", "-o", temp(folder), "--width", 300, "--seed", seed);
    return describeFiles(temp(folder));
  };
  const first = await draw("first", 5);
  expect(Object.keys(first).join()).toMatch(/^(synthetic-\d-\w+\.tif,?){8}$/);
  expect(await draw("again", 5)).toEqual(first);
  expect(await draw("other", 6)).not.toEqual(first);
});

test.each([
  [2, "unknown command", ["frobnicate"]],
  [2, "required option.*\nExample: histoloom run", ["run", slide]],
  [2, "Expected a number", ["run", slide, "-o", temp("unmade"), "--mpp", "0,5"]],
  [2, "positive", ["run", slide, "-o", temp("unmade"), "--mpp", 0]],
  [2, "at least 1", ["run", slide, "-o", temp("unmade"), "--workers", 0]],
  [2, "patches, nuclei", ["run", slide, "-o", temp("unmade"), "--skip", "tissue"]],
  [2, "does not exist", ["run", temp("absent"), "-o", temp("unmade")]],
  [2, "does not exist", ["serve", temp("absent")]],
  [2, "End it in .npy", ["region", slide, "-o", temp("part.gif")]],
  [2, "frame 0", ["region", slide, "--frame", 1, "-o", temp("part.png")]],
  [1, "does not exist", ["info", temp("absent.svs")]],
  [1, "Cannot (read|write)", ["run", slide, "-o", `${slide}/study`]],
])("status %d and a message with %j", async (status, message, args) => {
  const result = await histoloom(...args);
  expect(result).toMatchObject({ status, stdout: "", stderr: expect.stringMatching(message) });
  expect(result.stderr).not.toMatch(/^\s+at /m);
  expect(existsSync(temp("unmade"))).toBe(false);
});

test("--verbose shows the stack", async () => {
  expect((await histoloom("info", temp("absent.svs"), "--verbose")).stderr).toMatch(/^\s+at /m);
});

test("convert takes its output as -o too", async () => {
  const { stdout } = await histoloom("convert", slide, "-o", temp("to"), "--dry-run", "--json");
  expect(JSON.parse(stdout).new_image_files[0].file).toContain(temp("to", "slide.tif"));
});
