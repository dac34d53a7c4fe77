// What the readers of radiology volumes share.

import { HistoloomError } from "../core/errors.ts";
import { LIMITS } from "../core/limits.ts";
import { countOf, type Elements } from "../core/tensor.ts";
import {
  createElements,
  decodeElements,
  type StoredType,
  storedBytesOf,
  swapBytes,
} from "./stored-tensors.ts";

export interface Volume {
  /** The first axis varies fastest, and a voxel's channels lie together. */
  readonly data: Elements;
  readonly size: readonly number[];
  readonly channels: number;
  /** In millimetres, and in LPS as ITK has them. */
  readonly spacing: readonly number[];
  readonly origin: readonly number[];
  /** Each axis's unit vector. */
  readonly directions: readonly (readonly number[])[];
}

export function damagedVolume(name: string, reason: string, cause?: unknown): HistoloomError {
  return new HistoloomError("corrupt", `Cannot read ${name}: ${reason}. Copy or export it again.`, {
    cause,
  });
}

/** @throws {HistoloomError} unless the sizes are positive, and the voxels fit in memory. */
export function bytesOfVoxels(name: string, sizes: readonly number[], type: StoredType): number {
  if (!sizes.every((size) => Number.isSafeInteger(size) && size > 0))
    throw damagedVolume(name, `its size is ${sizes.join("×")}`);
  const bytes = countOf(sizes) * storedBytesOf(type);
  if (bytes <= LIMITS.regionBytes) return bytes;
  throw new HistoloomError(
    "too-large",
    `${name} has ${sizes.join("×")} voxels, too many to hold at once.`,
  );
}

/** It may swap `bytes` in place. */
export function decodeVoxels(
  name: string,
  bytes: Uint8Array,
  sizes: readonly number[],
  type: StoredType,
  isBigEndian: boolean,
): Elements {
  const length = bytesOfVoxels(name, sizes, type);
  if (bytes.length < length) throw damagedVolume(name, "it is truncated");
  const stored = Buffer.from(bytes.buffer, bytes.byteOffset, length);
  if (isBigEndian) swapBytes(stored, type);
  const data = createElements(type, countOf(sizes));
  decodeElements(stored, type, data);
  return data;
}

export function identityDirections(axes: number): number[][] {
  return Array.from({ length: axes }, (_, axis) =>
    Array.from({ length: axes }, (__, i) => Number(i === axis)),
  );
}
