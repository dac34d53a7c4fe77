import { HistoloomError } from "../core/errors.ts";
import { LIMITS } from "../core/limits.ts";

/** Anything that can be read by ranges. Every format reader is built on this. */
export interface ByteSource {
  /** The path or address, for messages. */
  readonly name: string;
  readonly size: number;
  /** Changes whenever the content does. */
  readonly version: string;
  /** The caller owns the result, which is shorter than `length` only at the end of the source. */
  read(offset: number, length: number): Promise<Uint8Array>;
  close(): Promise<void>;
}

/** How much of a range lies within the source. */
export function availableLength(size: number, offset: number, length: number): number {
  return Math.max(0, Math.min(length, size - offset));
}

/** A tile or the like, at a place that the file states and that may be nonsense. A fault is a phrase. */
export async function readStored(
  source: ByteSource,
  offset: number,
  length: number,
): Promise<Uint8Array> {
  const isSane =
    Number.isInteger(offset) && Number.isInteger(length) && Math.min(offset, length) >= 0;
  if (!isSane || offset >= source.size || length > LIMITS.tileBytes)
    throw new HistoloomError("corrupt", "it lies beyond the end of the file");
  return source.read(offset, length);
}
