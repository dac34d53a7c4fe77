// The structure of a little-endian TIFF or BigTIFF that is being written.

import { bytesOf } from "../../core/raster.ts";
import { TAGS, type Tag } from "./tags.ts";

export type FieldValue =
  | string
  | Uint8Array
  | Uint16Array
  | Uint32Array
  | Float64Array
  | { readonly fraction: number }
  /** As wide as the kind of file needs. */
  | { readonly offsets: ArrayLike<number> };

/** Those that are undefined or empty are left out. */
export type Fields = Partial<Record<Tag, FieldValue>>;

const TYPES = { text: 2, short: 3, long: 4, fraction: 5, bytes: 7, double: 12, long8: 16 } as const;
const TYPES_BY_WIDTH: Readonly<Record<number, number>> = {
  1: TYPES.bytes,
  2: TYPES.short,
  4: TYPES.long,
  8: TYPES.double,
};

interface Field {
  readonly type: number;
  readonly count: number;
  readonly bytes: Uint8Array;
}

function fractionOf(value: number): Uint32Array {
  const denominator = 10 ** Math.min(9, Math.floor(Math.log10(0xffff_ffff / value)));
  return Uint32Array.of(Math.round(value * denominator), denominator);
}

/** Gives each part of a file its offset. The caller takes the parts and stores them in order. */
export class TiffLayoutWriter {
  readonly #isBig: boolean;
  readonly #parts: Uint8Array[] = [];
  #length: number = 0;

  /** The first part only keeps the place of the `header`, which is known last. */
  constructor(kind: "classic" | "big") {
    this.#isBig = kind === "big";
    this.add(this.header(0));
  }

  header(firstDirectory: number): Uint8Array {
    const magic = Buffer.from(this.#isBig ? "II+\0\x08\0\0\0" : "II*\0", "latin1");
    return Buffer.concat([magic, this.#words([firstDirectory])]);
  }

  /** @returns Its offset, which is even. */
  add(bytes: Uint8Array): number {
    const offset = this.#length;
    this.#parts.push(bytes);
    if (bytes.length % 2) this.#parts.push(new Uint8Array(1));
    this.#length += bytes.length + (bytes.length % 2);
    return offset;
  }

  /** @param next The directory that follows this one. A chain is therefore added from its end. */
  addDirectory(fields: Fields, next: number = 0): number {
    const wordBytes = this.#isBig ? 8 : 4;
    const entries = Object.entries(fields)
      .filter(([, value]) => value !== undefined)
      .map(([tag, value]) => ({ code: TAGS[tag as Tag], ...this.#encode(value) }))
      .filter(({ count }) => count > 0)
      .sort((a, b) => a.code - b.code);
    const rows = entries.flatMap(({ code, type, count, bytes }) => [
      bytesOf(Uint16Array.of(code, type)),
      this.#words([count]),
      bytes.length > wordBytes ? this.#words([this.add(bytes)]) : Buffer.concat([bytes], wordBytes),
    ]);
    const count = this.#words([entries.length]).subarray(0, this.#isBig ? 8 : 2);
    return this.add(Buffer.concat([count, ...rows, this.#words([next])]));
  }

  /** What was added since the last call. */
  takeParts(): Uint8Array[] {
    return this.#parts.splice(0);
  }

  #words(values: ArrayLike<number>): Uint8Array {
    return bytesOf(this.#isBig ? BigUint64Array.from(values, BigInt) : Uint32Array.from(values));
  }

  #encode(value: FieldValue): Field {
    if (typeof value === "string") {
      const bytes = Buffer.from(`${value}\0`);
      return { type: TYPES.text, count: bytes.length, bytes };
    }
    if ("fraction" in value)
      return { type: TYPES.fraction, count: 1, bytes: bytesOf(fractionOf(value.fraction)) };
    if ("offsets" in value) {
      const type = this.#isBig ? TYPES.long8 : TYPES.long;
      return { type, count: value.offsets.length, bytes: this.#words(value.offsets) };
    }
    const type = TYPES_BY_WIDTH[value.BYTES_PER_ELEMENT];
    return { type, count: value.length, bytes: bytesOf(value) };
  }
}
