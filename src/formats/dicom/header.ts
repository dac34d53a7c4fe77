// A DICOM file up to its pixels, which may be gigabytes long.

import type { DataSet } from "dicom-parser";
import { HistoloomError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import type { ByteSource } from "../../storage/byte-source.ts";

/** The attributes that we read, by their keywords in PS3.6. */
export const DICOM = {
  TransferSyntaxUID: "x00020010",
  ImageType: "x00080008",
  SOPClassUID: "x00080016",
  Manufacturer: "x00080070",
  ManufacturerModelName: "x00081090",
  SeriesInstanceUID: "x0020000e",
  ConcatenationUID: "x00209161",
  DimensionOrganizationType: "x00209311",
  SamplesPerPixel: "x00280002",
  PhotometricInterpretation: "x00280004",
  PlanarConfiguration: "x00280006",
  NumberOfFrames: "x00280008",
  Rows: "x00280010",
  Columns: "x00280011",
  PixelSpacing: "x00280030",
  BitsAllocated: "x00280100",
  ICCProfile: "x00282000",
  PixelMeasuresSequence: "x00289110",
  ZOffsetInSlideCoordinateSystem: "x0040074a",
  TotalPixelMatrixColumns: "x00480006",
  TotalPixelMatrixRows: "x00480007",
  OpticalPathSequence: "x00480105",
  OpticalPathIdentifier: "x00480106",
  OpticalPathDescription: "x00480107",
  ObjectiveLensPower: "x00480112",
  OpticalPathIdentificationSequence: "x00480207",
  PlanePositionSlideSequence: "x0048021a",
  ColumnPositionInTotalImagePixelMatrix: "x0048021e",
  RowPositionInTotalImagePixelMatrix: "x0048021f",
  TotalPixelMatrixFocalPlanes: "x00480303",
  SharedFunctionalGroupsSequence: "x52009229",
  PerFrameFunctionalGroupsSequence: "x52009230",
  ExtendedOffsetTable: "x7fe00001",
  PixelData: "x7fe00010",
} as const;

const FIRST_READ_BYTES = 2 ** 15;

export function isDicom(head: Uint8Array): boolean {
  return String.fromCharCode(...head.subarray(128, 132)) === "DICM";
}

export function itemsOf(parent: DataSet | undefined, sequence: string): DataSet[] {
  return parent?.elements[sequence]?.items?.flatMap(({ dataSet }) => dataSet ?? []) ?? [];
}

export function valueBytesOf(parent: DataSet | undefined, tag: string): Uint8Array | undefined {
  const element = parent?.elements[tag];
  return (
    element && parent.byteArray.subarray(element.dataOffset, element.dataOffset + element.length)
  );
}

/** A header does not state its length, so ever more is read until it parses. A fault is a phrase. */
export async function readDicomHeader(source: ByteSource): Promise<DataSet> {
  const { default: parser } = await import("dicom-parser");
  const most = Math.min(source.size, LIMITS.headerValueBytes);
  for (let length = FIRST_READ_BYTES; ; length *= 4) {
    const bytes = await source.read(0, Math.min(length, most));
    try {
      const header = parser.parseDicom(bytes, { untilTag: DICOM.PixelData });
      if (header.elements[DICOM.PixelData]) return header;
    } catch {
      // It is cut, unless all of it has been read.
    }
    if (length >= most)
      throw new HistoloomError("corrupt", "its DICOM header does not lead to any pixels");
  }
}
