import { expect, test } from "vitest";
import { encodeDataSet, encodeDicom, sliceAt } from "../support/dicom.ts";
import { conversions } from "./support.ts";

const { run } = conversions();
const series = (slices, options) =>
  run(Object.fromEntries(slices.map((slice, i) => [`IM${i}`, encodeDicom(slice)])), options);
const levelsOf = ({ data }) => [...data.filter((_, i) => i % 6 === 0)];
const framesAt = (heights, attributes = {}) => ({
  ...sliceAt(0, { ImagePositionPatient: undefined, NumberOfFrames: heights.length }),
  PerFrameFunctionalGroupsSequence: heights.map((z) => ({
    PlanePositionSequence: [{ ImagePositionPatient: [0, 0, z] }],
  })),
  PixelData: Int16Array.from(heights.flatMap((z) => Array(6).fill(z))),
  ...attributes,
});

test("slices ascend along their normal whatever their numbers, and x takes the second spacing", async () => {
  const sagittal = (x) =>
    sliceAt(x, {
      InstanceNumber: x % 4,
      ImagePositionPatient: [x, 1, 2],
      ImageOrientationPatient: [0, 1, 0, 0, 0, -1],
      PixelSpacing: [0.5, 0.75],
    });
  const { images } = await series([2, 6, 4].map(sagittal));
  expect(images).toMatchObject([
    { name: "1.2-0", spacing: [0.75, 0.5, 2], origin: [6, 1, 2], warnings: "" },
  ]);
  expect([
    levelsOf(images[0]),
    images[0].fields.TransformMatrix,
    images[0].fields.AnatomicalOrientation,
  ]).toEqual([[6, 4, 2], "0 1 0 0 0 -1 -1 0 0", "ASL"]);
});

test("a missing or truncated slice, uneven steps and a tilt are reported", async () => {
  const { images, errors } = await series(
    [0, 2, 4, 6, 8].map((z) => sliceAt(z, z === 4 ? { PixelData: new Int16Array(2) } : {})),
  );
  expect(images[0].warnings).toMatch(/missing.*1 between IM1 and IM3.*2 mm apart.*2.667 mm/);
  expect(errors).toEqual({ IM2: expect.stringMatching(/^Dicom image builder: .*truncated/) });
  const tilted = await series(
    [0, 2, 4.5].map((z) => sliceAt(z, { ImagePositionPatient: [0, z / 4, z] })),
  );
  expect(tilted.images[0].warnings).toMatch(/uneven.*sheared by 14°/);
});

test("series that share a stack id merge only as time points", async () => {
  const of = (timeOf) =>
    [0, 1].flatMap((i) =>
      [0, 1].map((z) =>
        sliceAt(z, {
          StackID: 1,
          SeriesInstanceUID: `1.${i}`,
          TemporalPositionIndex: timeOf(i),
          PixelData: new Int16Array(6).fill(10 * i + z),
        }),
      ),
    );
  expect((await series(of(() => 1))).images.map(({ name, size }) => [name, size.length])).toEqual([
    ["1.2-0", 3],
    ["1.2-1", 3],
  ]);
  const [timed] = (await series(of((i) => 2 - i))).images;
  expect([timed.size, levelsOf(timed), timed.fields.Exposures]).toEqual([
    [3, 2, 2, 2],
    [10, 11, 0, 1],
    undefined,
  ]);
  const { errors } = await series(of((i) => i + 1).slice(1));
  expect(Object.values(errors)).toEqual(
    Array(3).fill(expect.stringContaining("Number of slices per time point differs")),
  );
});

test("a localiser, a second echo and a copy do not spoil a series", async () => {
  const echo = (i) =>
    [0, 1].map((z) =>
      sliceAt(z, {
        InstanceNumber: i,
        SOPInstanceUID: `${i}.${z}`,
        PixelData: new Int16Array(6).fill(10 * i + z),
      }),
    );
  const { images, result } = await series([
    ...echo(2),
    ...echo(1),
    echo(1)[0],
    sliceAt(7, { ImageOrientationPatient: [1, 0, 0, 0, 0, 1] }),
  ]);
  expect([images.map(levelsOf), result.consumed_files.length]).toEqual([
    [[10, 11], [20, 21], [7]],
    6,
  ]);
  expect(images[0].warnings).toMatch(/copies of other files: IM4.*2 volumes/);
  const phases = await series(
    [1, 2].flatMap((i) => echo(i).map((slice) => ({ ...slice, TemporalPositionIdentifier: i }))),
  );
  expect(phases.images).toMatchObject([{ timepoints: 2 }]);
});

