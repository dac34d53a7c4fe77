import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { deflateSync, gzipSync, inflateSync } from "node:zlib";
import { expect, test } from "vitest";
import { bytesOf } from "../../src/core/raster.ts";
import { encodeImage, encodeLabels, loadSharp } from "../../src/formats/images.ts";
import { deflateInParallel } from "../../src/formats/zlib-streams.ts";
import { gather } from "../../src/storage/streams.ts";
import { noise } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";
import { conversions, metaImage } from "./support.ts";

const { path, folderOf, run } = conversions();
const nrrd = (lines, data = "") =>
  Buffer.concat([Buffer.from(`NRRD0005\n${lines.join("\r\n")}\n\n`), Buffer.from(data)]);

test("pieces that are deflated apart make one stream, whose checksum zlib accepts", async () => {
  const bytes = Buffer.concat([noise(9001, 1, 1).data, Buffer.alloc(2_200_003, 255)]);
  async function* stream() {
    yield* [bytes.subarray(0, 5), bytes.subarray(5)];
  }
  expect(inflateSync(await gather(deflateInParallel(stream(), 1))).equals(bytes)).toBe(true);
});

test("a header is written in ITK's order, with only the known extras", async () => {
  const { images, result } = await run({
    volume: metaImage([
      "Bogus = 1",
      "PatientID = 7",
      "t0 = 1.2e-6",
      "SmallestImagePixelValue = -9",
    ]),
  });
  expect(Object.keys(images[0].fields).join(" ")).toBe(
    "ObjectType NDims BinaryData BinaryDataByteOrderMSB CompressedData CompressedDataSize TransformMatrix Offset CenterOfRotation AnatomicalOrientation ElementSpacing t0 SmallestImagePixelValue LargestImagePixelValue DimSize ElementType ElementDataFile",
  );
  expect(images[0]).toMatchObject({
    segments: [0, 1, 5],
    fields: { SmallestImagePixelValue: "0", LargestImagePixelValue: "5" },
  });
  const stored = readFileSync(result.new_image_files[0].file);
  expect(stored.length - stored.indexOf("LOCAL\n") - 6).toBe(
    Number(images[0].fields.CompressedDataSize),
  );
});

test("a malformed extra refuses its file", async () => {
  const entries = [
    "SliceThickness = thick",
    "Exposures = 1 2",
    "ContentTimes = 250000",
    "WindowCenter = [1, 2]\nWindowWidth = 3",
    `Laterality = ${"L".repeat(129)}`,
    "StudyDate = 20230230",
    "PatientAge = 45",
  ];
  const files = Object.fromEntries(entries.map((entry, i) => [`${i}.mha`, metaImage([entry])]));
  const { errors } = await run(files, { patientFields: true });
  expect(Object.values(errors)).toEqual(
    entries.map((entry) => expect.stringContaining(entry.split(" ")[0])),
  );
  expect((await run(files)).images).toHaveLength(2);
});

test("4D masks, wide integers, big-endian data and two channels", async () => {
  const { images, errors } = await run({
    "a.mha": metaImage(["NDims = 4", "DimSize = 1 1 2 2"], Uint8Array.of(0, 1, 1, 0)),
    "b.mha": metaImage(["NDims = 4", "DimSize = 1 1 2 2"]),
    "c.mha": metaImage(
      ["ElementType = MET_ULONG_LONG"],
      bytesOf(BigUint64Array.of(1n, 2n, 3n, 2n ** 63n)),
    ),
    "d.mha": metaImage(
      ["ElementType = MET_SHORT", "ElementByteOrderMSB = True"],
      Uint8Array.of(0, 1, 1, 0, 255, 255, 0, 0),
    ),
    "e.mha": metaImage(["DimSize = 2 1", "ElementNumberOfChannels = 2"]),
  });
  expect(images.slice(0, 2)).toMatchObject([
    { segments: [1, 2], timepoints: null },
    { segments: null, timepoints: 2 },
  ]);
  expect([images[2].type, images[2].data[3], [...images[3].data]]).toEqual([
    "uint64",
    2 ** 63,
    [1, 256, -1, 0],
  ]);
  expect(errors).toEqual({ "e.mha": expect.stringContaining("2 channels") });
});

test("a header cannot name a file outside its folder, by its spelling or by a link", async () => {
  const secret = path.write("secret.raw", "abcd");
  const names = ["../secret.raw", "data/../../secret.raw", "..\\secret.raw", secret, "link.raw"];
  const input = folderOf(
    Object.fromEntries(
      names.flatMap((name, i) => [
        [`${i}.mhd`, metaImage([], Buffer.alloc(0), name)],
        [
          `${i}.nhdr`,
          nrrd([
            "type: uchar",
            "dimension: 2",
            "sizes: 2 2",
            "encoding: raw",
            `data file: ${name}`,
          ]),
        ],
      ]),
    ),
  );
  symlinkSync(secret, join(input, "link.raw"));
  const { images, errors } = await run(input);
  expect([
    images,
    Object.values(errors).filter((message) => message.includes("outside its folder")).length,
  ]).toEqual([[], 10]);
});

test("data that is cut, garbled or missing is refused, and a data file in a subfolder consumed", async () => {
  const packed = deflateSync(Uint8Array.of(1, 2, 3, 4));
  const { result, errors } = await run({
    "cut.mha": metaImage(["CompressedData = True"], packed.subarray(0, 4)),
    "garbled.mha": metaImage(
      ["CompressedData = True"],
      packed.map((byte, i) => (i === packed.length - 1 ? ~byte : byte)),
    ),
    "huge.mha": metaImage(["DimSize = 99999999 99999", "CompressedData = True"], packed),
    "lonely.mhd": metaImage([], Buffer.alloc(0), "gone.raw"),
    "latin.mha": Buffer.from("NDims = 2\nName = \xe9\n", "latin1"),
    "sound.mhd": metaImage([], Buffer.alloc(0), "data/voxels.raw"),
    "data/voxels.raw": "abcd",
  });
  const causes = [
    /is truncated/,
    /is garbled/,
    /is truncated/,
    /UTF-8/,
    /gone.raw.*does not exist/,
  ];
  expect(Object.values(errors)).toEqual(causes.map((cause) => expect.stringMatching(cause)));
  expect(result.consumed_files).toHaveLength(2);
});

