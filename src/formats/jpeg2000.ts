import { createRequire } from "node:module";
import { HistoloomError } from "../core/errors.ts";
import type { Rect, Size } from "../core/geometry.ts";
import { lazy } from "../core/lazy.ts";
import { crop, type PixelSink, type Raster } from "../core/raster.ts";
import { readCodestream } from "./jpeg2000/codestream.ts";
import { decodeWindow } from "./jpeg2000/window.ts";

interface Decoder {
  getEncodedBuffer(length: number): Uint8Array;
  decode(): void;
  getFrameInfo(): Size & { bitsPerSample: number; componentCount: number };
  getColorSpace(): number;
  getDecodedBuffer(): Uint8Array;
  delete(): void;
}

interface OpenJpeg {
  J2KDecoder: new () => Decoder;
}

/** OpenJPEG reports this once it has itself turned subsampled YCbCr into RGB. */
const COLOUR_SPACE_RGB = 1;

/** The start of a codestream, followed by its size marker. */
const CODESTREAM_START = Buffer.of(0xff, 0x4f, 0xff, 0x51);

const loadOpenJpeg = lazy((): Promise<OpenJpeg> => {
  const create = createRequire(import.meta.url)("@cornerstonejs/codec-openjpeg/decodewasmjs");
  // It narrates every tile on standard output, which belongs to the caller.
  return create({ print: () => {}, printErr: () => {} });
});

/** The size that the stream declares, to be checked before any memory is spent on it. */
export function readJpeg2000Size(bytes: Uint8Array): Size & { channels: number } {
  const stream = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const start = stream.indexOf(CODESTREAM_START);
  if (start < 0 || start + 42 > stream.length) {
    throw new HistoloomError("corrupt", "the JPEG 2000 header is missing");
  }
  return {
    width: stream.readUInt32BE(start + 8) - stream.readUInt32BE(start + 16),
    height: stream.readUInt32BE(start + 12) - stream.readUInt32BE(start + 20),
    channels: stream.readUInt16BE(start + 40),
  };
}

export function convertYCbCrInPlace(samples: Uint8Array): void {
  const rgb = new Uint8ClampedArray(samples.buffer, samples.byteOffset, samples.length);
  for (let i = 0; i < samples.length; i += 3) {
    const luma = samples[i];
    const blue = samples[i + 1] - 128;
    const red = samples[i + 2] - 128;
    rgb[i] = luma + 1.402 * red;
    rgb[i + 1] = luma - 0.344136 * blue - 0.714136 * red;
    rgb[i + 2] = luma + 1.772 * blue;
  }
}

/** @param isYCbCr The container says that the components are YCbCr. The result is RGB. */
export async function decodeJpeg2000(bytes: Uint8Array, isYCbCr: boolean): Promise<Raster> {
  const decoder = new (await loadOpenJpeg()).J2KDecoder();
  try {
    decoder.getEncodedBuffer(bytes.length).set(bytes);
    decoder.decode();
    const { width, height, bitsPerSample, componentCount: channels } = decoder.getFrameInfo();
    const data = new Uint8Array(decoder.getDecodedBuffer());
    if (data.length === 0) throw new Error("OpenJPEG gave no pixels");
    if (bitsPerSample > 8) return { data: new Uint16Array(data.buffer), width, height, channels };
    if (isYCbCr && channels === 3 && decoder.getColorSpace() !== COLOUR_SPACE_RGB) {
      convertYCbCrInPlace(data);
    }
    return { data, width, height, channels };
  } catch (cause) {
    throw new HistoloomError("corrupt", "the JPEG 2000 data is cut or garbled", { cause });
  } finally {
    decoder.delete();
  }
}

/**
 * Decodes a `window` that lies within the image. The tiles that scanners write go through our own
 * kernels, which decode no more than the window needs; any other stream goes to OpenJPEG.
 */
export async function decodeJpeg2000Window(
  bytes: Uint8Array,
  isYCbCr: boolean,
  window: Rect,
  sink: PixelSink,
): Promise<void> {
  const stream = readCodestream(bytes);
  if (stream) decodeWindow(stream, isYCbCr, window, sink);
  else sink(crop(await decodeJpeg2000(bytes, isYCbCr), window));
}
