// What the readers of weight files share: their result, their element types and their complaints.

import { HistoloomError } from "../core/errors.ts";
import { lazy } from "../core/lazy.ts";
import { LIMITS } from "../core/limits.ts";
import { type AnyTensor, type Elements, type ElementType, TENSOR_ARRAYS } from "../core/tensor.ts";
import type { ByteSource } from "../storage/byte-source.ts";

export interface TensorFile {
  readonly tensors: ReadonlyMap<string, AnyTensor>;
  readonly metadata: Readonly<Record<string, string>>;
}

/** An element type on disk. All are little-endian. */
export type StoredType = ElementType | "float16" | "bfloat16" | "bool";

export type ByteReader = Pick<ByteSource, "read">;

/** Small enough for one request on a slow line, and to add little to the tensor's own memory. */
const PIECE_BYTES = 16 * 2 ** 20;

/** Readers give the cause and the remedy; `readTensorFile` puts the file's name in front. */
export function damaged(reason: string, cause?: unknown): HistoloomError {
  return new HistoloomError("corrupt", `${reason}. Download or save it again.`, { cause });
}

export function truncated(): HistoloomError {
  return damaged("it is truncated");
}

export function excessive(reason: string, cause?: unknown): HistoloomError {
  const message = `${reason}. If the file is sound, save only the tensors that you need.`;
  return new HistoloomError("too-large", message, { cause });
}

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

export function isShape(value: unknown): value is number[] {
  return Array.isArray(value) && value.length <= LIMITS.tensorRank && value.every(isCount);
}

function loadedTypeOf(type: StoredType): ElementType {
  if (type === "float16" || type === "bfloat16") return "float32";
  return type === "bool" ? "uint8" : type;
}

export function storedBytesOf(type: StoredType): number {
  return type === "float16" || type === "bfloat16" ? 2 : loadedBytesOf(type);
}

export function loadedBytesOf(type: StoredType): number {
  return TENSOR_ARRAYS[loadedTypeOf(type)].BYTES_PER_ELEMENT;
}

export function createElements(type: StoredType, count: number): Elements {
  try {
    return new TENSOR_ARRAYS[loadedTypeOf(type)](count);
  } catch (cause) {
    throw excessive(`a tensor of ${count} elements does not fit in memory`, cause);
  }
}

/** The value of every IEEE 754 half-precision number, by its bits. */
const float16Values = lazy(() =>
  Float32Array.from({ length: 2 ** 16 }, (_, bits) => {
    const sign = bits >> 15 ? -1 : 1;
    const exponent = (bits >> 10) & 31;
    const fraction = (bits & 1023) / 1024;
    if (exponent === 31) return fraction === 0 ? sign * Infinity : Number.NaN;
    return sign * (exponent === 0 ? fraction * 2 ** -14 : (1 + fraction) * 2 ** (exponent - 15));
  }),
);

/** Decodes `bytes` into `target`, from the element `first` on. */
export function decodeElements(
  bytes: Uint8Array,
  type: StoredType,
  target: Elements,
  first: number = 0,
): void {
  const count = bytes.length / storedBytesOf(type);
  const start = target.byteOffset + first * target.BYTES_PER_ELEMENT;
  if (type === "float16") {
    const values = float16Values();
    const floats = new Float32Array(target.buffer, start, count);
    for (let i = 0; i < count; i++) floats[i] = values[bytes[2 * i] | (bytes[2 * i + 1] << 8)];
  } else if (type === "bfloat16") {
    // A bfloat16 is the upper half of a float32.
    const words = new Uint32Array(target.buffer, start, count);
    for (let i = 0; i < count; i++) words[i] = (bytes[2 * i] << 16) | (bytes[2 * i + 1] << 24);
  } else {
    new Uint8Array(target.buffer, start, bytes.length).set(bytes);
  }
}

export async function readExactly(
  source: ByteReader,
  offset: number,
  length: number,
): Promise<Uint8Array> {
  const bytes = await source.read(offset, length);
  if (bytes.length !== length) throw truncated();
  return bytes;
}

/** Reads `count` elements that start at the byte `offset`. */
export async function readElements(
  source: ByteReader,
  offset: number,
  type: StoredType,
  count: number,
): Promise<Elements> {
  const elements = createElements(type, count);
  const size = storedBytesOf(type);
  for (let first = 0; first < count; first += PIECE_BYTES / size) {
    const length = Math.min(PIECE_BYTES, (count - first) * size);
    decodeElements(await readExactly(source, offset + first * size, length), type, elements, first);
  }
  return elements;
}

/** Turns big-endian elements into little-endian ones, in place. */
export function swapBytes(bytes: Uint8Array, type: StoredType): void {
  const bits = 8 * storedBytesOf(type);
  if (bits > 8)
    Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)[`swap${bits as 16 | 32 | 64}`]();
}
