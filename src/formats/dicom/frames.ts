// The frames of a DICOM image, each read and decoded by itself. A fault is a phrase.

import type { DataSet } from "dicom-parser";
import { HistoloomError } from "../../core/errors.ts";
import { areaOf, type Rect, type Size } from "../../core/geometry.ts";
import { range } from "../../core/groups.ts";
import { lazy } from "../../core/lazy.ts";
import { crop, type PixelSink, type SampleType } from "../../core/raster.ts";
import { type ByteSource, readStored } from "../../storage/byte-source.ts";
import { decodeJpeg } from "../jpeg/decode.ts";
import { isDeepJpeg } from "../jpeg/deep.ts";
import { isWhole } from "../jpeg/stream.ts";
import { decodeJpeg2000Window, readJpeg2000Size } from "../jpeg2000.ts";
import { DICOM, valueBytesOf } from "./header.ts";
import {
  checkFrame,
  checkSize,
  decodeFrame,
  describePixels,
  jpegOf,
  type PixelFormat,
} from "./pixels.ts";

export interface DicomFrames extends Size {
  readonly count: number;
  readonly channels: number;
  readonly sampleType: SampleType;
  read(frame: number, window: Rect, sink: PixelSink): Promise<void>;
  /** The frame as a JPEG file, if it can be had without decoding. */
  readStoredJpeg(frame: number): Promise<Uint8Array | undefined>;
}

const ITEM = { tag: 0xe000fffe, headerBytes: 8 };
/** How a JPEG, a JPEG 2000 codestream and a JP2 file begin. */
const FRAME_START = /^(ffd8ff|ff4fff|0000000c)/;

/** Undefined after the last item. */
async function itemAt(
  source: ByteSource,
  at: number,
): Promise<{ length: number; head: string } | undefined> {
  const header = Buffer.from(await source.read(at, ITEM.headerBytes + 4));
  if (header.length < ITEM.headerBytes || header.readUInt32LE(0) !== ITEM.tag) return undefined;
  return { length: header.readUInt32LE(4), head: header.toString("hex", ITEM.headerBytes) };
}

/** Where each frame's first fragment lies: by either table of offsets, or else by walking the fragments. */
export async function findFrames(
  source: ByteSource,
  header: DataSet,
  { count, codec, offset }: PixelFormat,
): Promise<number[]> {
  if (codec === "none") return [];
  const tableBytes = (await itemAt(source, offset))?.length ?? 0;
  const first = offset + ITEM.headerBytes + tableBytes;
  if (count === 1) return [first];
  const basic = Buffer.from(await readStored(source, offset + ITEM.headerBytes, tableBytes));
  const extended = Buffer.from(valueBytesOf(header, DICOM.ExtendedOffsetTable) ?? []);
  if (extended.length === 8 * count)
    return range(count).map((i) => first + Number(extended.readBigUInt64LE(8 * i)));
  if (basic.length === 4 * count) return range(count).map((i) => first + basic.readUInt32LE(4 * i));
  const fragments: { at: number; head: string }[] = [];
  for (let at = first, item = await itemAt(source, at); item; item = await itemAt(source, at)) {
    fragments.push({ at, head: item.head });
    at += ITEM.headerBytes + item.length;
  }
  const starts =
    fragments.length > count ? fragments.filter(({ head }) => FRAME_START.test(head)) : fragments;
  return starts.map(({ at }) => at);
}

async function* fragmentsOf(
  source: ByteSource,
  start: number | undefined,
  end: number = source.size,
): AsyncGenerator<[offset: number, length: number]> {
  for (let at = start ?? end; at < end; ) {
    const item = await itemAt(source, at);
    if (item === undefined) return;
    yield [at + ITEM.headerBytes, item.length];
    at += ITEM.headerBytes + item.length;
  }
}

function nativeBitsOf(format: PixelFormat): number {
  return (
    areaOf(format) *
    (format.photometric === "YBR_FULL_422" ? 2 : format.channels) *
    format.bitsAllocated
  );
}

