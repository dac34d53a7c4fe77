// JPEG-LS, through CharLS. A fault is a phrase.

import { createRequire } from "node:module";
import { HistoloomError } from "../core/errors.ts";
import type { Size } from "../core/geometry.ts";
import { lazy } from "../core/lazy.ts";
import type { Raster } from "../core/raster.ts";

interface Decoder {
  getEncodedBuffer(length: number): Uint8Array;
  decode(): void;
  getFrameInfo(): Size & { bitsPerSample: number; componentCount: number };
  getInterleaveMode(): number;
  getDecodedBuffer(): Uint8Array;
  delete(): void;
}

const START_OF_FRAME = 0xfff7;
const END_OF_IMAGE = Uint8Array.of(0xff, 0xd9);

const loadCharls = lazy((): Promise<{ JpegLSDecoder: new () => Decoder }> => {
  const create = createRequire(import.meta.url)("@cornerstonejs/codec-charls/decodewasmjs");
  return create({ print: () => {}, printErr: () => {} });
});

/** The size that the stream declares, to be checked before any memory is spent on it. */
export function readJpegLsSize(bytes: Uint8Array): Size & { channels: number } {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let at = 2; at + 10 <= bytes.length; at += 2 + view.getUint16(at + 2)) {
    if (view.getUint16(at) === START_OF_FRAME)
      return {
        width: view.getUint16(at + 7),
        height: view.getUint16(at + 5),
        channels: bytes[at + 9],
      };
  }
  throw new HistoloomError("corrupt", "the JPEG-LS header is missing");
}

/** With `isPlanar`, one channel follows another. */
export async function decodeJpegLs(bytes: Uint8Array): Promise<Raster & { isPlanar: boolean }> {
  const decoder = new (await loadCharls()).JpegLSDecoder();
  try {
    // CharLS spins for seconds on a cut stream, unless a marker stops it.
    const ended = Buffer.concat([bytes, END_OF_IMAGE]);
    decoder.getEncodedBuffer(ended.length).set(ended);
    decoder.decode();
    const { width, height, bitsPerSample, componentCount: channels } = decoder.getFrameInfo();
    const decoded = new Uint8Array(decoder.getDecodedBuffer());
    const data = bitsPerSample > 8 ? new Uint16Array(decoded.buffer) : decoded;
    return { data, width, height, channels, isPlanar: decoder.getInterleaveMode() === 0 };
  } catch (cause) {
    throw new HistoloomError("corrupt", "the JPEG-LS data is cut or garbled", { cause });
  } finally {
    decoder.delete();
  }
}
