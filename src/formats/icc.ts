import { crc32, deflateSync } from "node:zlib";
import type { RgbImage } from "../core/raster.ts";
import { loadSharp } from "./images.ts";

/** The signature and the header chunk. */
const PNG_HEAD_BYTES = 33;

function profileChunk(profile: Uint8Array): Buffer {
  const body = Buffer.concat([
    Buffer.from("iCCPicc\0\0", "latin1"),
    deflateSync(profile, { level: 0 }),
  ]);
  const chunk = Buffer.concat([Buffer.alloc(4), body, Buffer.alloc(4)]);
  chunk.writeUInt32BE(body.length - 4);
  chunk.writeUInt32BE(crc32(body), chunk.length - 4);
  return chunk;
}

/** With the perceptual intent. sharp takes a profile only from a file's own header, so the pixels pass through a PNG. */
export async function convertToSrgb(
  { data, width, height }: RgbImage,
  profile: Uint8Array,
): Promise<RgbImage> {
  const sharp = await loadSharp();
  const png = await sharp(data, { raw: { width, height, channels: 3 } })
    .png({ compressionLevel: 0 })
    .toBuffer();
  const tagged = Buffer.concat([
    png.subarray(0, PNG_HEAD_BYTES),
    profileChunk(profile),
    png.subarray(PNG_HEAD_BYTES),
  ]);
  return { data: await sharp(tagged).raw().toBuffer(), width, height, channels: 3 };
}
