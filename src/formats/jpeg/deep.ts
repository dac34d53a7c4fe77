// The JPEG processes of ITU-T T.81 that radiology uses and libjpeg's usual build lacks: lossless
// (annex H) and 12-bit sequential (annex F). A fault is a phrase.

import { HistoloomError } from "../../core/errors.ts";
import { range } from "../../core/groups.ts";
import { clamp } from "../../core/numbers.ts";
import type { Raster } from "../../core/raster.ts";
import { garbled } from "../compression.ts";
import type { Jpeg } from "./stream.ts";

const PROCESSES = { extended: 0xc1, lossless: 0xc3 };

/** For each coefficient in the stored order, its place in the block. */
const ZIGZAG = range(64).sort((a, b) => {
  const [diagonalA, diagonalB] = [a, b].map((i) => (i >> 3) + (i & 7));
  return diagonalA - diagonalB || (diagonalA % 2 ? a - b : b - a);
});

/** By position, then frequency. */
const COSINES = Float64Array.from(range(64), (i) =>
  i & 7 ? Math.cos(((2 * (i >> 3) + 1) * (i & 7) * Math.PI) / 16) / 2 : Math.SQRT1_2 / 2,
);

/** By the next 16 bits: the code's length in the high byte, and its symbol in the low. */
function huffmanTableOf({ bytes, header }: Jpeg, id: number): Uint16Array {
  const [table, start] = [new Uint16Array(2 ** 16), header.huffmanTables[id]];
  if (start === undefined) throw garbled("JPEG");
  for (let length = 1, code = 0, symbol = start + 16; length <= 16; length++) {
    for (let i = 0; i < bytes[start + length - 1]; i++, code += 1 << (16 - length))
      table.fill((length << 8) | bytes[symbol++], code, code + (1 << (16 - length)));
  }
  return table;
}

class ScanReader {
  readonly #bytes: Uint8Array;
  #at: number;
  #bits: number = 0;
  #count: number = 0;
  /** The zeros that stand in for bits beyond the data. */
  #madeUp: number = 0;

  constructor({ bytes, header }: Jpeg) {
    this.#bytes = bytes;
    this.#at = header.scanOffset;
  }

