import { beforeAll, expect, test } from "vitest";
import { range } from "../../src/core/groups.ts";
import { encodeImage } from "../../src/formats/images.ts";
import { encodeNpy } from "../../src/formats/npy.ts";
import { writeTorchTensors } from "../../src/formats/torch/write.ts";
import { buildMultimodalManifest } from "../../src/multimodal/build-manifest.ts";
import { readConfig, settleConfig } from "../../src/multimodal/config.ts";
import { readPatients } from "../../src/multimodal/patients.ts";
import { temporaryFolder } from "../support/files.ts";
import { useHttp } from "../support/http.ts";
import { noise } from "../support/images.ts";

const temp = temporaryFolder();
const http = useHttp(temp);
const tensor = (shape, ...values) => ({ data: Float32Array.from(values), shape });

function writeVolume(name, size, voxels) {
  const header = `NDims = 3\nDimSize = ${size}\nElementType = MET_UCHAR\nElementDataFile = LOCAL\n`;
  temp.write(name, Buffer.concat([Buffer.from(header), Buffer.from(voxels)]));
}

function writeManifest(cells) {
  const row = { patient_id: "a", ...cells };
  return temp.write("manifest.csv", `${Object.keys(row)}\n${Object.values(row)}`);
}

const read = (manifest, config) => readPatients(manifest, config, {}, (rows) => rows);

const blocksOf = async (cells, settings = null) =>
  (await read(writeManifest(cells), settleConfig(settings, "settings"))).patients[0].blocks;

beforeAll(async () => {
  temp.write("one.npy", encodeNpy(tensor([2, 2], 1, -8, 3, -2)));
  temp.write("two.npy", encodeNpy(tensor([1, 2], 5, -1)));
  await writeTorchTensors(temp("scan.pt"), new Map([["features", tensor([2, 2, 2], ...range(8))]]));
  temp.write("vector.npy", encodeNpy(tensor([2], 7, 8)));
  writeVolume("t2.mha", "3 2 1", [0, 10, 20, 30, 40, 200]);
  writeVolume("gland.mha", "3 2 1", [1, 2, 1, 0, 0, 0]);
  writeVolume("lesion.mha", "3 2 1", [0, 0, 0, 1, 1, 0]);
  writeVolume("turned.mha", "2 3 1", [1, 1, 1, 1, 1, 1]);
});

test.each([
  ["mean", [3.5, -3]],
  ["max", [4, -1.5]],
  ["mean_std", [3.5, -3, 0.5, 1.5]],
])("%s pools each slide's patches, and the slides are then averaged", async (pooling, wsi_feat) => {
  expect(await blocksOf({ path_wsi_feat: "one.npy;two.npy" }, { wsi: { pooling } })).toEqual({
    wsi_feat,
  });
});

test("MRI features are averaged over leading axes and then files, and win over a volume", async () => {
  expect(await blocksOf({ path_mri_feat: "scan.pt;vector.npy", path_mri: "absent.mha" })).toEqual({
    mri_feat: [5, 6],
  });
});

test("a mask chooses the voxels, zeros too, and must fit its volume", async () => {
  const statsOf = async (path_mri, path_mri_mask) => {
    const { mri } = await blocksOf({ path_mri, path_mri_mask });
    expect(mri).toHaveLength(41);
    const [mean, , least, greatest] = mri;
    return [mean, least, greatest];
  };
  expect(await statsOf("t2.mha", "")).toEqual([60, 10, 200]);
  expect(await statsOf("t2.mha;t2.mha", "gland.mha")).toEqual([10, 0, 20]);
  expect(await statsOf("t2.mha;t2.mha", "gland.mha;lesion.mha")).toEqual([22.5, 15, 30]);
  await expect(statsOf("t2.mha", http.urlOf("turned.mha?secret"))).rejects.toThrow(
    /turned\.mha is 2×3, but .*t2\.mha is 3×2/,
  );
  await expect(statsOf("t2.mha;t2.mha;t2.mha", "gland.mha;lesion.mha")).rejects.toThrow(
    "line 2 has 2 masks for 3 volumes",
  );
});

test("a configuration, a manifest and the files beside it read the same over HTTP", async () => {
  temp.write("a record.json", '{"BCR": "1.0", "age": 61}');
  temp.write("slide.tif", await encodeImage(noise(64, 64, 3), "tiff"));
  temp.write("config.yaml", "wsi: {bins: 4}");
  writeManifest({
    clinical_json_s3: "a record.json",
    path_wsi: "slide.tif",
    path_mri: "t2.mha",
    path_mri_mask: "gland.mha",
  });
  const readFrom = async (locate) =>
    read(locate("manifest.csv"), await readConfig({ config: locate("config.yaml") }));
  const [local, remote] = [
    await readFrom(temp),
    await readFrom((name) => http.urlOf(`${name}?signature`)),
  ];
  expect(remote.patients).toEqual(local.patients);
  expect(remote.patients).toMatchObject([{ label: 1, blocks: { wsi: { length: 19 } } }]);
  expect(remote.bytesRead).toBeGreaterThan(0);
  await expect(
    buildMultimodalManifest(temp("never.csv"), { clinicalPrefix: http.urlOf("") }),
  ).rejects.toThrow("cannot be listed");
});
