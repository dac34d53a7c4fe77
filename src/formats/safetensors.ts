// A safetensors file is the length of its header in 8 bytes, the header as JSON, and the data.

import { HistoloomError } from "../core/errors.ts";
import { LIMITS } from "../core/limits.ts";
import { bytesOf } from "../core/raster.ts";
import { type AnyTensor, countOf, elementTypeOf, formatShape } from "../core/tensor.ts";
import type { ByteSource } from "../storage/byte-source.ts";
import {
  damaged,
  excessive,
  isShape,
  readElements,
  readExactly,
  type StoredType,
  storedBytesOf,
  type TensorFile,
  truncated,
} from "./stored-tensors.ts";

const LENGTH_BYTES = 8;
const METADATA_KEY = "__metadata__";
/** A view of bytes cannot span 4 GiB in Node 20, and one write cannot span 2 GiB. */
const CHUNK_BYTES = 2 ** 30;

const DTYPES: Readonly<Record<StoredType, string>> = {
  bool: "BOOL",
  uint8: "U8",
  int8: "I8",
  uint16: "U16",
  int16: "I16",
  uint32: "U32",
  int32: "I32",
  int64: "I64",
  float16: "F16",
  bfloat16: "BF16",
  float32: "F32",
  float64: "F64",
};

interface Entry {
  readonly name: string;
  readonly type: StoredType;
  readonly shape: readonly number[];
  /** In bytes from the end of the header. */
  readonly start: number;
  readonly end: number;
}

export function isSafetensors(head: Uint8Array): boolean {
  const hasSmallLength = head.subarray(4, LENGTH_BYTES).every((byte) => byte === 0);
  return hasSmallLength && head[LENGTH_BYTES] === "{".charCodeAt(0);
}

function parseHeader(bytes: Uint8Array): Record<string, unknown> {
  try {
    return JSON.parse(new TextDecoder().decode(bytes));
  } catch (cause) {
    throw damaged("its header is not valid JSON", cause);
  }
}

function parseEntry(name: string, fields: unknown): Entry {
  const { dtype, shape, data_offsets: offsets } = (fields ?? {}) as Record<string, unknown>;
  if (typeof dtype !== "string" || !isShape(shape) || !isShape(offsets) || offsets.length !== 2) {
    throw damaged(`the header of the tensor "${name}" is damaged`);
  }
  const type = (Object.keys(DTYPES) as StoredType[]).find((type) => DTYPES[type] === dtype);
  if (type === undefined) {
    throw new HistoloomError(
      "unsupported",
      `the tensor "${name}" has the type ${dtype}. Convert it to float32 or int64.`,
    );
  }
  const [start, end] = offsets;
  if (end - start !== countOf(shape) * storedBytesOf(type)) {
    throw damaged(`the data of "${name}" does not match its shape ${formatShape(shape)}`);
  }
  return { name, type, shape, start, end };
}

function parseMetadata(value: unknown): Record<string, string> {
  const isRecord = typeof value === "object" && !Array.isArray(value);
  const pairs = isRecord ? Object.entries(value ?? {}) : [];
  // The format allows only strings, but not every writer knows.
  const plain = pairs.filter(([, item]) => typeof item !== "object");
  return Object.fromEntries(plain.map(([key, item]) => [key, String(item)]));
}

/** Since no two tensors share bytes, the file's size bounds the memory that they take. */
function checkLayout(entries: readonly Entry[], dataBytes: number): void {
  let position = 0;
  for (const { name, start, end } of entries.toSorted(
    (a, b) => a.start - b.start || a.end - b.end,
  )) {
    if (start < position) throw damaged(`the tensor "${name}" overlaps another`);
    position = end;
  }
  if (position > dataBytes) throw truncated();
}

export async function readSafetensors(source: ByteSource): Promise<TensorFile> {
  const headerBytes = Buffer.from(await readExactly(source, 0, LENGTH_BYTES)).readUInt32LE();
  const dataStart = LENGTH_BYTES + headerBytes;
  if (dataStart > source.size) throw truncated();
  if (headerBytes > LIMITS.tensorIndexBytes)
    throw excessive(`its header takes ${headerBytes} bytes`);
  const header = parseHeader(await readExactly(source, LENGTH_BYTES, headerBytes));
  const names = Object.keys(header).filter((name) => name !== METADATA_KEY);
  const entries = names.map((name) => parseEntry(name, header[name]));
  checkLayout(entries, source.size - dataStart);
  const tensors = new Map<string, AnyTensor>();
  for (const { name, type, shape, start } of entries) {
    const data = await readElements(source, dataStart + start, type, countOf(shape));
    tensors.set(name, { data, shape });
  }
  return { tensors, metadata: parseMetadata(header[METADATA_KEY]) };
}

function checkStorable(name: string, { data, shape }: AnyTensor): void {
  if (name === METADATA_KEY) {
    throw new HistoloomError(
      "invalid-argument",
      `safetensors reserves the name ${name}. Rename the tensor.`,
    );
  }
  if (data.length !== countOf(shape)) {
    throw new HistoloomError(
      "invalid-argument",
      `The tensor "${name}" has ${data.length} elements, which does not match its shape ${formatShape(shape)}.`,
    );
  }
}

function chunksOf({ data }: AnyTensor): Uint8Array[] {
  const step = CHUNK_BYTES / data.BYTES_PER_ELEMENT;
  const length = Math.ceil(data.length / step);
  return Array.from({ length }, (_, i) => bytesOf(data.subarray(i * step, (i + 1) * step)));
}

function byName([a]: [string, unknown], [b]: [string, unknown]): number {
  return a < b ? -1 : 1;
}

/**
 * The chunks of a safetensors file, to be written in order. They are views of the tensors, not
 * copies. The bytes do not depend on the order in which tensors or metadata were added.
 */
export function encodeSafetensors({ tensors, metadata }: TensorFile): Uint8Array[] {
  // Wide types go first, so that every tensor is aligned for readers that map the file.
  const sorted = [...tensors]
    .sort(byName)
    .sort(([, a], [, b]) => b.data.BYTES_PER_ELEMENT - a.data.BYTES_PER_ELEMENT);
  const fields = new Map<string, unknown>();
  const pairs = Object.entries(metadata).sort(byName);
  if (pairs.length > 0) fields.set(METADATA_KEY, Object.fromEntries(pairs));
  let start = 0;
  for (const [name, tensor] of sorted) {
    checkStorable(name, tensor);
    const { data, shape } = tensor;
    const end = start + data.byteLength;
    fields.set(name, { dtype: DTYPES[elementTypeOf(data)], shape, data_offsets: [start, end] });
    start = end;
  }
  const json = Buffer.from(JSON.stringify(Object.fromEntries(fields)));
  const header = Buffer.alloc(LENGTH_BYTES + Math.ceil(json.length / 8) * 8, " ");
  header.writeBigUInt64LE(BigInt(header.length - LENGTH_BYTES));
  header.set(json, LENGTH_BYTES);
  return [header, ...sorted.flatMap(([, tensor]) => chunksOf(tensor))];
}
