// The frames of a DICOM image, each read and decoded by itself.

import type { DataSet } from "dicom-parser";
import { HistoloomError } from "../../core/errors.ts";
import { areaOf, type Rect, type Size } from "../../core/geometry.ts";
import { range } from "../../core/groups.ts";
import { lazy } from "../../core/lazy.ts";
import { LIMITS } from "../../core/limits.ts";
import {
  crop,
  type PixelSink,
  type Raster,
  SAMPLE_ARRAYS,
  sampleTypeOf,
} from "../../core/raster.ts";
import { type ByteSource, readStored } from "../../storage/byte-source.ts";
import { decodeJpeg } from "../jpeg/decode.ts";
import { completeJpeg } from "../jpeg/stream.ts";
import { decodeJpeg2000, readJpeg2000Size } from "../jpeg2000.ts";
import { DICOM, valueBytesOf } from "./header.ts";

export interface DicomFrames extends Size {
  readonly count: number;
  readonly channels: number;
  readonly sampleType: "uint8" | "uint16";
  /** A fault is a phrase. */
  read(frame: number, window: Rect, sink: PixelSink): Promise<void>;
}

/** By what follows 1.2.840.10008.1.2 in the transfer syntax. */
const CODECS: Readonly<Record<string, string>> = {
  "": "none",
  ".1": "none",
  ".4.50": "jpeg",
  ".4.90": "jpeg2000",
  ".4.91": "jpeg2000",
};
const ITEM = { tag: 0xe000fffe, headerBytes: 8 };

/** Undefined after the last item. */
async function itemLengthAt(source: ByteSource, at: number): Promise<number | undefined> {
  const header = Buffer.from(await source.read(at, ITEM.headerBytes));
  return header.length === ITEM.headerBytes && header.readUInt32LE(0) === ITEM.tag
    ? header.readUInt32LE(4)
    : undefined;
}

/** Where each frame's first fragment lies: by either table of offsets, or else by walking the fragments. */
async function findFrames(source: ByteSource, header: DataSet, count: number): Promise<number[]> {
  const tableAt = header.elements[DICOM.PixelData].dataOffset + ITEM.headerBytes;
  const tableBytes = (await itemLengthAt(source, tableAt - ITEM.headerBytes)) ?? 0;
  const basic = Buffer.from(await readStored(source, tableAt, tableBytes));
  const extended = Buffer.from(valueBytesOf(header, DICOM.ExtendedOffsetTable) ?? []);
  const first = tableAt + tableBytes;
  if (extended.length === 8 * count)
    return range(count).map((i) => first + Number(extended.readBigUInt64LE(8 * i)));
  if (basic.length === 4 * count) return range(count).map((i) => first + basic.readUInt32LE(4 * i));
  const starts: number[] = [];
  for (let at = first; starts.length < count; ) {
    const length = await itemLengthAt(source, at);
    if (length === undefined) break;
    starts.push(at);
    at += ITEM.headerBytes + length;
  }
  return starts;
}

async function readFragments(
  source: ByteSource,
  start: number | undefined,
  end: number = source.size,
): Promise<Uint8Array> {
  const fragments: Uint8Array[] = [];
  for (let at = start ?? end; at < end; ) {
    const length = await itemLengthAt(source, at);
    if (length === undefined) break;
    fragments.push(await readStored(source, at + ITEM.headerBytes, length));
    at += ITEM.headerBytes + length;
  }
  return Buffer.concat(fragments);
}

export function openDicomFrames(source: ByteSource, header: DataSet): DicomFrames {
  const [syntax = "", photometric = ""] = [
    DICOM.TransferSyntaxUID,
    DICOM.PhotometricInterpretation,
  ].map((tag) => header.string(tag));
  const [width, height, channels, bits, isPlanar] = [
    DICOM.Columns,
    DICOM.Rows,
    DICOM.SamplesPerPixel,
    DICOM.BitsAllocated,
    DICOM.PlanarConfiguration,
  ].map((tag) => header.uint16(tag) ?? 0);
  const codec = CODECS[syntax.replace(/^1\.2\.840\.10008\.1\.2/, "")];
  const isReadable =
    /^(RGB|MONOCHROME2)$/.test(photometric) || (codec !== "none" && photometric.startsWith("YBR"));
  if (!codec || !isReadable || ![8, 16].includes(bits) || ![1, 3].includes(channels))
    throw new HistoloomError(
      "unsupported",
      `${source.name} has ${bits}-bit ${photometric} in the transfer syntax ${syntax}, which Histoloom cannot read. Export it with JPEG or JPEG 2000.`,
    );
  const [size, sampleType] = [{ width, height }, bits === 8 ? "uint8" : "uint16"] as const;
  const [count, frameBytes] = [
    header.intString(DICOM.NumberOfFrames) ?? 1,
    (areaOf(size) * channels * bits) / 8,
  ];
  if (!(frameBytes > 0 && frameBytes <= LIMITS.tileBytes && count > 0 && count <= source.size))
    throw new HistoloomError("corrupt", `it claims ${count} frames of ${width}×${height} pixels`);
  const starts = lazy(() => findFrames(source, header, count));

  function check(isAsDeclared: boolean): void {
    if (!isAsDeclared)
      throw new HistoloomError("corrupt", "it is cut, or not of the size and kind declared");
  }
  const isSized = (coded: Size): boolean => coded.width === width && coded.height === height;

  async function readNative(frame: number): Promise<Raster> {
    const bytes = await readStored(
      source,
      header.elements[DICOM.PixelData].dataOffset + frame * frameBytes,
      frameBytes,
    );
    check(bytes.length === frameBytes);
    const stored = new SAMPLE_ARRAYS[sampleType](new Uint8Array(bytes).buffer);
    const data = isPlanar
      ? stored.map((_, i) => stored[(i % channels) * areaOf(size) + Math.floor(i / channels)])
      : stored;
    return { ...size, channels, data };
  }

  async function read(frame: number, window: Rect, sink: PixelSink): Promise<void> {
    if (codec === "none") return sink(crop(await readNative(frame), window));
    const all = await starts();
    const stored = await readFragments(source, all[frame], all[frame + 1]);
    if (codec === "jpeg") {
      const jpeg = completeJpeg(stored, undefined, photometric === "RGB");
      check(isSized(jpeg.header) && jpeg.header.components.length === channels && bits === 8);
      return decodeJpeg(jpeg, window, sink);
    }
    check(isSized(readJpeg2000Size(stored)) && readJpeg2000Size(stored).channels === channels);
    // The codec undoes YBR_ICT and YBR_RCT itself.
    const pixels = await decodeJpeg2000(stored, photometric.startsWith("YBR_FULL"));
    check(sampleTypeOf(pixels.data) === sampleType);
    sink(crop(pixels, window));
  }
  return { ...size, count, channels, sampleType, read };
}