/** That the file is long enough for its last frame. */
export async function checkWhole(
  source: ByteSource,
  format: PixelFormat,
  starts: readonly number[],
): Promise<void> {
  const { codec, count, offset, length } = format;
  if (codec === "none") {
    const [present, needed] = [
      Math.min(length, source.size - offset),
      Math.ceil((count * nativeBitsOf(format)) / 8),
    ];
    if (present >= needed) return;
    throw new HistoloomError(
      "corrupt",
      `it is truncated: its pixel data is ${present} bytes where ${needed} are needed`,
    );
  }
  let end = Infinity;
  for await (const [start, bytes] of fragmentsOf(source, starts[count - 1])) end = start + bytes;
  if (end > source.size)
    throw new HistoloomError("corrupt", "it is truncated: its last frame is cut or missing");
}

/** Single bits are given as bytes. */
export async function readStoredFrame(
  source: ByteSource,
  format: PixelFormat,
  starts: readonly number[],
  frame: number,
): Promise<Uint8Array> {
  if (format.codec !== "none") {
    const fragments: Uint8Array[] = [];
    for await (const place of fragmentsOf(source, starts[frame], starts[frame + 1]))
      fragments.push(await readStored(source, ...place));
    return Buffer.concat(fragments);
  }
  const bits = nativeBitsOf(format);
  const skipped = (frame * bits) % 8;
  const length = Math.ceil((skipped + bits) / 8);
  const bytes = await readStored(source, format.offset + Math.floor((frame * bits) / 8), length);
  checkFrame(bytes.length === length);
  if (format.bitsAllocated > 1) return bytes;
  return new Uint8Array(bits).map((_, i) => (bytes[(skipped + i) >> 3] >> ((skipped + i) & 7)) & 1);
}

/** The frames of a slide. */
export function openDicomFrames(source: ByteSource, header: DataSet): DicomFrames {
  const format = describePixels(source.name, header);
  const { width, height, count, channels, sampleType, photometric } = format;
  if (/^(MONOCHROME1|PALETTE)/.test(photometric))
    throw new HistoloomError(
      "unsupported",
      `${source.name} is a slide in ${photometric}. Export it as RGB or MONOCHROME2.`,
    );
  if (count > source.size) throw new HistoloomError("corrupt", `it claims ${count} frames`);
  const starts = lazy(() => findFrames(source, header, format));
  const readFrame = async (frame: number): Promise<Uint8Array> =>
    readStoredFrame(source, format, await starts(), frame);
  const mayBeBaseline = format.codec === "jpeg" && sampleType === "uint8";

  async function read(frame: number, window: Rect, sink: PixelSink): Promise<void> {
    const stored = await readFrame(frame);
    if (format.codec === "jpeg2000" && sampleType === "uint8") {
      const size = readJpeg2000Size(stored);
      checkSize(size, size.channels, format);
      return decodeJpeg2000Window(stored, photometric.startsWith("YBR_FULL"), window, (pixels) => {
        checkFrame(pixels.data instanceof Uint8Array);
        sink(pixels);
      });
    }
    const jpeg = mayBeBaseline && jpegOf(stored, format);
    if (jpeg && !isDeepJpeg(jpeg)) return decodeJpeg(jpeg, window, sink);
    sink(crop({ width, height, channels, data: await decodeFrame(stored, format) }, window));
  }

  async function readStoredJpeg(frame: number): Promise<Uint8Array | undefined> {
    if (!mayBeBaseline) return undefined;
    const stored = await readFrame(frame);
    // A fragment is padded to an even length.
    const jpeg = jpegOf(stored.at(-1) === 0xd9 ? stored : stored.subarray(0, -1), format);
    return jpeg.header.isBaseline && isWhole(jpeg) ? jpeg.bytes : undefined;
  }
  return { width, height, count, channels, sampleType, read, readStoredJpeg };
}
