// How a DICOM image stores its frames, and from a stored frame to its samples. A fault is a phrase.

import type { DataSet } from "dicom-parser";
import { HistoloomError } from "../../core/errors.ts";
import { areaOf, boundsOf, type Size } from "../../core/geometry.ts";
import { LIMITS } from "../../core/limits.ts";
import { bytesOf, SAMPLE_ARRAYS, type Samples, type SampleType } from "../../core/raster.ts";
import { decodePackBits } from "../compression.ts";
import { decodeJpeg } from "../jpeg/decode.ts";
import { decodeDeepJpeg, isDeepJpeg } from "../jpeg/deep.ts";
import { completeJpeg, type Jpeg } from "../jpeg/stream.ts";
import { decodeJpegLs, readJpegLsSize } from "../jpeg-ls.ts";
import { convertYCbCrInPlace, decodeJpeg2000, readJpeg2000Size } from "../jpeg2000.ts";
import { swapBytes } from "../stored-tensors.ts";
import { voxelsOf } from "../volume.ts";
import { DICOM, pixelsOf, SYNTAXES } from "./header.ts";

type Codec = "none" | "rle" | "jpeg" | "jpeg-ls" | "jpeg2000";

export interface PixelFormat extends Size {
  readonly count: number;
  readonly channels: number;
  readonly sampleType: SampleType;
  readonly bitsAllocated: number;
  readonly bitsStored: number;
  readonly photometric: string;
  readonly isPlanar: boolean;
  readonly isBigEndian: boolean;
  readonly codec: Codec;
  /** Of the pixel data in the file. */
  readonly offset: number;
  readonly length: number;
}

/** By what follows 1.2.840.10008.1.2 in the transfer syntax. */
const CODECS: readonly (readonly [RegExp, Codec])[] = [
  [/^(\.[12])?$/, "none"],
  [/^\.5$/, "rle"],
  [/^\.4\.(5[0157]|70)$/, "jpeg"],
  [/^\.4\.8[01]$/, "jpeg-ls"],
  [/^\.4\.(9[01]|20[123])$/, "jpeg2000"],
];

export function describePixels(name: string, header: DataSet): PixelFormat {
  const syntax = header.string(DICOM.TransferSyntaxUID) ?? "";
  const [width = 0, height = 0, channels = 1, bits = 0, bitsStored, isSigned, isPlanar] = (
    [
      "Columns",
      "Rows",
      "SamplesPerPixel",
      "BitsAllocated",
      "BitsStored",
      "PixelRepresentation",
      "PlanarConfiguration",
    ] as const
  ).map((keyword) => header.uint16(DICOM[keyword]));
  const photometric =
    header.string(DICOM.PhotometricInterpretation) ?? (channels === 3 ? "RGB" : "MONOCHROME2");
  const codec = CODECS.find(([ending]) => ending.test(syntax.replace(SYNTAXES.implicit, "")))?.[1];
  const kind = header.elements[DICOM.PixelData] ? (isSigned ? "int" : "uint") : "float";
  const sampleType = (bits === 1 && codec === "none" ? "uint8" : `${kind}${bits}`) as SampleType;
  const colours =
    channels === 3 ? /^(RGB|YBR_(FULL|FULL_422|ICT|RCT))$/ : /^(MONOCHROME[12]|PALETTE COLOR)$/;
  if (
    !codec ||
    !(sampleType in SAMPLE_ARRAYS) ||
    !colours.test(photometric) ||
    ![1, 3].includes(channels)
  )
    throw new HistoloomError(
      "unsupported",
      `${name} has ${bits}-bit ${photometric} in the transfer syntax ${syntax}, which Histoloom cannot read. Export it uncompressed, or with JPEG or JPEG 2000.`,
    );
  const count = header.intString(DICOM.NumberOfFrames) || 1;
  const frameBytes = width * height * channels * SAMPLE_ARRAYS[sampleType].BYTES_PER_ELEMENT;
  if (!(frameBytes > 0 && frameBytes <= LIMITS.tileBytes && count > 0))
    throw new HistoloomError("corrupt", `it claims ${count} frames of ${width}×${height} pixels`);
  const { dataOffset: offset = 0, length = 0 } = pixelsOf(header) ?? {};
  return {
    ...{ width, height, count, channels, sampleType, photometric, codec, offset, length },
    bitsAllocated: bits,
    bitsStored: bitsStored || bits,
    isPlanar: isPlanar === 1,
    isBigEndian: syntax === SYNTAXES.bigEndian,
  };
}

export function checkFrame(isAsDeclared: boolean): void {
  if (!isAsDeclared)
    throw new HistoloomError("corrupt", "a frame is cut, or not of the size and kind declared");
}

export function checkSize(coded: Size, channels: number, format: PixelFormat): void {
  checkFrame(
    coded.width === format.width && coded.height === format.height && channels === format.channels,
  );
}

