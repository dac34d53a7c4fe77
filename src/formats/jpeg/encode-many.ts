// Small JPEGs by the thousand. Coding them on this thread, into one buffer, takes half the time of
// handing each to another thread with a buffer of its own.

import type { RgbImage } from "../../core/raster.ts";
import { encodeImage } from "../images.ts";
import { loadTurbo } from "./encode.ts";

let room = Buffer.alloc(0);

/** With colour at half the resolution. */
export async function encodeSmallJpeg(image: RgbImage, quality: number): Promise<Buffer> {
  const turbo = await loadTurbo();
  if (!turbo) return encodeImage(image, "jpeg", { quality, subsample: true });
  const { data, width, height } = image;
  const options = { width, height, quality, format: turbo.FORMAT_RGB, subsampling: turbo.SAMP_420 };
  if (room.length < turbo.bufferSize(options))
    room = Buffer.allocUnsafeSlow(turbo.bufferSize(options));
  return Buffer.from(
    turbo.compressSync(Buffer.from(data.buffer, data.byteOffset, data.length), room, options),
  );
}
