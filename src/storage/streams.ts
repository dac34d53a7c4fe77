// Files as runs of bytes, for what is too large to hold.

import { beginFile } from "./atomic.ts";
import type { ByteSource } from "./byte-source.ts";
import { openBytes } from "./locations.ts";

export type ByteStream = AsyncIterable<Uint8Array>;

export const PIECE_BYTES = 2 ** 20;
const COPY_BYTES = 2 ** 23;

/** Opens a file for the duration of `work`. */
export async function withBytes<T>(
  location: string,
  work: (source: ByteSource) => Promise<T>,
): Promise<T> {
  const source = await openBytes(location);
  try {
    return await work(source);
  } finally {
    await source.close();
  }
}

/** Copies a source to a file, which appears whole or not at all. Returns its path. */
export async function saveBytes(source: ByteSource, path: string): Promise<string> {
  const file = await beginFile(path);
  try {
    for (let at = 0; at < source.size; at += COPY_BYTES)
      await file.append(await source.read(at, COPY_BYTES));
    await file.commit();
    return path;
  } finally {
    await file.discard();
  }
}

export function readHead(location: string, length: number): Promise<Uint8Array> {
  return withBytes(location, (source) => source.read(0, length));
}

export async function* streamBytes(location: string, start: number = 0): ByteStream {
  const source = await openBytes(location);
  try {
    for (let at = start; at < source.size; at += PIECE_BYTES)
      yield await source.read(at, PIECE_BYTES);
  } finally {
    await source.close();
  }
}

/** The same bytes in runs of `length`, but for the last. */
export async function* inPieces(stream: ByteStream, length: number): ByteStream {
  let held: Uint8Array[] = [];
  let missing = length;
  for await (let bytes of stream) {
    while (bytes.length >= missing) {
      const last = bytes.subarray(0, missing);
      yield held.length > 0 ? Buffer.concat([...held, last]) : last;
      [bytes, held, missing] = [bytes.subarray(missing), [], length];
    }
    if (bytes.length > 0) held.push(bytes);
    missing -= bytes.length;
  }
  if (held.length > 0) yield Buffer.concat(held);
}

/** The bytes from `start` to before `end`, or as many of them as there are. */
export async function* between(stream: ByteStream, start: number, end: number): ByteStream {
  let at = 0;
  for await (const bytes of stream) {
    if (at + bytes.length > start) yield bytes.subarray(Math.max(0, start - at), end - at);
    at += bytes.length;
    // A stream that ends just here is read to its end, where its checksum is verified.
    if (at > end) return;
  }
}

export async function gather(stream: ByteStream): Promise<Uint8Array> {
  const pieces: Uint8Array[] = [];
  for await (const bytes of stream) pieces.push(bytes);
  return Buffer.concat(pieces);
}
