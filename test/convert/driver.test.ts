import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, truncateSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test, vi } from "vitest";
import { convert, defineBuilder, IMAGE_BUILDERS, streamOfVolume } from "../../src/convert/index.ts";
import { plainGeometry } from "../../src/formats/volume.ts";
import { describeFiles } from "../support/files.ts";
import { noise, syntheticTiff } from "../support/images.ts";
import { CLI, histoloom, start } from "../support/programs.ts";
import { conversions, metaImage } from "./support.ts";

const { path, folderOf, run } = conversions();
const MIXED = {
  "a.mha": metaImage(),
  "bad.nii": "no",
  "notes.txt": "hello",
  "x/y/b.mha": metaImage(),
  "x/c.mha": metaImage(),
};
const visibleFiles = (folder) =>
  Object.keys(describeFiles(folder, () => 0)).filter((name) => !basename(name).startsWith("."));

test("folders are mirrored, subfolders first, and inputs left as they are", async () => {
  const input = folderOf(MIXED);
  const before = describeFiles(input);
  execFileSync("mkfifo", [join(input, "pipe")]);
  const shares = [];
  const { result, output, errors } = await run(input, {
    onProgress: (share) => shares.push(share),
  });
  expect(result.new_image_files).toEqual(
    ["x/y/b.mha", "x/c.mha", "a.mha"].map((name, i) => {
      const { pk } = result.new_images[i];
      return {
        image_id: pk,
        image_type: "MHD",
        file: join(output, name, `${pk}.mha`),
        directory: null,
      };
    }),
  );
  expect(Object.keys(errors)).toEqual(["bad.nii", "notes.txt", "pipe"]);
  expect(result.file_errors[join(input, "bad.nii")]).toEqual([
    expect.stringMatching(/^NifTI image builder: /),
  ]);
  expect(
    result.file_errors[join(input, "notes.txt")].map((message) => message.split(" ")[0]).join(),
  ).toBe("Mhd,NifTI,NRRD,Dicom,TIFF,OCT,Fallback");
  expect([describeFiles(input), shares.at(-1)]).toEqual([before, 1]);
  expect((await run(input, { recurseSubdirectories: false })).images).toHaveLength(1);
});

test("a dry run writes nothing, and an output within the input is not converted again", async () => {
  const { input, output, images } = await run(MIXED, { dryRun: true });
  expect([images.length, existsSync(output)]).toEqual([3, false]);
  await expect(convert(input, input)).rejects.toThrow("input itself");
  for (const _ of [0, 1])
    expect((await convert(input, join(input, "out"))).new_images).toHaveLength(3);
});

test("builders and post-processors can be replaced, and their failures stay their own", async () => {
  const text = defineBuilder("Text", "text", async function* ({ select }) {
    for (const file of await select((name) => name.endsWith(".txt")))
      yield {
        name: "note",
        consumedFiles: [file],
        volume: streamOfVolume({ ...plainGeometry([1, 1], 1), data: Int16Array.of(9) }),
      };
  });
  const broken = { name: "Broken", build: () => null.oops };
  const postProcessors = [
    () => Promise.reject(new Error("no ink")),
    async ([file]) => [
      { ...file, image_type: "THUMB" },
      { ...file, image_id: "other" },
    ],
  ];
  const { images, result, errors } = await run(
    { "a.mha": metaImage(), "b.txt": "", c: "" },
    { builders: [broken, text, IMAGE_BUILDERS.MHD], postProcessors },
  );
  expect(images.map(({ name }) => name)).toEqual(["note", "a.mha"]);
  expect(result.new_image_files.map(({ image_type }) => image_type)).toEqual([
    "MHD",
    "THUMB",
    "MHD",
    "THUMB",
  ]);
  expect(images[0].warnings).toMatch(/no ink.*no known image/);
  expect(errors).toEqual({ c: expect.stringMatching(/^Broken image builder: /) });
});

test("the command prints a table and then JSON, and post-process adds tiles", async () => {
  const input = folderOf({
    ...MIXED,
    "slide.tif": await syntheticTiff({ defect: "blank", width: 300, height: 200 }),
  });
  const { status, stdout } = await histoloom(
    "convert",
    "--input-dir",
    input,
    "--output-dir",
    path("cli"),
    "--no-post-processing",
  );
  expect(stdout).toMatch(
    /x\/c\.mha +converted +c\.mha: MHA, 2×2, GRAY[\s\S]*bad\.nii +refused.*\nnotes\.txt +skipped/,
  );
  const { new_image_files: files } = JSON.parse(stdout.trim().split("\n").at(-1));
  expect([status, files.map(({ image_type }) => image_type)]).toEqual([
    1,
    ["MHD", "MHD", "MHD", "TIFF"],
  ]);
  const [again, conflict, tiles] = await Promise.all([
    histoloom("convert", "--input-dir", input, "--output-dir", path("cli")),
    histoloom("convert", input, path("other"), "--no-post-processing", "--post-processor", "DZI"),
    histoloom(
      "post-process",
      "--image-id",
      files[3].image_id,
      "--image-type",
      "TIFF",
      "--input-file",
      files[3].file,
    ),
  ]);
  expect([again.status, conflict.status, tiles.status]).toEqual([2, 2, 0]);
  expect(readdirSync(JSON.parse(tiles.stdout).new_image_files[0].directory)).toHaveLength(10);
});

test("a write that fails leaves nothing of that image, and the others are converted", async () => {
  const input = folderOf({
    "large.mha": metaImage(["DimSize = 400 400"], noise(400, 400, 1).data),
    "small.mha": metaImage(),
  });
  const limited = [
    "-c",
    'ulimit -f 64; exec "$@"',
    "-",
    process.execPath,
    CLI,
    "convert",
    input,
    path("full"),
    "--json",
  ];
  const { status, stdout } = await start("bash", limited).finished;
  expect([status, Object.values(JSON.parse(stdout).file_errors).join()]).toEqual([
    1,
    expect.stringContaining("Cannot write"),
  ]);
  expect(readdirSync(path("full"))).toEqual(["small.mha"]);
});

test("a kill leaves no part of a file under a final name", async () => {
  const input = folderOf({
    "long.mhd": metaImage(["DimSize = 40000 40000"], Buffer.alloc(0), "long.raw"),
  });
  writeFileSync(join(input, "long.raw"), "");
  truncateSync(join(input, "long.raw"), 40_000 ** 2);
  const { child, finished } = start(process.execPath, [CLI, "convert", input, path("killed")]);
  await vi.waitFor(() => expect(readdirSync(path("killed", "long.mhd"))).toHaveLength(1), {
    timeout: 20_000,
  });
  child.kill("SIGKILL");
  await finished;
  expect(visibleFiles(path("killed"))).toEqual([]);
});