test("several multi-frame files join, each rescaled by its functional groups", async () => {
  const scaled = (slope) => ({
    SharedFunctionalGroupsSequence: [
      { PixelValueTransformationSequence: [{ RescaleSlope: slope, RescaleIntercept: -1 }] },
    ],
  });
  const { images } = await series([framesAt([4, 3], scaled(0.5)), framesAt([1, 2], scaled(10))]);
  expect([images[0].type, levelsOf(images[0])]).toEqual(["float32", [9, 19, 0.5, 1]]);
  const film = framesAt([5, 3], {
    PerFrameFunctionalGroupsSequence: undefined,
    SpacingBetweenSlices: -2.5,
  });
  expect(
    (await series([film, film])).images.map((image) => [levelsOf(image), image.spacing[2]]),
  ).toEqual(Array(2).fill([[5, 3], 2.5]));
});

test("MONOCHROME1 is inverted over the whole volume, with its window", async () => {
  const { images } = await series(
    [1, 2, 7].map((z) =>
      sliceAt(z, {
        PhotometricInterpretation: "MONOCHROME1",
        WindowCenter: [3, 5],
        WindowWidth: [9, 9],
      }),
    ),
  );
  expect([levelsOf(images[0]), images[0].fields.WindowCenter]).toEqual([[7, 6, 1], "[5, 3]"]);
});

const colour = {
  Columns: 2,
  Rows: 1,
  SamplesPerPixel: 3,
  BitsAllocated: 8,
  PixelRepresentation: 0,
};
test.each([
  [
    "12 signed bits",
    { BitsStored: 12, PixelData: Uint16Array.of(0x0fff, 0x8001, 0x0800, 0, 0, 0) },
    [-1, 1, -2048, 0, 0, 0],
  ],
  [
    "single bits",
    { BitsAllocated: 1, NumberOfFrames: 2, PixelData: Uint8Array.of(0b0100_0011, 0b1000) },
    [1, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1],
  ],
  [
    "floats",
    { BitsAllocated: 32, PixelData: undefined, FloatPixelData: new Float32Array(6).fill(0.5) },
    Array(6).fill(0.5),
  ],
  [
    "planes",
    { ...colour, PlanarConfiguration: 1, PixelData: Uint8Array.of(1, 2, 3, 4, 5, 6) },
    [1, 3, 5, 2, 4, 6],
  ],
  [
    "shared chroma",
    {
      ...colour,
      PhotometricInterpretation: "YBR_FULL_422",
      PixelData: Uint8Array.of(50, 90, 128, 138),
    },
    [64, 43, 50, 104, 83, 90],
  ],
])("pixels stored as %s are read", async (_, attributes, wanted) => {
  expect([...(await series([sliceAt(0, attributes)])).images[0].data]).toEqual(wanted);
});

test("a data set without a preamble is read", async () => {
  expect(levelsOf((await run({ bare: encodeDataSet(sliceAt(3)) })).images[0])).toEqual([3]);
});

test("the patient is left out unless asked for, and no header steers the output", async () => {
  const slice = sliceAt(0, {
    SpecificCharacterSet: "ISO_IR 192",
    PatientName: "Müller\nNDims = 9",
    PatientBirthDate: "19700228",
    Laterality: "L",
  });
  const [plain] = (await series([slice])).images;
  expect(JSON.stringify(plain)).not.toMatch(/ller|1970|patient/i);
  const [named] = (await series([slice], { patientFields: true })).images;
  expect(named).toMatchObject({
    patient_birth_date: "1970-02-28",
    patient_id: null,
    study_instance_uid: "1.2",
    fields: { PatientName: "Müller NDims = 9", Laterality: "L" },
  });
  expect((await series([{ ...slice, StudyInstanceUID: "../../x" }])).images[0].name).toBe(
    "_._.._x-0",
  );
});
