import { HistoloomError } from "../../core/errors.ts";
import type { Size } from "../../core/geometry.ts";

export interface JpegComponent {
  readonly id: number;
  /** Blocks per coding unit. */
  readonly across: number;
  readonly down: number;
  readonly quantiserId: number;
}

/** What the markers before the first scan say. Tables are given by their offsets in the stream. */
export interface JpegHeader extends Size {
  /** Sequential, Huffman-coded and 8-bit, with all components in one scan. */
  readonly isBaseline: boolean;
  readonly components: readonly JpegComponent[];
  /** By id. An offset points at the byte that gives the table's precision. */
  readonly quantisers: readonly number[];
  /** By class and id, as one byte: 0x00 to 0x03 for DC, 0x10 to 0x13 for AC. */
  readonly huffmanTables: readonly number[];
  /** For each component, the ids of its DC and AC tables, as one byte. */
  readonly tableChoices: readonly number[];
  readonly restartInterval: number;
  /** Of the precision, which the height and the width follow. */
  readonly frameOffset: number;
  readonly scanOffset: number;
  readonly hasJfifMarker: boolean;
  readonly adobeTransform: number | undefined;
}

const SOF0 = 0xc0;
const SOF1 = 0xc1;
const DHT = 0xc4;
const DAC = 0xcc;
const SOS = 0xda;
const DQT = 0xdb;
const DRI = 0xdd;
const APP0 = 0xe0;
const APP14 = 0xee;

function malformed(what: string): HistoloomError {
  return new HistoloomError("corrupt", `the JPEG ${what}`);
}

function readUint16(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 8) | bytes[at + 1];
}

function startsWith(bytes: Uint8Array, at: number, text: string): boolean {
  return String.fromCharCode(...bytes.subarray(at, at + text.length)) === text;
}

/** The length of a Huffman definition, once it is known not to overflow the kernel's tables. */
function checkedHuffmanLength(bytes: Uint8Array, at: number, end: number): number {
  let codes = 0;
  let symbols = 0;
  for (let length = 1; length <= 16; length++) {
    const count = bytes[at + length - 1];
    codes = 2 * codes + count;
    symbols += count;
    if (codes > 1 << length) throw malformed("has an impossible Huffman table");
  }
  if (!(symbols <= 256 && at + 16 + symbols <= end)) throw malformed("has a cut Huffman table");
  return 16 + symbols;
}

function readComponents(bytes: Uint8Array, frame: number): JpegComponent[] {
  const components: JpegComponent[] = [];
  for (let i = 0, at = frame + 6; i < bytes[frame + 5]; i++, at += 3) {
    const sampling = bytes[at + 1];
    const quantiserId = bytes[at + 2];
    components.push({ id: bytes[at], across: sampling >> 4, down: sampling & 15, quantiserId });
  }
  return components;
}

/** Reads the markers of ITU-T T.81, annex B, up to the first scan. */
export function readJpegHeader(bytes: Uint8Array): JpegHeader {
  if (readUint16(bytes, 0) !== 0xffd8) throw malformed("signature is missing");
  const quantisers: number[] = [];
  const huffmanTables: number[] = [];
  let frame: number | undefined;
  let isSequential = false;
  let restartInterval = 0;
  let hasJfifMarker = false;
  let adobeTransform: number | undefined;

  for (let at = 2; ; ) {
    while (bytes[at] === 0xff && bytes[at + 1] === 0xff) at++;
    const marker = bytes[at + 1];
    const start = at + 4;
    const end = at + 2 + readUint16(bytes, at + 2);
    if (bytes[at] !== 0xff || end < start || end > bytes.length) throw malformed("header is cut");
    at = end;

    if (marker === DQT) {
      for (let table = start; table < end; table += bytes[table] >> 4 ? 129 : 65) {
        quantisers[bytes[table] & 15] = table;
      }
    } else if (marker === DHT) {
      for (
        let table = start;
        table < end;
        table += 1 + checkedHuffmanLength(bytes, table + 1, end)
      ) {
        huffmanTables[bytes[table]] = table + 1;
      }
    } else if (marker >> 4 === 0xc && marker !== DAC) {
      frame = start;
      isSequential = marker === SOF0 || marker === SOF1;
    } else if (marker === DRI) {
      restartInterval = readUint16(bytes, start);
    } else if (marker === APP0) {
      hasJfifMarker ||= startsWith(bytes, start, "JFIF");
    } else if (marker === APP14) {
      if (startsWith(bytes, start, "Adobe")) adobeTransform = bytes[start + 11];
    } else if (marker === SOS) {
      if (frame === undefined) throw malformed("has no frame header");
      const components = readComponents(bytes, frame);
      const isInterleaved =
        bytes[start] === components.length &&
        components.every(({ id }, i) => id === bytes[start + 1 + 2 * i]);
      return {
        width: readUint16(bytes, frame + 3),
        height: readUint16(bytes, frame + 1),
        isBaseline: isSequential && isInterleaved && bytes[frame] === 8,
        components,
        quantisers,
        huffmanTables,
        tableChoices: components.map((_, i) => bytes[start + 2 + 2 * i]),
        restartInterval,
        frameOffset: frame,
        scanOffset: end,
        hasJfifMarker,
        adobeTransform,
      };
    }
  }
}
