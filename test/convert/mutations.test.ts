import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { HistoloomError } from "../../src/core/errors.ts";
import { Random } from "../../src/core/random.ts";
import { readSlices } from "../../src/formats/dicom/slices.ts";
import { openStack } from "../../src/formats/dicom/stack-volume.ts";
import { sortIntoStacks } from "../../src/formats/dicom/stacks.ts";
import { volumeBytesOf } from "../../src/formats/volume.ts";
import { openVolume } from "../../src/formats/volume-file.ts";
import { gather } from "../../src/storage/streams.ts";
import { temporaryFolder } from "../support/files.ts";
import { describeWith, shared } from "../support/needs.ts";

const path = temporaryFolder();
/** More can be run with MUTANTS=5000. */
const MUTANTS = Number(process.env.MUTANTS ?? 25);

/** Bytes change near the start, or around `focus`, and one file in five is cut as well. */
function mutate(original, focus, random) {
  const bytes = Uint8Array.from(original);
  const middle = original.lastIndexOf(focus, undefined, "latin1");
  for (let edits = 1 + random.integer(4); edits > 0; edits--) {
    const at = random.integer(2)
      ? random.integer(1500)
      : Math.max(0, middle - 300) + random.integer(600);
    bytes[at] = [0, 255, 48 + random.integer(10), random.integer(256)][random.integer(4)];
  }
  return bytes.subarray(0, random.integer(5) ? bytes.length : random.integer(bytes.length));
}

async function isWhole(file) {
  const volumes = file.endsWith(".dcm")
    ? await Promise.all(sortIntoStacks(await readSlices(file)).map(openStack))
    : [await openVolume(file)];
  for (const volume of volumes)
    if ((await gather(volume.read())).length !== volumeBytesOf(volume)) return false;
  return true;
}

const PIXELS = "\xe0\x7f\x10\x00";

describeWith(["../shared"], "a damaged file gives a whole volume or a refusal", () => {
  test.each([
    ...[
      "MR_small",
      "MR_small_implicit",
      "MR_small_RLE",
      "MR_small_jpeg_ls_lossless",
      "MR_small_jp2klossless",
      "image_dfl",
      "JPGExtended",
      "SC_rgb_jpeg_gdcm",
      "SC_rgb_jpeg_dcmtk",
      "rtdose",
    ].map((name) => [`radiology/dicom/${name}.dcm`, PIXELS]),
    ["radiology/nrrd/image10x11x12.nrrd", "type"],
    ["radiology/nifti/image10x11x12.nii.gz", ""],
    ["radiology/metaimage/image10x11x12x13.mha", "DimSize"],
    ["oct/fds_minimized.fds", "@IMG_SCAN_03"],
    ["oct/fda_minimized.fda", "@IMG_JPEG"],
    ["oct/e2e_minimized.E2E", "MDbData"],
  ])(
    "%s",
    async (name, focus) => {
      const [original, random] = [readFileSync(shared(`formats/${name}`)), Random.stream(1, name)];
      for (let i = 0; i < (name.endsWith(".fda") ? MUTANTS / 4 : MUTANTS); i++) {
        const file = path.write(name.replaceAll("/", "-"), mutate(original, focus, random));
        const outcome = await isWhole(file).catch((error) => error);
        if (!(outcome instanceof HistoloomError)) expect(outcome, `mutant ${i}`).toBe(true);
      }
    },
    MUTANTS * 500,
  );

  test("a JPEG-LS frame without its end is refused at once", async () => {
    const bytes = readFileSync(shared("formats/radiology/dicom/MR_small_jpeg_ls_lossless.dcm"));
    // The low byte of the fragment's length.
    bytes[1544] = 0;
    const start = process.cpuUsage();
    await expect(isWhole(path.write("cut.dcm", bytes))).rejects.toThrow("JPEG-LS data is cut");
    expect(process.cpuUsage(start).user).toBeLessThan(2e6);
  });
});
