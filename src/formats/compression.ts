// General-purpose compression. Each decompressor stops at `capacity` bytes, whatever the stream claims.

import { inflateSync } from "node:zlib";
import { HistoloomError } from "../core/errors.ts";
import { withKernels } from "../core/kernels.ts";
import { lazy } from "../core/lazy.ts";

export type Decompressor = (bytes: Uint8Array, capacity: number) => Promise<Uint8Array>;

export function garbled(codec: string, cause?: unknown): HistoloomError {
  return new HistoloomError("corrupt", `the ${codec} data is cut or garbled`, { cause });
}

export const inflate: Decompressor = async (bytes, capacity) => {
  try {
    return inflateSync(bytes, { maxOutputLength: capacity });
  } catch (cause) {
    throw garbled("deflate", cause);
  }
};

export const decodeLzw: Decompressor = async (bytes, capacity) =>
  withKernels((kernels, scratch) => {
    const target = scratch.reserve(capacity);
    const length = kernels.decodeLzw(scratch.put(bytes), bytes.length, target, capacity);
    if (length < 0) throw garbled("LZW");
    return scratch.take(Uint8Array, target, length);
  });

export function encodeLzw(bytes: Uint8Array): Uint8Array {
  return withKernels((kernels, scratch) => {
    // At worst every byte takes a code of 12 bits.
    const target = scratch.reserve(2 * bytes.length);
    const length = kernels.encodeLzw(scratch.put(bytes), bytes.length, target);
    return scratch.take(Uint8Array, target, length);
  });
}

const loadZstd = lazy(async () => {
  const decoder = new (await import("zstddec")).ZSTDDecoder();
  await decoder.init();
  return decoder;
});

export const decodeZstd: Decompressor = async (bytes, capacity) => {
  const decoded = (await loadZstd()).decode(bytes, capacity);
  // The library hands back an empty array in place of an error.
  if (decoded.length === 0) throw garbled("zstd");
  return decoded;
};

export const decodePackBits: Decompressor = async (bytes, capacity) => {
  const decoded = new Uint8Array(capacity);
  let length = 0;
  for (let at = 0; at + 1 < bytes.length && length < capacity; ) {
    const header = bytes[at++];
    if (header < 128) {
      const literal = bytes.subarray(at, at + Math.min(header + 1, capacity - length));
      decoded.set(literal, length);
      length += literal.length;
      at += header + 1;
    } else if (header > 128) {
      decoded.fill(bytes[at++], length, length + 257 - header);
      length += 257 - header;
    }
  }
  return decoded.subarray(0, length);
};
