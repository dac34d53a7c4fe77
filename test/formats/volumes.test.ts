import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { HistoloomError } from "../../src/core/errors.ts";
import { encodeNpy, readNpy } from "../../src/formats/npy.ts";
import { readVolume } from "../../src/formats/volume-file.ts";
import { readJsonFile, temporaryFolder } from "../support/files.ts";
import { largestDifference } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();
const product = (sizes) => sizes.reduce((a, b) => a * b, 1);
const isWhole = ({ data, size, channels }) => data.length === product(size) * channels;

async function checkMutants(name, original, headerBytes, isSound) {
  const edit = fc.tuple(
    fc.noBias(fc.nat(headerBytes - 1)),
    fc.oneof(fc.nat(255), fc.integer({ min: 48, max: 57 })),
  );
  const property = fc.asyncProperty(
    fc.array(edit, { minLength: 1, maxLength: 4 }),
    async (edits) => {
      const bytes = Uint8Array.from(original);
      for (const [at, value] of edits) bytes[at] = value;
      const result = await isSound(temp.write(name, bytes)).catch((error) => error);
      if (!(result instanceof HistoloomError)) expect(result).toBe(true);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 400 });
}

describeWith(["../shared"], "real volumes", () => {
  test("have the geometry and the values that ITK reads", async () => {
    const files = Object.entries(readJsonFile(shared("formats/expected.json")).files).filter(
      ([name, { itk }]) => /^radiology.*\.(mh[ad]|nii(\.gz)?)$/.test(name) && itk?.size,
    );
    expect(files.length).toBeGreaterThan(10);
    for (const [name, { itk }] of files) {
      const volume = await readVolume(shared(`formats/${name}`));
      expect(volume.size, name).toEqual(itk.size);
      const direction = volume.size.flatMap((_, row) => volume.directions.map((axis) => axis[row]));
      for (const [key, ours] of Object.entries({
        spacing: volume.spacing,
        origin: volume.origin,
        direction,
      }))
        expect(largestDifference(ours, itk[key]), `${name} ${key}`).toBeLessThan(1e-3);
      let total = 0;
      for (let i = 0; i < volume.data.length; i++) total += Number(volume.data[i]);
      expect(total / volume.data.length, name).toBeCloseTo(itk.mean, 2);
    }
  });

  test("NIfTI-2, which ITK refuses, is read too", async () => {
    const volume = await readVolume(shared("formats/radiology/nifti/example_nifti2.nii.gz"));
    expect(volume.size).toEqual([32, 20, 12, 2]);
    expect(isWhole(volume)).toBe(true);
  });

  test("a damaged NIfTI header gives a whole volume or a refusal", () =>
    checkMutants(
      "mutant.nii",
      gunzipSync(readFileSync(shared("formats/radiology/nifti/image10x11x12.nii.gz"))),
      352,
      (path) => readVolume(path).then(isWhole),
    ));
});

test("a damaged MetaImage header gives a whole volume or a refusal", () => {
  const header =
    "NDims = 2\nDimSize = 3 4\nElementSpacing = 1 2\nElementType = MET_SHORT\nElementDataFile = LOCAL\n";
  return checkMutants(
    "mutant.mha",
    Buffer.concat([Buffer.from(header), Buffer.alloc(24)]),
    header.length,
    (path) => readVolume(path).then(isWhole),
  );
});

test("a damaged npy header gives a whole array or a refusal", () =>
  checkMutants("mutant.npy", encodeNpy({ data: new Float32Array(12), shape: [3, 4] }), 70, (path) =>
    readNpy(path).then(({ data, shape }) => data.length === product(shape)),
  ));

describeWith(["python:numpy"], "NumPy's arrays", () => {
  test.each(["'<f2'", "'>f4'", "'<f8', order='F'", "'<i4'"])("are read as %s", async (type) => {
    python(`np.save(args[0], np.arange(6).reshape(2, 3).astype(${type}))`, temp("array.npy"));
    const { data, shape } = await readNpy(temp("array.npy"));
    expect([shape, [...data]]).toEqual([
      [2, 3],
      [0, 1, 2, 3, 4, 5],
    ]);
  });
});
