import type { Rgb } from "../core/raster.ts";

const SIGNATURE_BYTES = 8;
/** A chunk's length, type and checksum. */
const FRAME_BYTES = 12;
const COLOUR_TYPE_OFFSET = 25;
const INDEXED = 3;

/** The colours of an indexed PNG, which decoders apply and then forget. Empty for any other. */
export function pngPaletteOf(png: Uint8Array): Rgb[] {
  if (png[COLOUR_TYPE_OFFSET] !== INDEXED) return [];
  const bytes = Buffer.from(png.buffer, png.byteOffset, png.length);
  for (
    let at = SIGNATURE_BYTES;
    at + FRAME_BYTES <= bytes.length;
    at += FRAME_BYTES + bytes.readUInt32BE(at)
  ) {
    if (bytes.toString("latin1", at + 4, at + 8) !== "PLTE") continue;
    const levels = bytes.subarray(at + 8, at + 8 + bytes.readUInt32BE(at));
    return Array.from({ length: Math.floor(levels.length / 3) }, (_, i) => [
      levels[3 * i],
      levels[3 * i + 1],
      levels[3 * i + 2],
    ]);
  }
  return [];
}
