// The metadata that a file has of its own.

import { messageOf } from "../core/errors.ts";
import { roundTo } from "../core/numbers.ts";
import { readDicomHeader } from "../formats/dicom/header.ts";
import { metadataOf } from "../sources/metadata.ts";
import { withSlide } from "../sources/open.ts";
import { isDicomName } from "../sources/readers/dicom-series.ts";
import type { Slide } from "../sources/slide.ts";
import { openBytes } from "../storage/locations.ts";
import { Fence, type FenceOptions } from "./fence.ts";
import { fingerprintOf } from "./fingerprint.ts";
import { isNumeral, type Mapping, parseInput, withValue } from "./values.ts";

/** What a lab groups and finds DICOM files by. */
const DICOM_TAGS = {
  StudyDate: "x00080020",
  AccessionNumber: "x00080050",
  Modality: "x00080060",
  StudyDescription: "x00081030",
  SeriesDescription: "x0008103e",
  PatientID: "x00100020",
  StudyInstanceUID: "x0020000d",
  SeriesInstanceUID: "x0020000e",
  StudyID: "x00200010",
  SeriesNumber: "x00200011",
  ContainerIdentifier: "x00400512",
};

/** Longer values are whole documents, such as OME's XML. */
const MAX_PROPERTY = { count: 100, length: 200, depth: 4 };

export interface HeaderTask {
  readonly files: readonly { readonly location: string; readonly isImage: boolean }[];
  /** Absent for a study, whose slides may lie anywhere. */
  readonly fence?: FenceOptions;
}

export interface Header {
  readonly fingerprint: string | null;
  readonly meta: Mapping;
}

type Property = readonly [path: string, value: unknown];

async function dicomPropertiesOf(location: string): Promise<Property[]> {
  const source = await openBytes(location);
  const header = await readDicomHeader(source).finally(() => source.close());
  return Object.entries(DICOM_TAGS).map(([name, tag]) => [`dicom.${name}`, header.string(tag)]);
}

function propertiesOf(slide: Slide): Property[] {
  const { format, width, height, mpp, channels, sampleType, frames, associatedImages } = slide;
  const { magnification } = metadataOf(slide);
  const image = {
    ...{ format, width, height, bands: channels, dtype: sampleType, frames: frames.count },
    mpp: mpp && roundTo(mpp, 6),
    magnification: magnification === null ? undefined : roundTo(magnification, 2),
    associatedImages,
  };
  const own = Object.entries(slide.properties)
    .filter(([path]) => path.split(".").length <= MAX_PROPERTY.depth)
    .filter(([path, text]) => text !== "" && path.length + text.length <= MAX_PROPERTY.length)
    .slice(0, MAX_PROPERTY.count)
    .map(([path, text]): Property => [path, isNumeral(text) ? parseInput(text) : text]);
  return [...own, ["image", image]];
}

async function readMeta(location: string, fence: Fence | undefined): Promise<Mapping> {
  const properties: Property[] = [];
  try {
    fence?.check(location);
    if (isDicomName(location)) properties.push(...(await dicomPropertiesOf(location)));
    properties.push(
      ...(await withSlide(location, { guard: fence }, async (slide) => propertiesOf(slide))),
    );
  } catch (error) {
    properties.push(["image.error", messageOf(error)]);
  }
  return properties.reduce<Mapping>((meta, [path, value]) => withValue(meta, path, value), {});
}

/** A file that cannot be opened has the reason as `image.error`. */
export async function readHeaders({ files, fence }: HeaderTask): Promise<Header[]> {
  const [headers, guard] = [[] as Header[], fence && new Fence(fence)];
  for (const { location, isImage } of files) {
    headers.push({
      fingerprint: await fingerprintOf(location),
      meta: isImage ? await readMeta(location, guard) : {},
    });
  }
  return headers;
}