export function jpegOf(stored: Uint8Array, format: PixelFormat): Jpeg {
  const jpeg = completeJpeg(stored, undefined, format.photometric === "RGB");
  checkSize(jpeg.header, jpeg.header.components.length, format);
  return jpeg;
}

function interleaved(planes: Samples, channels: number): Samples {
  const area = planes.length / channels;
  return channels === 1
    ? planes
    : planes.map((_, i) => planes[(i % channels) * area + Math.floor(i / channels)]);
}

function decodeNative(stored: Uint8Array, format: PixelFormat): Samples {
  const { sampleType, channels, photometric } = format;
  if (format.isBigEndian) swapBytes(stored, sampleType);
  const samples = voxelsOf(stored, sampleType) as Samples;
  if (photometric !== "YBR_FULL_422")
    return format.isPlanar ? interleaved(samples, channels) : samples;
  // Two pixels are stored as both lumas, and then the chroma that they share.
  return new SAMPLE_ARRAYS[sampleType](3 * areaOf(format)).map((_, i) => {
    const pixel = Math.floor(i / 3);
    return samples[4 * (pixel >> 1) + (i % 3 ? 1 + (i % 3) : pixel % 2)];
  });
}

/** PS3.5, annex G: a PackBits segment for each byte of each channel, the highest byte first. */
async function decodeRle(stored: Uint8Array, format: PixelFormat): Promise<Samples> {
  const [area, width] = [areaOf(format), format.bitsAllocated / 8];
  const count = format.channels * width;
  checkFrame(stored.length > 64 && stored[0] === count && area * count <= 64 * stored.length);
  const [, ...starts] = voxelsOf(stored.subarray(0, 4 + 4 * count), "uint32") as Uint32Array;
  const bytes = new Uint8Array(area * count);
  for (const [segment, start] of starts.entries()) {
    const plane = await decodePackBits(stored.subarray(start, starts[segment + 1]), area);
    checkFrame(plane.length === area);
    const place = segment + width - 1 - 2 * (segment % width);
    for (let i = 0; i < area; i++) bytes[i * count + place] = plane[i];
  }
  return voxelsOf(bytes, format.sampleType) as Samples;
}

async function decodeStored(
  stored: Uint8Array,
  format: PixelFormat,
): Promise<{ data: Samples; isRgb?: boolean }> {
  const { codec, photometric, channels } = format;
  if (codec === "none") return { data: decodeNative(stored, format) };
  if (codec === "rle") return { data: await decodeRle(stored, format) };
  if (codec === "jpeg") {
    const jpeg = jpegOf(stored, format);
    if (isDeepJpeg(jpeg)) return decodeDeepJpeg(jpeg);
    const data = new Uint8Array(areaOf(format) * channels);
    await decodeJpeg(jpeg, boundsOf(format), (pixels) => data.set(pixels.data));
    return { data, isRgb: true };
  }
  const size = (codec === "jpeg-ls" ? readJpegLsSize : readJpeg2000Size)(stored);
  checkSize(size, size.channels, format);
  // The codec undoes YBR_ICT and YBR_RCT itself.
  if (codec === "jpeg2000")
    return { ...(await decodeJpeg2000(stored, photometric.startsWith("YBR_FULL"))), isRgb: true };
  const { data, isPlanar } = await decodeJpegLs(stored);
  return { data: isPlanar ? interleaved(data, channels) : data };
}

/** The bits above those stored may hold anything, and a negative number may lack them. */
function keepStoredBits(
  data: Samples,
  { sampleType, bitsAllocated, bitsStored }: PixelFormat,
): void {
  if (bitsStored >= bitsAllocated || sampleType.startsWith("float")) return;
  const spare = 32 - bitsStored;
  if (sampleType.startsWith("int"))
    for (let i = 0; i < data.length; i++) data[i] = (data[i] << spare) >> spare;
  else for (let i = 0; i < data.length; i++) data[i] = (data[i] << spare) >>> spare;
}

/** Interleaved samples of the declared type, with colour as RGB. It may change `stored`. */
export async function decodeFrame(stored: Uint8Array, format: PixelFormat): Promise<Samples> {
  const { data: decoded, isRgb } = await decodeStored(stored, format);
  checkFrame(decoded.length === areaOf(format) * format.channels);
  const type = SAMPLE_ARRAYS[format.sampleType];
  const isSameWidth = decoded.BYTES_PER_ELEMENT === type.BYTES_PER_ELEMENT;
  const data = isSameWidth
    ? (voxelsOf(bytesOf(decoded), format.sampleType) as Samples)
    : new type(decoded);
  keepStoredBits(data, format);
  if (format.photometric.startsWith("YBR_FULL") && !isRgb) {
    checkFrame(data instanceof Uint8Array);
    convertYCbCrInPlace(data as Uint8Array);
  }
  return data;
}
