// A zlib stream (RFC 1950 and 1951) of an image that is given as runs. Its cost follows the runs,
// whereas zlib would have to be shown every pixel of a slide's labels.

import { range } from "../core/groups.ts";
import { sum } from "../core/numbers.ts";

/** Pairs of a byte and the number of times that it stands, from left to right. */
export type RunRow = readonly number[];

const END_OF_BLOCK = 256;
const MATCH = { shortest: 3, longest: 258, longestSymbol: 285 };
const ADLER_MODULUS = 65_521;
const LENGTH_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

/** One complete Huffman code serves every image. It favours low values and the longest matches. */
const SYMBOL_BITS = Uint8Array.from(range(286), (symbol) => {
  if (symbol >= END_OF_BLOCK) return symbol >= 284 ? 2 : 7;
  return symbol < 8 ? 5 : symbol < 16 ? 12 : 13;
});

/** Huffman codes are packed from their highest bit, and all else from the lowest. */
function reversed(code: number, bits: number): number {
  return range(bits).reduce((result, bit) => (result << 1) | ((code >> bit) & 1), 0);
}

function canonicalCodes(lengths: Uint8Array): Uint16Array {
  const codes = new Uint16Array(lengths.length);
  for (let bits = 1, next = 0; bits <= 15; bits++, next <<= 1) {
    for (const [symbol, own] of lengths.entries())
      if (own === bits) codes[symbol] = reversed(next++, bits);
  }
  return codes;
}

const SYMBOL_CODES = canonicalCodes(SYMBOL_BITS);
const LENGTH_CODES = canonicalCodes(new Uint8Array(16).fill(4));

/** A stream of one block, whose matches start one byte back or one row back. */
class Stream {
  readonly #bytes: Uint8Array;
  readonly #width: number;
  /** Those that follow the code of a row's distance. */
  readonly #widthBits: number;
  #length = 0;
  #pending = 0;
  #pendingBits = 0;

  constructor(width: number, capacity: number) {
    this.#bytes = Buffer.allocUnsafe(capacity);
    this.#width = width;
    this.#widthBits = Math.max(0, 30 - Math.clz32(width - 1));
    const distanceBits = new Uint8Array(2 * this.#widthBits + ((width - 1) >> this.#widthBits) + 1);
    // zlib's header, and a last block with codes of its own.
    this.#write(0x0178, 16);
    this.#write(0b101, 3);
    this.#write(SYMBOL_BITS.length - 257, 5);
    this.#write(distanceBits.length - 1, 5);
    this.#write(LENGTH_ORDER.length - 4, 4);
    for (const length of LENGTH_ORDER) this.#write(length < LENGTH_CODES.length ? 4 : 0, 3);
    for (const lengths of [SYMBOL_BITS, distanceBits.fill(1, 0, 1).fill(1, -1)])
      for (const length of lengths) this.#write(LENGTH_CODES[length], 4);
  }

  run(value: number, count: number): void {
    const literals = count > MATCH.shortest ? 1 : count;
    for (let i = 0; i < literals; i++) this.#symbol(value);
    this.#copy(count - literals, 0, 1);
  }

  repeatRow(): void {
    this.#copy(this.#width, ((this.#width - 1) << 1) | 1, 1 + this.#widthBits);
  }

  finish(adler: readonly number[]): Uint8Array {
    this.#symbol(END_OF_BLOCK);
    this.#write(0, -this.#pendingBits & 7);
    for (const half of adler) this.#write((half >> 8) | (half << 8), 16);
    return this.#bytes.subarray(0, this.#length);
  }

  #write(value: number, bits: number): void {
    this.#pending |= (value & ((1 << bits) - 1)) << this.#pendingBits;
    for (this.#pendingBits += bits; this.#pendingBits >= 8; this.#pendingBits -= 8) {
      this.#bytes[this.#length++] = this.#pending;
      this.#pending >>= 8;
    }
  }

  #symbol(symbol: number): void {
    this.#write(SYMBOL_CODES[symbol], SYMBOL_BITS[symbol]);
  }

  #copy(count: number, distance: number, distanceBits: number): void {
    for (let left = count, length = 0; left > 0; left -= length) {
      length = left > MATCH.longest ? Math.min(MATCH.longest, left - MATCH.shortest) : left;
      if (length === MATCH.longest) this.#symbol(MATCH.longestSymbol);
      else {
        const excess = length - MATCH.shortest;
        const extraBits = Math.max(0, 29 - Math.clz32(excess));
        this.#symbol(257 + 4 * extraBits + (excess >> extraBits));
        this.#write(excess, extraBits);
      }
      this.#write(distance, distanceBits);
    }
  }
}

/**
 * @param rows A row that is the same array as the one before may be coded as a copy of it.
 * @param width Of each row: from 3 to 32,768.
 */
export function deflateRuns(rows: readonly RunRow[], width: number): Uint8Array {
  // No run takes over six bytes, beyond three for each whole match.
  const stream = new Stream(width, 200 + sum(rows.map(({ length }) => 3 * length + (width >> 6))));
  let total = 1;
  let totals = 0;
  for (let y = 0; y < rows.length; y++) {
    const row = rows[y];
    const isCopy = y > 0 && row === rows[y - 1] && row.length > 2;
    if (isCopy) stream.repeatRow();
    for (let i = 0; i < row.length; i += 2) {
      const value = row[i];
      const count = row[i + 1];
      if (!isCopy) stream.run(value, count);
      totals += count * total + (value * count * (count + 1)) / 2;
      total += count * value;
    }
    total %= ADLER_MODULUS;
    totals %= ADLER_MODULUS;
  }
  return stream.finish([totals, total]);
}
