import { HistoloomError } from "../core/errors.ts";
import { LIMITS } from "../core/limits.ts";
import { bytesOf } from "../core/raster.ts";
import { type AnyTensor, countOf, type ElementType, elementTypeOf } from "../core/tensor.ts";
import { displayNameOf, readBytes } from "../storage/locations.ts";
import {
  createElements,
  decodeElements,
  type StoredType,
  storedBytesOf,
  swapBytes,
} from "./stored-tensors.ts";

const DESCRIPTORS: Readonly<Record<ElementType, string>> = {
  uint8: "|u1",
  int8: "|i1",
  uint16: "<u2",
  int16: "<i2",
  uint32: "<u4",
  int32: "<i4",
  int64: "<i8",
  float32: "<f4",
  float64: "<f8",
};

const MAGIC = Buffer.from("\x93NUMPY\x01\x00", "latin1");
const ALIGNMENT = 64;

/** A NumPy file (format 1.0). */
export function encodeNpy({ data, shape }: AnyTensor): Uint8Array {
  const descriptor = DESCRIPTORS[elementTypeOf(data)];
  // Without the comma, Python reads a number in brackets and not a tuple.
  const sizes = shape.length === 1 ? `${shape[0]},` : shape.join(", ");
  const fields = `{'descr': '${descriptor}', 'fortran_order': False, 'shape': (${sizes}), }`;
  const prefixLength = MAGIC.length + 2;
  const length =
    Math.ceil((prefixLength + fields.length + 1) / ALIGNMENT) * ALIGNMENT - prefixLength;
  const header = Buffer.from(`${fields.padEnd(length - 1)}\n`);
  return Buffer.concat([MAGIC, Buffer.of(length & 0xff, length >> 8), header, bytesOf(data)]);
}

const STORED_TYPES = new Map<string | undefined, StoredType>([
  ...Object.entries(DESCRIPTORS).map(
    ([type, descriptor]) => [descriptor.slice(1), type as StoredType] as const,
  ),
  ["f2", "float16"],
  ["b1", "bool"],
]);

function toRowMajor({ data, shape }: AnyTensor): AnyTensor {
  const sourceOf = (index: number): number =>
    shape.reduceRight(
      ([rest, source], size) => [Math.floor(rest / size), source * size + (rest % size)],
      [index, 0],
    )[1];
  return { shape, data: (data as Float64Array).map((_, i) => data[sourceOf(i)] as number) };
}

/** Reads an array of numbers. float16 widens to float32. */
export async function readNpy(location: string): Promise<AnyTensor> {
  const [name, file] = [displayNameOf(location), await readBytes(location, LIMITS.regionBytes)];
  const bytes = Buffer.from(file.buffer, file.byteOffset, file.length);
  const refusal = (reason: string): HistoloomError =>
    new HistoloomError(
      "corrupt",
      `Cannot read ${name}: ${reason}. Save it again as plain numbers.`,
    );
  if (bytes.length < 12 || !bytes.subarray(0, 6).equals(MAGIC.subarray(0, 6)))
    throw refusal("it is no NumPy file");
  const lengthBytes = bytes[6] === 1 ? 2 : 4;
  const start = MAGIC.length + lengthBytes + bytes.readUIntLE(MAGIC.length, lengthBytes);
  const header = bytes.toString("latin1", 0, Math.min(start, 2 ** 16));
  const [, order, code] = /'descr':\s*'([<>|=])(\w+)'/.exec(header) ?? [];
  const type = STORED_TYPES.get(code);
  const sizes = /'shape':\s*\(([\d,\sL]*)\)/.exec(header)?.[1];
  if (type === undefined || sizes === undefined) throw refusal("it holds objects or records");
  const shape = sizes.match(/\d+/g)?.map(Number) ?? [];
  const end = start + countOf(shape) * storedBytesOf(type);
  if (end > bytes.length) throw refusal("it is truncated");
  const data = createElements(type, countOf(shape));
  if (order === ">") swapBytes(bytes.subarray(start, end), type);
  decodeElements(bytes.subarray(start, end), type, data);
  return /'fortran_order':\s*True/.test(header) ? toRowMajor({ data, shape }) : { data, shape };
}
