// Records a pixel size in an encoded PNG or JPEG. sharp's own option stops short of a 40× scan.

import { crc32 } from "node:zlib";

/** The signature and the header chunk. */
const PNG_HEAD_BYTES = 33;
const PHYS_CHUNK_BYTES = 21;
const JFIF_START = "\xff\xe0\x00\x10JFIF\x00\x01\x01";
const UNIT = { pngMetre: 1, jfifCentimetre: 2 };

export function withPngDensity(png: Buffer, mpp: number): Buffer {
  const perMetre = Math.round(1e6 / mpp);
  if (perMetre < 1 || perMetre >= 2 ** 31) return png;
  const chunk = Buffer.alloc(PHYS_CHUNK_BYTES);
  chunk.write("\0\0\0\x09pHYs", "latin1");
  chunk.writeUInt32BE(perMetre, 8);
  chunk.writeUInt32BE(perMetre, 12);
  chunk[16] = UNIT.pngMetre;
  chunk.writeUInt32BE(crc32(chunk.subarray(4, 17)), 17);
  // The encoder's default density follows the header, and gives way.
  const hasDefault = png.toString("latin1", PNG_HEAD_BYTES + 4, PNG_HEAD_BYTES + 8) === "pHYs";
  const rest = png.subarray(PNG_HEAD_BYTES + (hasDefault ? PHYS_CHUNK_BYTES : 0));
  return Buffer.concat([png.subarray(0, PNG_HEAD_BYTES), chunk, rest]);
}

/** JFIF cannot state less than 0.153 µm. A finer size is left out rather than recorded wrongly. */
export function withJpegDensity(jpeg: Buffer, mpp: number): Buffer {
  const perCentimetre = Math.round(1e4 / mpp);
  if (perCentimetre < 1 || perCentimetre > 0xffff) return jpeg;
  const segment = Buffer.alloc(18);
  segment.write(JFIF_START, "latin1");
  segment[11] = UNIT.jfifCentimetre;
  segment.writeUInt16BE(perCentimetre, 12);
  segment.writeUInt16BE(perCentimetre, 14);
  const hasDefault = jpeg.toString("latin1", 2, 2 + JFIF_START.length) === JFIF_START;
  return Buffer.concat([
    jpeg.subarray(0, 2),
    segment,
    jpeg.subarray(hasDefault ? 2 + segment.length : 2),
  ]);
}
