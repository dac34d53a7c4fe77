// Uncompressed Windows bitmaps, which microscope cameras still save and sharp does not read.

import { HistoloomError } from "../core/errors.ts";
import { allocateRaster, type RgbImage } from "../core/raster.ts";

const FILE_HEADER_BYTES = 14;
const INFO_BYTES = 40;
const [PLAIN, BIT_FIELDS] = [0, 3];
const USUAL_RED_FIELD = 0xff0000;

export function decodeBmp(name: string, file: Uint8Array): RgbImage {
  const bytes = Buffer.from(file.buffer, file.byteOffset, file.length);
  const damaged = new HistoloomError("corrupt", `${name} is no whole BMP file. Copy it again.`);
  if (bytes.length < FILE_HEADER_BYTES + INFO_BYTES + 4 || bytes.toString("latin1", 0, 2) !== "BM")
    throw damaged;
  const [start, infoBytes, width, rows, compression] = [10, 14, 18, 22, 30].map((at) =>
    bytes.readInt32LE(at),
  );
  const bits = bytes.readUInt16LE(28);
  const isPlain =
    compression === PLAIN ||
    (compression === BIT_FIELDS &&
      bytes.readUInt32LE(FILE_HEADER_BYTES + INFO_BYTES) === USUAL_RED_FIELD);
  if (infoBytes < INFO_BYTES || !isPlain || ![1, 4, 8, 24, 32].includes(bits))
    throw new HistoloomError(
      "unsupported",
      `${name} is a compressed or unusual BMP. Save it as PNG.`,
    );
  const [height, rowBytes] = [Math.abs(rows), 4 * Math.ceil((width * bits) / 32)];
  if (width < 1 || height < 1 || start < 0 || start + height * rowBytes > bytes.length)
    throw damaged;

  const image = allocateRaster({ width, height }, 3, "uint8") as RgbImage;
  const palette = FILE_HEADER_BYTES + infoBytes;
  for (let y = 0, to = 0; y < height; y++) {
    // A positive height means that the bottom row comes first.
    const row = start + (rows > 0 ? height - 1 - y : y) * rowBytes;
    for (let bit = 0; bit < width * bits; bit += bits) {
      let at = row + (bit >> 3);
      if (bits <= 8) at = palette + 4 * ((bytes[at] >> (8 - bits - (bit & 7))) & ((1 << bits) - 1));
      for (let c = 2; c >= 0; c--) image.data[to++] = bytes[at + c];
    }
  }
  return image;
}
