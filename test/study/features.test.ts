import { existsSync, mkdirSync, readdirSync, readFileSync, statSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";

import { withEncoder } from "../../src/encoders/encoder.ts";
import { encodeImage } from "../../src/formats/images.ts";
import * as nn from "../../src/nn/index.ts";
import { withSlide } from "../../src/sources/open.ts";
import { runStudy } from "../../src/study/run.ts";
import { readCsv, readJsonFile, temporaryFolder } from "../support/files.ts";
import { paintImage, syntheticTiff } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { errorOf, gaussian } from "../support/networks.ts";
import { histoloom, python } from "../support/programs.ts";

const temp = temporaryFolder();
const QUICK = { skip: ["nuclei"], workers: 1, patchSize: 64 };
const TRIDENT = "20x_64px_0px_overlap";

async function writeEncoder(name, seed) {
  const network = {
    inputs: { x: { shape: [3, 32, 32] } },
    forward: ({ x }, scope) => ({ y: nn.conv(5, 3, { bias: false })(x, scope) }),
  };
  await nn.exportOnnx(temp(name), network, {
    source: name,
    tensors: new Map([["weight", gaussian([5, 3, 3, 3], seed)]]),
  });
  return temp(name);
}

beforeAll(async () => {
  mkdirSync(temp("slides"));
  temp.write("slides/fine.tif", await syntheticTiff({ mpp: 0.25 }));
  temp.write("slides/other.tif", await syntheticTiff({ seed: 2 }));
  temp.write(
    "slides/blank.png",
    await encodeImage(
      paintImage(300, 300, () => [245, 245, 245]),
      "png",
      { mpp: 0.5 },
    ),
  );
});

describeWith(["python:h5py", "python:torch"], "CLAM's and TRIDENT's files", () => {
  test("hold each patch's features, in the order of its coordinates", async () => {
    const { status, stdout } = await histoloom(
      "run",
      temp("slides"),
      "-o",
      temp("study"),
      "--patch-size",
      64,
      "--skip",
      "nuclei",
      "--workers",
      2,
      "--json",
    );
    const { encoder, device } = JSON.parse(stdout).features;
    expect([status, encoder.name, device]).toEqual([0, "texture", "cpu"]);
    const found = python(
      `import os, h5py, torch
os.chdir(args[0])
def describe(name):
    clam, trident = h5py.File(f"h5_files/{name}.h5"), h5py.File(f"{args[1]}/features_texture/{name}.h5")
    patches, tensor = h5py.File(f"{args[1]}/patches/{name}_patches.h5")["coords"], torch.load(f"pt_files/{name}.pt")
    assert np.array_equal(clam["features"], tensor) and np.array_equal(trident["features"], tensor)
    assert all(np.array_equal(patches, file["coords"]) for file in (clam, trident, h5py.File(f"patches/{name}.h5")))
    return dict(shape=tensor.shape, types=[str(x.dtype) for x in (tensor, clam["features"], clam["coords"], patches)],
        attributes={key: np.array(value).tolist() for key, value in {**patches.attrs, **trident["features"].attrs}.items()},
        corner=patches[:][-1:].tolist(), row=tensor[-1:].ravel().tolist())
print(json.dumps({name: describe(name) for name in ("fine", "other", "blank")}))`,
      temp("study"),
      TRIDENT,
    );
    const rows = readCsv(temp("study", "slides.csv"));
    for (const { slide_id: id, patches, encoder: label } of rows) {
      expect([found[id].shape, label]).toEqual([
        [Number(patches), encoder.dimensions],
        `texture:${encoder.id}`,
      ]);
    }
    expect([found.blank.shape[0], found.other.shape[0] > 64]).toEqual([0, true]);
    expect(found.fine.types).toEqual(["torch.float32", "float32", "int32", "int64"]);
    expect(found.fine.attributes).toMatchObject({
      patch_size: 64,
      overlap: 0,
      level0_magnification: 40,
      target_magnification: 20,
      patch_size_level0: 128,
      level0_width: 1100,
      level0_height: 800,
      name: "fine",
      encoder: "texture",
      encoder_id: encoder.id,
    });
    expect(readJsonFile(temp("study", "study.json")).versions.encoder).toBe(
      `texture:${encoder.id}`,
    );

    for (const [id, side] of [
      ["fine", 128],
      ["other", 64],
    ]) {
      const [[x, y]] = found[id].corner;
      const patch = await withSlide(temp("slides", `${id}.tif`), {}, (slide) =>
        slide.readRegion({ x, y, width: side, height: side, mpp: 0.5, rgb: true }),
      );
      const alone = await withEncoder({}, ({ encode }) => encode([patch]));
      expect(errorOf(found[id].row, alone.data)).toBeLessThan(1e-6);
    }
  });
});

test("another encoder redoes the features alone, loses none, and is never mixed in", async () => {
  const modified = (name) => statSync(temp("changing", name)).mtimeMs;
  await runStudy([temp("slides")], temp("changing"), QUICK);
  const [tissueTime, textureFeatures] = [
    modified("slides/fine/tissue.png"),
    readFileSync(temp("changing", "h5_files/fine.h5")),
  ];

  const options = { ...QUICK, encoder: await writeEncoder("mine.onnx", 1) };
  const { slides, features } = await runStudy(
    [temp("slides", "fine.tif")],
    temp("changing"),
    options,
  );
  expect([slides[0].encoder, features.otherEncoders]).toEqual([
    `mine:${features.encoder.id}`,
    ["blank", "other"],
  ]);
  expect(readdirSync(temp("changing", "pt_files"))).toEqual(["fine.pt"]);
  expect(readFileSync(temp("changing", TRIDENT, "features_texture/fine.h5"))).toEqual(
    textureFeatures,
  );
  expect(modified("slides/fine/tissue.png")).toBe(tissueTime);

  const featureTime = modified("slides/fine/features.h5");
  for (const again of [
    { ...options, threads: 2, device: "cpu" },
    { ...QUICK, skip: ["nuclei", "features"] },
  ]) {
    const {
      slides: [row],
    } = await runStudy([temp("slides", "fine.tif")], temp("changing"), again);
    expect([row.encoder, modified("slides/fine/features.h5")]).toEqual([
      slides[0].encoder,
      featureTime,
    ]);
    expect(readdirSync(temp("changing", "pt_files"))).toEqual(["fine.pt"]);
  }
  await writeEncoder("mine.onnx", 2);
  await runStudy([temp("slides", "fine.tif")], temp("changing"), options);
  expect(modified("slides/fine/features.h5")).toBeGreaterThan(featureTime);
});

test("an encoder that cannot work stops the run before it writes anything", async () => {
  await expect(
    runStudy([temp("slides")], temp("unstarted"), { encoder: "resnet50_trunc" }),
  ).rejects.toThrow(/needs trained weights/);
  expect(existsSync(temp("unstarted"))).toBe(false);
});
