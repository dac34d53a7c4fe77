import { cpSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { metaReadImageNode } from "@itk-wasm/image-io";
import { beforeAll, expect, test } from "vitest";
import { convert, IMAGE_BUILDERS } from "../../src/convert/index.ts";
import { decodeImage } from "../../src/formats/images.ts";
import { withSlide } from "../../src/sources/open.ts";
import { companionsOf } from "../../src/sources/slide-files.ts";
import { describeSlide } from "../../src/sources/views.ts";
import { gather } from "../../src/storage/streams.ts";
import { digest, readJsonFile } from "../support/files.ts";
import { largestDifference, readRgb } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";
import { python } from "../support/programs.ts";
import { conversions, readBack } from "./support.ts";

const { path, run } = conversions();
const formats = (name) => shared(`formats/${name}`);
const near = (found, wanted, label) =>
  expect(largestDifference(found, wanted), label).toBeLessThan(1e-3);
const matrixOf = ({ directions }) =>
  directions.flatMap((_, row) => directions.map((axis) => axis[row]));

function summaryOf({ data }) {
  const [run, found] = [new Float64Array(2 ** 16), { mean: 0, min: Infinity, max: -Infinity }];
  for (let start = 0; start < data.length; start += run.length) {
    const part = data.subarray(start, start + run.length);
    run.set(data instanceof BigInt64Array ? Array.from(part, Number) : part);
    addTo(found, run.subarray(0, part.length), data.length);
  }
  return found;
}

/** It sees only doubles, which keeps it quick over 50 million voxels. */
function addTo(found, values, count) {
  let { min, max } = found;
  let total = 0;
  for (let i = 0; i < values.length; i++) {
    total += values[i];
    if (values[i] < min) min = values[i];
    if (values[i] > max) max = values[i];
  }
  Object.assign(found, { min, max, mean: found.mean + total / count });
}

function checkDicom(name, image, { pydicom: tags, pixels }) {
  const [{ slope = 1, intercept = 0 }, stored] = [tags, pixels ?? tags.stored];
  const depth = tags.distinctPositions ?? tags.frames;
  expect(image.size, name).toEqual([
    tags.columns,
    tags.rows,
    depth,
    ...(tags.timePoints > 1 ? [tags.timePoints] : []),
  ]);
  near(
    image.spacing.slice(0, 2),
    (tags.pixelSpacing ?? [1, 1]).map((step) => step || 1).reverse(),
    name,
  );
  near(
    image.directions.slice(0, 2).flatMap((axis) => axis.slice(0, 3)),
    tags.orientation ?? [1, 0, 0, 0, 1, 0],
    name,
  );
  if (tags.windowWidth) expect(image.window_width, name).toBe([tags.windowWidth].flat()[0]);
  if (tags.sliceSpacing) near([image.spacing[2]], [tags.sliceSpacing], name);
  // The first frame of this file is the last along its normal.
  const origin = name.includes("eCT")
    ? [99.5, -301.5, -149]
    : (tags.origin ?? tags.position ?? [0, 0, 0]);
  near(image.origin.slice(0, 3), origin, name);
  if (tags.photometric === "PALETTE COLOR") return expect(image.channels).toBe(3);
  expect(image.type, name).toBe(intercept || name.includes("slope") ? "float32" : stored.dtype);
  const mean = stored.meanRGB ? stored.meanRGB.reduce((a, b) => a + b) / 3 : stored.mean;
  const shown =
    tags.photometric === "MONOCHROME1" ? stored.min + stored.max - mean : slope * mean + intercept;
  const isLossy = /\.4\.(5[01]|91)$/.test(tags.transferSyntax);
  const found = summaryOf(image);
  const errors = [
    found.mean - shown,
    found.min - (slope * stored.min + intercept),
    found.max - (slope * stored.max + intercept),
  ];
  expect(Math.max(...errors.map(Math.abs)), name).toBeLessThanOrEqual(isLossy ? 1 : 0.01);
}

describeWith(["../shared"], "public files", () => {
  const converted = new Map();
  let entries = [];
  beforeAll(async () => {
    entries = Object.entries(readJsonFile(formats("expected.json")).files).filter(([name]) =>
      /^(radiology|oct|cxr)\//.test(name),
    );
    for (const [name] of entries)
      converted.set(name, await convert(formats(name), path("all", name)));
  }, 60_000);
  const imagesOf = (name) =>
    Promise.all(
      converted.get(name).new_images.map((image) => readBack(converted.get(name), image)),
    );

  test("each has what other readers find in it, or is refused with its cause", async () => {
    const causes = {
      "image10x11x12_unsupported_version.nrrd": "NRRD version",
      "MR_truncated.dcm": "8130 bytes where 8192",
      "rtplan.dcm": "holds no image",
      "corrupt.png": "does not decode",
      "image4x4x4x4x4.mha": "5 dimensions",
      "nodules.json": "is not a MetaImage",
      "ct_nodules.csv": "is not a MetaImage",
    };
    expect(entries.length).toBeGreaterThan(60);
    for (const [name, entry] of entries) {
      const [cause, errors] = [
        causes[basename(name)],
        Object.values(converted.get(name).file_errors),
      ];
      expect(errors.flat().join(), name).toMatch(new RegExp(cause ?? "^$"));
      if (cause || entry.perFile) continue;
      const [image, ...others] = await imagesOf(name);
      expect([others, image.warnings], name).toEqual([[], ""]);
      const { itk, nibabel, pillow, upstream } = entry;
      if (entry.pydicom) checkDicom(name, image, entry);
      else if (upstream)
        near([...image.size, ...image.spacing], [...upstream.size, ...upstream.spacingMm], name);
      else {
        const wanted = itk?.size ? itk : (nibabel ?? pillow);
        const { mean, min, max } = summaryOf(image);
        near(
          [...image.size, mean, min, max],
          [...(wanted.size ?? wanted.shape), wanted.mean, wanted.min, wanted.max],
          name,
        );
        expect(image.type, name).toBe(wanted.dtype ?? "int16");
        if (wanted === itk)
          near(
            [...image.spacing, ...image.origin, ...matrixOf(image)],
            [...itk.spacing, ...itk.origin, ...itk.direction],
            name,
          );
        if (wanted === nibabel)
          near(
            [...image.spacing, ...image.origin],
            [
              ...nibabel.zooms,
              -nibabel.affineRAS[0][3],
              -nibabel.affineRAS[1][3],
              nibabel.affineRAS[2][3],
              0,
            ],
            name,
          );
      }
    }
  });

  test("single slices and their enhanced file are the same volume", async () => {
    const [slices, enhanced] = await imagesOf("radiology/series/dicom_enhanced");
    expect([slices.name.slice(-2), enhanced.name.slice(-2)]).toEqual(["-0", "-1"]);
    for (const { size, spacing, origin } of [slices, enhanced])
      expect([size, spacing, origin[2]]).toEqual([
        [512, 512, 7],
        [0.51171875, 0.51171875, 4],
        -480,
      ]);
    expect(largestDifference(slices.data, enhanced.data)).toBe(0);
    expect(summaryOf(slices).mean).toBeCloseTo(34.83285 - 1024, 3);
  });

  test("times, windows, segments and eyes are reported", async () => {
    const first = async (name) => (await imagesOf(name))[0];
    const timed = await first("radiology/series/dicom_4d");
    expect(timed.timepoints).toBe(19);
    expect([timed.fields.ContentTimes.slice(0, 13), timed.fields.Exposures.slice(0, 7)]).toEqual([
      "214501 214502",
      "100 200",
    ]);
    expect(await first("radiology/series/dicom_window_level")).toMatchObject({
      window_center: 10.5,
      window_width: 1.5,
      fields: { WindowWidth: "[1.5, 2.5, 3.5]" },
    });
    expect((await first("cxr/cxr.dcm")).window_center).toBe(979 - 550);
    expect((await first("radiology/dicom/rtdose.dcm")).voxel_depth_mm).toBe(5);
    expect((await first("radiology/metaimage/0_10_UInt8.mha")).segments).toEqual([
      0, 1, 2, 3, 4, 5, 6, 7, 8, 9,
    ]);
    expect(await first("radiology/plain/test_rgba.png")).toMatchObject({
      color_space: "RGBA",
      voxel_width_mm: null,
      depth: null,
      eye_choice: "NA",
    });
    expect(await first("oct/fda_minimized.fda")).toMatchObject({ eye_choice: "U", type: "uint8" });
    expect((await first("oct/e2e_minimized.E2E")).eye_choice).toBe("OS");
  });

  test("ITK reads what we write", async () => {
    for (const name of [
      "radiology/series/prostatex-0000-t2-tra",
      "radiology/nifti/example4d.nii.gz",
      "radiology/dicom/examples_palette.dcm",
      "cxr/c3883.mha",
    ]) {
      const [ours] = await imagesOf(name);
      const { image } = await metaReadImageNode(converted.get(name).new_image_files[0].file);
      near(
        [...image.size, ...image.spacing, ...image.origin, ...image.direction],
        [...ours.size, ...ours.spacing, ...ours.origin, ...matrixOf(ours)],
        name,
      );
      expect(largestDifference(image.data, ours.data), name).toBe(0);
    }
  });

  describeWith(["python:pydicom", "gdcmconv"], "beside GDCM and pydicom", () => {
    test("every codec gives the same pixels", async () => {
      python(
        `import pydicom, subprocess, warnings
from pydicom.pixel_data_handlers.util import apply_color_lut
warnings.simplefilter("ignore")
folder, samples = args
def save(name, source, *flags):
    subprocess.run(["gdcmconv", *flags, f"{source}.dcm", f"{folder}/{name}.dcm"], check=True, capture_output=True)
    return f"{folder}/{name}.dcm"
for name in ["JPGExtended", "JPEG-LL", "SC_rgb_jpeg_gdcm", "examples_palette"]:
    raw = pydicom.dcmread(save(f"{name}-raw", f"{samples}/{name}", "--raw"))
    (apply_color_lut(raw.pixel_array, raw) >> 8 if "palette" in name else raw.pixel_array).astype("f4").tofile(f"{folder}/{name}.f4")
pydicom.dcmread(f"{samples}/emri_small.dcm").pixel_array.astype("f4").tofile(f"{folder}/emri_small.f4")
for flag in ["--rle", "--jpeg", "--jpegls", "--j2k"]:
    save(f"emri_small{flag}", f"{samples}/emri_small", flag)
    save(f"SC_rgb_jpeg_gdcm{flag}", f"{folder}/SC_rgb_jpeg_gdcm-raw", flag)`,
        path(),
        formats("radiology/dicom"),
      );
      const made = readdirSync(path())
        .filter((name) => name.includes("--"))
        .map((name) => path(name));
      const real = ["JPGExtended", "JPEG-LL", "SC_rgb_jpeg_gdcm", "examples_palette"].map((name) =>
        formats(`radiology/dicom/${name}.dcm`),
      );
      expect(made).toHaveLength(8);
      for (const file of [...real, ...made]) {
        const wanted = new Float32Array(
          new Uint8Array(readFileSync(path(basename(file).replace(/(--.*)?\.dcm/, ".f4")))).buffer,
        );
        const { images } = await run(file);
        expect(largestDifference(images[0].data, wanted), file).toBeLessThanOrEqual(
          file.includes("Extended") ? 1 : 0,
        );
      }
    });
  });

  test("a builder works alone", async () => {
    const files = ["radiology/nrrd/image10x11x12.nrrd", "radiology/plain/test_rgb.jpg"].map(
      formats,
    );
    const images = IMAGE_BUILDERS.NRRD.build(files)[Symbol.asyncIterator]();
    const { value } = await images.next();
    expect([value.name, value.consumedFiles, (await gather(value.volume.read())).length]).toEqual([
      "image10x11x12.nrrd",
      [files[0]],
      2640,
    ]);
    await expect(images.next()).rejects.toMatchObject({
      fileErrors: { [files[1]]: ["NRRD image builder: It is not an NRRD file."] },
    });
  });

  test("volumes open as slides, with slices as frames and a window", async () => {
    for (const name of [
      "radiology/series/prostatex-0000-adc",
      "radiology/nifti/example4d.nii.gz",
      "radiology/dicom/CT_small.dcm",
      "oct/fds_minimized.fds",
    ]) {
      const [{ size, spacing, data }] = await imagesOf(name);
      const [width, height] = size;
      await withSlide(formats(name), {}, async (slide) => {
        expect(await describeSlide(slide), name).toMatchObject({
          sizeX: width,
          mm_x: spacing[0],
          mpp: null,
          warnings: [],
        });
        expect(slide.frames.count * width * height).toBe(data.length);
        const last = await slide.frame(slide.frames.count - 1);
        expect(
          largestDifference(
            (await last.readRegion({ x: 0, y: 0, width, height })).data,
            data.subarray(-width * height),
          ),
          name,
        ).toBe(0);
      });
    }
    const [{ data }] = await imagesOf("radiology/dicom/MR_small.dcm");
    const shown = (await readRgb(formats("radiology/dicom/MR_small.dcm"))).data.filter(
      (_, i) => i % 3 === 0,
    );
    expect(
      largestDifference(
        shown,
        Uint8ClampedArray.from(data, (value) => ((value + 200) * 255) / 1600),
      ),
    ).toBeLessThanOrEqual(1);
  });

  test("slides become pyramids with Deep Zoom tiles, and plain pyramids are copied", async () => {
    const names = [
      "small.svs",
      "multi_frame_jpeg_camelyon_challenge_image.dcm",
      "valid_tiff.tif",
      "dicom-boxes",
      "mirax",
      "Hamamatsu-VMS",
      "p0_y1_r1_c1.ome.tif",
    ];
    for (const name of names)
      cpSync(formats(`slides/${name}`), path("slides", name), { recursive: true });
    const { result, images, errors, output } = await run(path("slides"));
    expect(images.map(({ name, resolution_levels }) => [name, resolution_levels])).toEqual([
      ["boxes_0.dcm", 1],
      ["small.svs", 1],
      ["valid_tiff.tif", 2],
      [names[1], 4],
    ]);
    expect(result.consumed_files).toContain(path("slides/dicom-boxes/boxes_1.dcm"));
    expect(errors["p0_y1_r1_c1.ome.tif"]).toMatch(/^TIFF image builder: .*voxel_width_mm.*--mpp/);
    expect(result.unknown_files).toEqual([]);
    const [tiff, dzi] = result.new_image_files.filter(({ image_id }) => image_id === images[3].pk);
    expect(tiff.file).toBe(join(output, names[1], `${images[3].pk}.tif`));
    const original = await readRgb(path("slides", names[1]));
    expect(largestDifference((await readRgb(tiff.file)).data, original.data)).toBe(0);
    expect(await withSlide(tiff.file, {}, async ({ mpp }) => mpp)).toBeCloseTo(
      500 * (images[3].voxel_width_mm + images[3].voxel_height_mm),
      5,
    );
    expect(readFileSync(dzi.file, "utf8")).toMatch(/Format="jpeg" Overlap="1" TileSize="2560"/);
    expect(readdirSync(dzi.directory)).toHaveLength(12);
    expect(await decodeImage(readFileSync(join(dzi.directory, "10/0_0.jpeg")))).toMatchObject({
      width: 576,
      height: 350,
    });
    expect(digest(readFileSync(join(output, names[2], `${images[2].pk}.tif`)))).toBe(
      digest(readFileSync(path("slides", names[2]))),
    );
  });

  test("a slide's companions are found, and its labels and a given scale kept", async () => {
    const vms = formats("slides/Hamamatsu-VMS/CMU-1-40x - 2010-01-12 13.24.05.vms");
    expect(await companionsOf(vms)).toHaveLength(7);
    expect(await companionsOf(formats("slides/mirax/Mirax2-Fluorescence-1.mrxs"))).toHaveLength(5);
    const { images } = await run(formats("slides/no_dzi.tif"), { dryRun: true });
    expect(images[0]).toMatchObject({ segments: [0, 1, 2, 3, 4], color_space: "GRAY", depth: 1 });
    const { result } = await run(formats("slides/p0_y1_r1_c1.ome.tif"), {
      mpp: 0.25,
      ome: true,
      postProcessors: [],
    });
    const facts = await withSlide(
      result.new_image_files[0].file,
      {},
      async ({ format, mpp, sampleType }) => [format, mpp, sampleType],
    );
    expect(facts).toEqual(["ome-tiff", 0.25, "uint16"]);
  });
});
