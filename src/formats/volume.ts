// What the readers of radiology volumes share.

import { HistoloomError, hasCode } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import { LIMITS } from "../core/limits.ts";
import { bytesOf } from "../core/raster.ts";
import { countOf, type Elements, elementTypeOf, TENSOR_ARRAYS } from "../core/tensor.ts";
import type { ByteStream } from "../storage/streams.ts";

export const VOXEL_ARRAYS = { ...TENSOR_ARRAYS, uint64: BigUint64Array } as const;

export type VoxelType = keyof typeof VOXEL_ARRAYS;

export type Voxels = Elements | BigUint64Array;

export interface VolumeGeometry {
  /** The first axis varies fastest, and a voxel's channels lie together. */
  readonly size: readonly number[];
  readonly channels: number;
  /** In millimetres, and in LPS as ITK has them. */
  readonly spacing: readonly number[];
  readonly origin: readonly number[];
  /** Each axis's unit vector. */
  readonly directions: readonly (readonly number[])[];
}

export interface Volume extends VolumeGeometry {
  readonly data: Elements;
}

/** A volume of any size whose voxels have yet to be read. It holds no file open. */
export interface VolumeStream extends VolumeGeometry {
  readonly type: VoxelType;
  /** The header's other entries, unchecked. DICOM's go by their keywords. */
  readonly fields?: ReadonlyMap<string, string>;
  /** Those that it is read from. */
  readonly files?: readonly string[];
  readonly warnings?: readonly string[];
  /** Whether a slice can be had without decoding those before it. */
  readonly isSeekable?: boolean;
  /** The little-endian voxels from a slice to the end, in runs of whole voxels that are not to be changed. */
  read(firstSlice?: number): AsyncIterable<Uint8Array>;
}

export function damagedVolume(name: string, reason: string, cause?: unknown): HistoloomError {
  return new HistoloomError("corrupt", `Cannot read ${name}: ${reason}. Copy or export it again.`, {
    cause,
  });
}

/** Completes the faults of codecs, which are phrases, and of the DICOM parser, which throws strings. */
export function blameVolume(name: string, cause: unknown): unknown {
  if (typeof cause === "string") return damagedVolume(name, "a value of its header is cut");
  const isPhrase = hasCode(cause, "corrupt") && !cause.message.endsWith(".");
  return isPhrase ? damagedVolume(name, cause.message, cause) : cause;
}

type Shape = Pick<VolumeStream, "size" | "channels" | "type">;

export function voxelBytesOf({ channels, type }: Shape): number {
  return channels * VOXEL_ARRAYS[type].BYTES_PER_ELEMENT;
}

/** A slice spans the first two axes. */
export function sliceBytesOf(shape: Shape): number {
  return countOf(shape.size.slice(0, 2)) * voxelBytesOf(shape);
}

export function volumeBytesOf(shape: Shape): number {
  return countOf(shape.size) * voxelBytesOf(shape);
}

export function checkVolume(name: string, volume: VolumeGeometry & Shape): void {
  const { size, channels, spacing, origin, directions } = volume;
  const isCounted = [...size, channels, volumeBytesOf(volume)].every(
    (count) => Number.isSafeInteger(count) && count > 0,
  );
  if (!isCounted || channels > LIMITS.channels)
    throw damagedVolume(name, `its size is ${size.join("×")}, with ${channels} channels`);
  if (![spacing, origin, directions].flat(2).every(Number.isFinite))
    throw damagedVolume(name, "its spacing, origin or direction is no number");
}

export function identityDirections(axes: number): number[][] {
  return range(axes).map((axis) => range(axes).map((i) => Number(i === axis)));
}

/** Unit spacing along the usual axes, from the origin. */
export function plainGeometry(size: readonly number[], channels: number): VolumeGeometry {
  const [spacing, origin] = [1, 0].map((value) => size.map(() => value));
  return { size, channels, spacing, origin, directions: identityDirections(size.length) };
}

/** Undefined for a vector without a length. */
export function unitVector(vector: readonly number[]): number[] | undefined {
  const length = Math.hypot(...vector);
  return length > 0 ? vector.map((value) => value / length + 0) : undefined;
}

/** A view of the bytes, or of a copy if they are not aligned. */
export function voxelsOf(bytes: Uint8Array, type: VoxelType): Voxels {
  const { BYTES_PER_ELEMENT: width } = VOXEL_ARRAYS[type];
  const { buffer, byteOffset } = bytes.byteOffset % width ? new Uint8Array(bytes) : bytes;
  return new VOXEL_ARRAYS[type](buffer as ArrayBuffer, byteOffset, bytes.length / width);
}

export function streamOfVolume(volume: Volume): VolumeStream {
  const { data, ...geometry } = volume;
  const shape = { ...geometry, type: elementTypeOf(data) };
  async function* read(firstSlice: number = 0): ByteStream {
    yield bytesOf(data).subarray(firstSlice * sliceBytesOf(shape));
  }
  return { ...shape, isSeekable: true, read };
}

/** Unsigned 64-bit integers become doubles. */
export async function loadVolume(name: string, stream: VolumeStream): Promise<Volume> {
  const { size, channels, spacing, origin, directions, type } = stream;
  if (volumeBytesOf(stream) > LIMITS.regionBytes)
    throw new HistoloomError(
      "too-large",
      `${name} has ${size.join("×")} voxels, too many to hold at once.`,
    );
  const bytes = new Uint8Array(volumeBytesOf(stream));
  let filled = 0;
  for await (const piece of stream.read()) {
    bytes.set(piece, filled);
    filled += piece.length;
  }
  const voxels = voxelsOf(bytes, type);
  const data = voxels instanceof BigUint64Array ? Float64Array.from(voxels, Number) : voxels;
  return { data, size, channels, spacing, origin, directions };
}

/** The first of the windows that a header lists. */
export function windowOf(fields: VolumeStream["fields"]): { center?: number; width?: number } {
  const [center, width] = ["WindowCenter", "WindowWidth"]
    .map((key) => Number.parseFloat(fields?.get(key)?.replace("[", "") ?? ""))
    .map((value) => (Number.isFinite(value) ? value : undefined));
  return { center, width };
}