  symbol(table: Uint16Array): number {
    const entry = table[this.#peek()];
    if (entry === 0) throw garbled("JPEG");
    this.#drop(entry >> 8);
    return entry & 0xff;
  }

  signed(length: number): number {
    if (length === 0 || length >= 16) return length && 32_768;
    const value = this.#peek() >> (16 - length);
    this.#drop(length);
    return value >> (length - 1) ? value : value - (1 << length) + 1;
  }

  restart(): void {
    while (this.#bytes[this.#at] === 0xff) this.#at++;
    if (this.#bytes[this.#at++] >> 3 !== 0xd0 >> 3) throw garbled("JPEG");
    this.#count = this.#madeUp = 0;
  }

  #peek(): number {
    for (; this.#count < 16; this.#count += 8) {
      const byte = this.#bytes[this.#at];
      const isData = byte < 0xff || this.#bytes[this.#at + 1] === 0;
      if (isData) this.#at += byte === 0xff ? 2 : 1;
      else this.#madeUp += 8;
      this.#bits = (this.#bits << 8) | (isData ? byte : 0);
    }
    return (this.#bits >>> (this.#count - 16)) & 0xffff;
  }

  #drop(count: number): void {
    this.#count -= count;
    if (this.#count < this.#madeUp) throw garbled("JPEG");
  }
}

function predict(predictor: number, left: number, above: number, corner: number): number {
  if (predictor <= 3) return predictor === 1 ? left : predictor === 2 ? above : corner;
  if (predictor === 4) return left + above - corner;
  if (predictor === 5) return left + ((above - corner) >> 1);
  return predictor === 6 ? above + ((left - corner) >> 1) : (left + above) >> 1;
}

function decodeLossless(jpeg: Jpeg, { data, width, height, channels }: Raster<Uint16Array>): void {
  const { frameOffset, scanOffset, restartInterval, tableChoices } = jpeg.header;
  const [predictor, shift] = [jpeg.bytes[scanOffset - 3], jpeg.bytes[scanOffset - 1] & 15];
  const middle = 1 << (jpeg.bytes[frameOffset] - shift - 1);
  const [scan, tables] = [
    new ScanReader(jpeg),
    tableChoices.map((ids) => huffmanTableOf(jpeg, ids >> 4)),
  ];
  const [row, rowsPerRestart] = [width * channels, restartInterval / width || height];
  for (let y = 0, i = 0; y < height; y++) {
    const isFirstRow = y % rowsPerRestart === 0;
    if (isFirstRow && y > 0) scan.restart();
    for (let x = 0; x < width; x++) {
      for (let c = 0; c < channels; c++, i++) {
        let expected: number;
        if (x === 0) expected = isFirstRow ? middle : data[i - row];
        else if (isFirstRow) expected = data[i - channels];
        else
          expected = predict(
            predictor,
            data[i - channels],
            data[i - row],
            data[i - row - channels],
          );
        data[i] = expected + scan.signed(scan.symbol(tables[c]));
      }
    }
  }
  if (shift > 0) for (let i = 0; i < data.length; i++) data[i] <<= shift;
}

/** Transforms each row, and stores it as a column. Twice gives the inverse DCT of a block. */
function transformRows(source: Float64Array, target: Float64Array): void {
  for (let i = 0; i < 64; i++) {
    let total = 0;
    for (let k = 0; k < 8; k++) total += COSINES[(i & 56) + k] * source[8 * (i & 7) + k];
    target[i] = total;
  }
}

function decodeExtended(jpeg: Jpeg, { data, width, height }: Raster<Uint16Array>): void {
  const { bytes, header } = jpeg;
  const [[ids], start] = [header.tableChoices, header.quantisers[header.components[0].quantiserId]];
  if (start === undefined) throw garbled("JPEG");
  const steps = range(64).map((k) =>
    bytes[start] >> 4
      ? 256 * bytes[start + 1 + 2 * k] + bytes[start + 2 + 2 * k]
      : bytes[start + 1 + k],
  );
  const [scan, dc, ac] = [
    new ScanReader(jpeg),
    huffmanTableOf(jpeg, ids >> 4),
    huffmanTableOf(jpeg, 0x10 | (ids & 15)),
  ];
  const [block, turned, across] = [
    new Float64Array(64),
    new Float64Array(64),
    Math.ceil(width / 8),
  ];
  for (let index = 0, mean = 0; index < across * Math.ceil(height / 8); index++) {
    if (index > 0 && index % header.restartInterval === 0) {
      scan.restart();
      mean = 0;
    }
    mean += scan.signed(scan.symbol(dc));
    block.fill(0)[0] = mean * steps[0];
    for (let k = 1; k < 64; k++) {
      const symbol = scan.symbol(ac);
      if (symbol === 0) break;
      k += symbol >> 4;
      if (k > 63) throw garbled("JPEG");
      block[ZIGZAG[k]] = scan.signed(symbol & 15) * steps[k];
    }
    transformRows(block, turned);
    transformRows(turned, block);
    for (let i = 0; i < 64; i++) {
      const x = 8 * (index % across) + (i & 7);
      const y = 8 * Math.floor(index / across) + (i >> 3);
      if (x < width && y < height)
        data[y * width + x] = clamp(Math.round(block[i]) + 2048, 0, 4095);
    }
  }
}

export function isDeepJpeg({ bytes, header: { frameOffset } }: Jpeg): boolean {
  return bytes[frameOffset - 3] === PROCESSES.lossless || bytes[frameOffset] > 8;
}

/** The components as they are stored. The caller checks the size first. */
export function decodeDeepJpeg(jpeg: Jpeg): Raster<Uint16Array> {
  const { width, height, components, frameOffset, scanOffset } = jpeg.header;
  const [process, channels] = [jpeg.bytes[frameOffset - 3], components.length];
  const isOneScan = jpeg.bytes[scanOffset - 4 - 2 * channels] === channels;
  const isPlain = channels === 1 || components.every(({ across, down }) => across * down === 1);
  const image = { data: new Uint16Array(width * height * channels), width, height, channels };
  if (process === PROCESSES.lossless && isOneScan && isPlain) decodeLossless(jpeg, image);
  else if (process === PROCESSES.extended && channels === 1) decodeExtended(jpeg, image);
  else
    throw new HistoloomError(
      "corrupt",
      "its JPEG is of a kind that cannot be read, such as 12-bit colour",
    );
  return image;
}
