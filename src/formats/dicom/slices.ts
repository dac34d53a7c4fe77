// What a radiology DICOM file says of each of its frames, as plain data: a series may have
// thousands of files, whose headers would be too much to keep.

import type { DataSet } from "dicom-parser";
import { HistoloomError } from "../../core/errors.ts";
import { range } from "../../core/groups.ts";
import { LIMITS } from "../../core/limits.ts";
import { withBytes } from "../../storage/streams.ts";
import { blameVolume, identityDirections, unitVector } from "../volume.ts";
import { checkWhole, findFrames } from "./frames.ts";
import { DICOM, itemsOf, openDicom, valueBytesOf } from "./header.ts";
import { describePixels, type PixelFormat } from "./pixels.ts";
import type { Keyword } from "./tags.ts";

export interface Palette {
  /** The stored value of the first colour. */
  readonly first: number;
  readonly tables: readonly Uint8Array[];
}

export interface DicomImage {
  readonly location: string;
  readonly format: PixelFormat;
  readonly starts: readonly number[];
  readonly isDeflated: boolean;
  readonly palette: Palette | undefined;
}

const TEXTS = [
  ...["SOPClassUID", "SOPInstanceUID", "StudyInstanceUID", "SeriesInstanceUID", "StackID"],
  ...["Laterality", "ImageLaterality", "SliceThickness", "WindowCenter", "WindowWidth"],
  ...["ContentTime", "FrameAcquisitionDateTime", "Exposure"],
  ...["PatientID", "PatientName", "PatientBirthDate", "PatientAge", "PatientSex"],
  ...["StudyDate", "StudyDescription", "SeriesDescription"],
] as const satisfies readonly Keyword[];

export interface Slice {
  readonly image: DicomImage;
  readonly frame: number;
  readonly texts: Readonly<Partial<Record<(typeof TEXTS)[number], string>>>;
  readonly position: readonly number[] | undefined;
  /** Along a row, down a column, and the normal. */
  readonly axes: readonly (readonly number[])[];
  /** In the same order. Zero where the file does not say. */
  readonly spacing: readonly number[];
  readonly slope: number;
  readonly intercept: number;
  readonly instance: number;
  /** TemporalPositionIndex, and the TemporalPositionIdentifier of older MR series. */
  readonly time: number | undefined;
  readonly phase: number | undefined;
}

/** The functional groups that hold what a single-frame file has at its top level. */
const GROUPS = [
  DICOM.FrameContentSequence,
  DICOM.PlanePositionSequence,
  DICOM.PlaneOrientationSequence,
  DICOM.PixelMeasuresSequence,
  DICOM.PixelValueTransformationSequence,
  DICOM.FrameVOILUTSequence,
];

function axesOf(orientation: readonly number[]): number[][] {
  const [a, b] = [0, 3].map((start) => unitVector(orientation.slice(start, start + 3)));
  if (orientation.length !== 6 || !a || !b) return identityDirections(3);
  const normal = unitVector(
    range(3).map((i) => a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]),
  );
  return normal ? [a, b, normal] : identityDirections(3);
}

/** @param sets Where to look for an attribute, the most specific first. */
function describeSlice(image: DicomImage, frame: number, sets: readonly DataSet[]): Slice {
  const holderOf = (keyword: Keyword): DataSet | undefined =>
    sets.find(({ elements }) => elements[DICOM[keyword]]?.length > 0);
  const rawTextOf = (keyword: Keyword): string | undefined =>
    holderOf(keyword)?.string(DICOM[keyword]) || undefined;
  const isUtf8 = rawTextOf("SpecificCharacterSet") === "ISO_IR 192";
  function textOf(keyword: Keyword): string | undefined {
    const text = rawTextOf(keyword);
    return text && isUtf8 ? Buffer.from(text, "latin1").toString() : text;
  }
  function numbersOf(keyword: Keyword): number[] {
    const numbers = rawTextOf(keyword)?.replaceAll(",", ".").split("\\").map(Number) ?? [];
    return numbers.every(Number.isFinite) ? numbers : [];
  }
  const [axes, corner] = [
    axesOf(numbersOf("ImageOrientationPatient")),
    numbersOf("ImagePositionPatient"),
  ];
  // A dose grid gives its planes' heights, either from its corner or from the origin.
  const heights = numbersOf("GridFrameOffsetVector");
  const height = heights[frame] - heights[0] || 0;
  const [rowStep = 0, columnStep = rowStep] = numbersOf("PixelSpacing");
  return {
    image,
    frame,
    texts: Object.fromEntries(TEXTS.map((keyword) => [keyword, textOf(keyword)])),
    position:
      corner.length === 3 ? corner.map((value, i) => value + height * axes[2][i]) : undefined,
    axes,
    spacing: [columnStep, rowStep, numbersOf("SpacingBetweenSlices")[0] ?? 0].map(Math.abs),
    slope: numbersOf("RescaleSlope")[0] || 1,
    intercept: numbersOf("RescaleIntercept")[0] ?? 0,
    instance: numbersOf("InstanceNumber")[0] ?? 0,
    time: holderOf("TemporalPositionIndex")?.uint32(DICOM.TemporalPositionIndex),
    phase: numbersOf("TemporalPositionIdentifier").at(0),
  };
}

function paletteOf(header: DataSet, { isBigEndian, sampleType }: PixelFormat): Palette {
  const descriptor = DICOM.RedPaletteColorLookupTableDescriptor;
  const [count, bits] = [header.uint16(descriptor, 0) || 2 ** 16, header.uint16(descriptor, 2)];
  const tables = (["Red", "Green", "Blue"] as const).map((colour) => {
    const bytes = valueBytesOf(header, DICOM[`${colour}PaletteColorLookupTableData`]);
    if (!bytes || bytes.length < count)
      throw new HistoloomError("corrupt", "its palette is missing or segmented");
    const [width, isHigh] = [bytes.length < 2 * count ? 1 : 2, (bits === 16) !== isBigEndian];
    return new Uint8Array(count).map((_, i) => bytes[width * i + (width === 2 && isHigh ? 1 : 0)]);
  });
  return {
    first: header[sampleType.startsWith("int") ? "int16" : "uint16"](descriptor, 1) ?? 0,
    tables,
  };
}

/** A slide has none. */
export function readSlices(location: string): Promise<Slice[]> {
  return withBytes(location, async (file) => {
    try {
      const { header, source } = await openDicom(file);
      if (header.elements[DICOM.TotalPixelMatrixColumns]) return [];
      const format = describePixels(file.name, header);
      if (format.count > LIMITS.frames)
        throw new HistoloomError("corrupt", `it claims ${format.count} frames`);
      const starts = await findFrames(source, header, format);
      await checkWhole(source, format, starts);
      const palette =
        format.photometric === "PALETTE COLOR" ? paletteOf(header, format) : undefined;
      const image = { location, format, starts, palette, isDeflated: source !== file };
      const within = (group: DataSet | undefined): DataSet[] =>
        GROUPS.flatMap((tag) => itemsOf(group, tag));
      const own = itemsOf(header, DICOM.PerFrameFunctionalGroupsSequence);
      const shared = [
        ...within(itemsOf(header, DICOM.SharedFunctionalGroupsSequence)[0]),
        header,
        ...itemsOf(header, DICOM.DetectorInformationSequence).slice(0, 1),
      ];
      return range(format.count).map((frame) =>
        describeSlice(image, frame, [...within(own[frame]), ...shared]),
      );
    } catch (cause) {
      throw blameVolume(file.name, cause);
    }
  });
}