test("NRRD's spaces, channels and encodings", async () => {
  const { images } = await run({
    a: nrrd(
      [
        "type: unsigned short int",
        "dimension: 4",
        "sizes: 3 1 1 1",
        "space: RAS",
        "space directions: none (0,2,0) (3, 0, 0) (0,0,-4)",
        "space origin: (1,2,3)",
        "endian: big",
        "encoding: gzip",
        "WindowCenter:=5",
      ],
      gzipSync(Uint8Array.of(0, 1, 0, 2, 1, 0)),
    ),
    b: nrrd(
      ["type: float", "dimension: 2", "sizes: 2 1", "spacings: 0.5 nan", "encoding: ascii"],
      "1.5\n-2e1\n",
    ),
    c: nrrd(
      [
        "type: int8_t",
        "dimension: 2",
        "sizes: 2 1",
        "encoding: raw",
        "line skip: 1",
        "byte skip: 2",
      ],
      "note\n..AB",
    ),
  });
  expect(images.map(({ data }) => [...data])).toEqual([
    [1, 2, 256],
    [1.5, -20],
    [65, 66],
  ]);
  expect(images[0]).toMatchObject({
    channels: 3,
    window_center: 5,
    spacing: [2, 3, 4],
    origin: [-1, -2, 3],
    directions: [
      [0, -1, 0],
      [-1, 0, 0],
      [0, 0, -1],
    ],
  });
  expect(images[1].spacing).toEqual([0.5, 1]);
});

test("each series of an E2E file is a volume, with its own name and eye", async () => {
  function chunk(series, type, slice, ...samples) {
    const bytes = Buffer.alloc(80 + 2 * samples.length);
    bytes.write("MDbData");
    for (const [at, value] of [
      [40, series],
      [44, slice],
      [48, 1],
      [52, type],
      [72, 1],
      [76, samples.length],
    ])
      bytes.writeUInt32LE(value, at);
    if (type === 11) bytes.write("R", 74);
    bytes.set(bytesOf(Uint16Array.from(samples)), 80);
    return bytes;
  }
  const scan = 0x4000_0000;
  const file = Buffer.concat([
    Buffer.from("CMDb"),
    chunk(1, scan, 2, (63 << 10) + 1),
    chunk(1, scan, 0, 60 << 10),
    chunk(2, 11, 0),
    chunk(2, scan, 0, 0),
  ]);
  const { images } = await run({ "eye.e2e": file });
  expect(images.map(({ name, eye_choice }) => [name, eye_choice])).toEqual([
    ["eye.e2e", "U"],
    ["eye.e2e-2", "OD"],
  ]);
  expect([...images[0].data]).toEqual(
    [1 / 8, 1 + 1 / 1024].map((value) => Math.floor(65_535 * (value / 2) ** (1 / 2.4))),
  );
});

test("PNGs keep their depth, and palettes are expanded", async () => {
  const [sharp, colours] = [await loadSharp(), Uint8Array.of(255, 0, 0, 0, 0, 255)];
  const { images } = await run({
    deep: await encodeLabels({ data: Int32Array.of(7, 40_000), width: 2, height: 1 }),
    palette: await sharp(colours, { raw: { width: 2, height: 1, channels: 3 } })
      .png({ palette: true })
      .toBuffer(),
    veiled: await sharp(
      await encodeImage({ data: Uint8Array.of(9, 128), width: 1, height: 1, channels: 2 }, "png"),
    )
      .toColourspace("b-w")
      .png()
      .toBuffer(),
  });
  expect(images.map(({ data }) => [...data])).toEqual([[7, 40_000], [...colours], [9, 9, 9, 128]]);
});

describeWith(["python:nibabel"], "NIfTI from nibabel", () => {
  test("is rescaled, turned to LPS, and has its vectors interleaved", async () => {
    const input = folderOf({ "notes.txt": "" });
    python(
      `import nibabel as nib
affine = np.array([[0, 2, 0, 1], [3, 0, 0, 2], [0, 0, 4, 3], [0, 0, 0, 1.]])
scaled = nib.Nifti1Image(np.arange(2, dtype="i2").reshape(2, 1, 1, 1), affine)
scaled.header.set_slope_inter(0.5, -3)
scaled.set_qform(affine, 1); scaled.set_sform(None, 0)
nib.save(scaled, args[0] + "/a.nii")
nib.save(nib.Nifti2Image(np.arange(6, dtype="f4").reshape(2, 1, 1, 1, 3), affine), args[0] + "/b.nii.gz")`,
      input,
    );
    const { images } = await run(input);
    expect(images.map(({ data, channels }) => [channels, ...data])).toEqual([
      [1, -3, -2.5],
      [3, 0, 1, 2, 3, 4, 5],
    ]);
    for (const { size, spacing, origin, directions } of images) {
      expect([size, spacing, origin]).toEqual([
        [2, 1, 1],
        [3, 2, 4],
        [-1, -2, 3],
      ]);
      expect(directions.flat()).toEqual(
        [0, -1, 0, -1, 0, 0, 0, 0, 1].map((value) => expect.closeTo(value, 3)),
      );
    }
  });
});
